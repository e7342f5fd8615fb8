"""`shiftbench plugin new` and `shiftbench plugin check`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from shiftbench.cli._plugins import KINDS, LEARNER_KINDS, complete, discover, plugin_options

if TYPE_CHECKING:
    from shiftbench.components.parameters import Component
    from shiftbench.components.registry import Registry


@click.group("plugin")
def command() -> None:
    """Start a plugin, or check that one behaves."""


@command.command("new")
@click.argument("name")
@click.option(
    "--kind", required=True, type=click.Choice([*KINDS, *LEARNER_KINDS]), help="What it provides."
)
def new(name: str, kind: str) -> None:
    """Write the package ./NAME, with a small working component called NAME and its test."""
    from shiftbench.scaffold import next_steps, write_package

    source = write_package(name, kind, Path(), discover((), ()))
    steps = "\n".join(f"  {step}" for step in next_steps(name, kind, f"./{name}"))
    click.echo(f"The {kind} is in {source}. Next, in the environment that has shiftbench:\n{steps}")


@command.command("check")
@click.argument("name", required=False, shell_complete=complete(*KINDS))
@plugin_options
def check(name: str | None, plugins: tuple[Path, ...], disabled: tuple[str, ...]) -> None:
    """Check that components behave as their interfaces promise.

    NAME is a component's name or spec, or the package that provides some. Without it, the --plugin
    files are checked, or else everything that is installed.
    """
    from shiftbench.conformance import checks_for, run_check
    from shiftbench.output import printable

    registry = discover(plugins, disabled, strict=False)
    wanted = {name} if name else {path.name for path in plugins}
    problems = [p for p in registry.problems if not wanted or wanted & {p.plugin, p.provider}]
    for problem in problems:
        click.echo(printable(f"FAILED   {problem}"))
    components = _chosen(registry, wanted, required=not problems)

    failed = len(problems)
    for component in components:
        outcomes = [run_check(each, component, registry) for each in checks_for(component)]
        statuses = {outcome.status for outcome in outcomes}
        status = "FAILED" if "failed" in statuses else "skipped" if "skipped" in statuses else "ok"
        failed += status == "FAILED"
        click.echo(printable(f"{status:8} {component.kind} {component.spec}"))
        for outcome in outcomes:
            if outcome.status != "ok" or len(components) == 1:
                line = f"  {outcome.status:8} {outcome.check.replace('_', ' ')}"
                click.echo(printable(f"{line}: {outcome.message}" if outcome.message else line))
    click.echo(f"{len(components)} checked, {failed} failed.", err=True)
    if failed:
        raise SystemExit(1)


def _chosen(registry: "Registry", wanted: set[str], *, required: bool) -> "list[Component]":
    specs = {text.partition("(")[0].strip(): text for text in wanted}
    components = [
        component
        for (kind, name), entry in registry.entries.items()
        if not wanted or name in specs or entry.provider in wanted
        for component in registry.expand(kind, specs.get(name, name))
    ]
    if required and not components:
        registry.named(min(specs, default=""))
    return components
