"""`activeinfo list`."""

import attrs
import click

from activeinfo.cli.output import json_option, print_json
from activeinfo.examples import EXAMPLES
from activeinfo.registry import Plugin, list_plugins

HEADINGS = {"task": "tasks", "policy": "policies", "cover": "covers"}


@click.command("list")
@json_option
def list_command(as_json: bool) -> None:
    """Show the installed tasks, policies and covers."""
    plugins = list_plugins()
    groups = {heading: [each for each in plugins if each.kind == kind] for kind, heading in HEADINGS.items()}
    if as_json:
        tables = {heading: [attrs.asdict(each) for each in group] for heading, group in groups.items()}
        print_json(tables | {"examples": EXAMPLES})
        return
    width = max((len(each.name) for each in plugins), default=0)
    for heading, group in groups.items():
        click.echo(f"{heading}:")
        for each in group:
            click.echo(f"  {each.name:<{width}}  {_described(each)}")
            if each.parameters:
                click.echo(f"  {'':<{width}}  parameters: {', '.join(each.parameters)}")
    click.echo(f"examples for `activeinfo demo`: {', '.join(EXAMPLES)}")


def _described(plugin: Plugin) -> str:
    if plugin.error is not None:
        return f"BROKEN. {plugin.error}"
    return plugin.summary + f" [{plugin.package}]" * (plugin.package != "activeinfo")
