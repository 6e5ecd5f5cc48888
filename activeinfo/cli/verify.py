"""`activeinfo verify`."""

import sys

import click

from activeinfo.cli.output import (
    NOT_INFORMATIVE,
    json_option,
    print_json,
    print_result,
    print_signals,
    result_fields,
)
from activeinfo.io.results import read_result


@click.command("verify")
@click.argument("path", metavar="FILE")
@json_option
def verify_command(path: str, as_json: bool) -> None:
    """Check an exported result again, by eigenvalues alone.

    Exit status: 0 verified, 1 it claims no certificate, 2 it is unreadable or its claim is false.
    """
    result, signals = read_result(path)
    if as_json:
        print_json({"verified": result.informative} | result_fields(result) | signals.fields())
    else:
        click.echo("Verified by eigenvalues." if result.informative else "This file claims no certificate.")
        print_result(result)
        print_signals(signals)
    if not result.informative:
        sys.exit(NOT_INFORMATIVE)
