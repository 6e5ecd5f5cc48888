"""The `activeinfo` command."""

import importlib
import sys
import warnings
from typing import Any

import click

from activeinfo.cli.output import print_json
from activeinfo.errors import ActiveInfoError

BAD_INPUT = 2

# Each command is `NAME_command` in a module, imported only when it is needed.
COMMANDS = {
    "demo": "demo",
    "list": "listing",
    "certify": "certify",
    "noise": "noise",
    "init": "experiment",
    "ask": "experiment",
    "tell": "experiment",
    "status": "experiment",
    "reset": "experiment",
    "extend": "experiment",
    "widen": "experiment",
    "serve": "serve",
    "report": "report",
    "verify": "verify",
    "study": "study",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(importlib.import_module(f"activeinfo.cli.{COMMANDS[cmd_name]}"), f"{cmd_name}_command")

    def invoke(self, ctx: click.Context) -> Any:
        wants_json = "--json" in ctx.args
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ActiveInfoError, OSError, click.UsageError) as error:
                text = error.format_message() if isinstance(error, click.UsageError) else str(error)
                if wants_json:
                    print_json({"error": text, "type": type(error).__name__})
                if isinstance(error, click.UsageError):
                    raise
                click.echo(f"error: {text}", err=True)
                sys.exit(BAD_INPUT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="activeinfo")
def main() -> None:
    """Choose inputs so that a few noisy samples certify a controller.

    Exit status: 0 done or certified, 1 not informative, 2 bad input.
    """
    # A console that cannot show ρ or γ must not turn a result into a traceback.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
