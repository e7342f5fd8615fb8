"""The options that choose plugins, and the completion of component names."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from shiftbench.components.registry import Registry

Command = TypeVar("Command", bound=Callable[..., Any])

# Spelled out here because the interfaces import numpy; a test keeps the two lists alike.
KINDS = (
    "distribution",
    "concept",
    "sandwich",
    "adversary",
    "model",
    "learner",
    "dataset",
    "suite",
    "metric",
    "crowd-finder",
    "corrector",
)
LEARNER_KINDS = ("estimator", "tds", "testable", "nasty")  # with scaffolds of their own


def plugin_options(command: Command) -> Command:
    """Add --plugin and --disable, which arrive as `plugins` and `disabled`."""
    files = click.option(
        "--plugin",
        "plugins",
        multiple=True,
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        metavar="FILE.py",
        help="Also load this file as a plugin. Repeatable.",
    )
    disabled = click.option(
        "--disable",
        "disabled",
        multiple=True,
        metavar="NAME",
        help="Do not load this installed package or entry point. Repeatable.",
    )
    return files(disabled(command))


def discover(
    plugins: tuple[Path, ...], disabled: tuple[str, ...], *, strict: bool = True
) -> "Registry":
    """Unless the command reports them itself, a --plugin file's problems end it or are noted."""
    from shiftbench.components.discovery import read_sources
    from shiftbench.components.registry import Registry

    registry = Registry.discover(read_sources(plugins), disabled)
    for remark in registry.check_files() if strict else ():
        click.echo(f"Note: {remark}", err=True)
    return registry


def complete(*kinds: str) -> Callable[[click.Context, click.Parameter, str], list[str]]:
    """Shell completion of the names of these kinds."""

    def names(ctx: click.Context, param: click.Parameter, typed: str) -> list[str]:
        registry = discover((), ())
        return sorted({n for kind in kinds for n in registry.names(kind) if n.startswith(typed)})

    return names
