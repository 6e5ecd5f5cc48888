"""`activeinfo certify`."""

import sys

import click
import numpy as np

from activeinfo.cli.log_options import LogOptions, log_options
from activeinfo.cli.output import (
    NOT_INFORMATIVE,
    json_option,
    print_json,
    print_result,
    print_signals,
    result_fields,
)
from activeinfo.cli.question import Question, question_options
from activeinfo.data.record import DataRecord
from activeinfo.io.results import checked_result_path, save_result
from activeinfo.io.signals import Signals
from activeinfo.registry import name_of

export_option = click.option(
    "--export", metavar="FILE", help="Save the result as .json or .mat, for `activeinfo verify`."
)


@click.command("certify")
@click.argument("path", metavar="LOG")
@log_options
@question_options(bounds=True)
@export_option
@json_option
def certify_command(
    path: str, log_options: LogOptions, question: Question, export: str | None, as_json: bool
) -> None:
    """Certify a task on a log, and print the gain.

    \b
    Example:
      activeinfo certify log.csv --states "T1,T2" --inputs "Q1,Q2" \\
          --offset first --energy-bound 16

    Exit status: 0 certified, 1 not informative, 2 bad input.
    """
    task = question.task()
    if export is not None:
        checked_result_path(export)
    result, log = question.certify(task, question.read(path, log_options))
    signals = Signals.of(result.record, log)
    result = signals.named(result)
    if export is not None:
        save_result(result, export, log=log)
    if as_json:
        bounds = {"energy_bound": result.record.energy_bound, "sample_bound": result.record.sample_bound}
        print_json(result_fields(result) | {"task": name_of("task", type(task))} | bounds | signals.fields())
    else:
        print_result(result)
        print_signals(signals)
        click.echo(_bound_line(result.record))
        if export is not None:
            click.echo(f"Saved: {export}")
    if not result.informative:
        sys.exit(NOT_INFORMATIVE)


def _bound_line(record: DataRecord) -> str:
    kind, bound = (
        ("energy", record.energy_bound) if record.sample_bound is None else ("sample", record.sample_bound)
    )
    diagonal = np.diag(bound)
    if np.array_equal(bound, np.diag(diagonal)):
        shown = f"diag({', '.join(f'{value:.6g}' for value in diagonal)})"
    else:
        shown = str(bound.tolist())
    return f"{kind} bound{' (estimated)' * record.bound_is_estimated}: {shown}"
