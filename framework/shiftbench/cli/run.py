"""`shiftbench run`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shiftbench.cli._plugins import Command, complete, plugin_options

if TYPE_CHECKING:
    from shiftbench.benchmark.running.runner import Run
    from shiftbench.benchmark.trial import Record

_SHOWN = 10  # distinct reasons for unfinished trials


def _component(kind: str, help: str) -> Callable[[Command], Command]:
    return click.option(
        f"--{kind}", multiple=True, metavar="SPEC", help=help, shell_complete=complete(kind)
    )


@click.command("run")
@click.argument("suite", required=False, shell_complete=complete("suite"))
@_component("distribution", "Training distribution.  [default: gaussian]")
@_component("concept", "Concept class.  [default: halfspace]")
@_component("adversary", "Shift or corruption.  [default: none]")
@_component("dataset", "A real pair of tables, in place of those three.")
@_component("learner", "Learner to run.")
@click.option(
    "--setting",
    multiple=True,
    metavar="NAME",
    help="pq, transductive, tds, testable, nasty, estimate, discovery or correction.  "
    "[default: the learner's own]",
)
@click.option(
    "--only",
    multiple=True,
    metavar="NAME",
    help="Part of the suite: a board, dataset, concept, distribution, adversary or learner.",
)
@click.option("--seeds", type=int, metavar="N", help="Repetitions.  [default: 3]")
@click.option(
    "--train-rows", type=int, multiple=True, metavar="N", help="Labelled rows.  [default: 20000]"
)
@click.option(
    "--test-rows", type=int, multiple=True, metavar="N", help="Rows a batch.  [default: 10000]"
)
@click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help="Suite variable.")
@click.option("--jobs", type=int, metavar="N", help="Worker processes.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option("--timeout", type=float, metavar="S", help="Seconds that one trial may take.")
@click.option("--debug", is_flag=True, help="Play trials in this process; debug the first failure.")
@click.option("--dry-run", is_flag=True, help="Print the trials and their memory; run nothing.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Folder for the results and index.html.  [default: results/SUITE]",
)
@plugin_options
def command(
    suite: str | None,
    assignments: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
    debug: bool,
    dry_run: bool,
    out: Path | None,
    plugins: tuple[Path, ...],
    disabled: tuple[str, ...],
    **grid: Any,
) -> None:
    """Run a grid of trials, and print its leaderboard.

    SUITE is a name or a .toml file. The component options, the sizes and --setting repeat, and
    replace the suite's own, but --dataset picks a table that the suite has. A SPEC is name or
    name(key=value, ...), and a list makes a grid: 'gaussian(d=[8, 16])'. Running again into the
    same folder does only what is missing.
    """
    from shiftbench.api.running import REPORT_NAME, Request
    from shiftbench.benchmark.boards.terminal import (
        print_boards,
        print_notices,
        print_overviews,
        print_paragraph,
    )
    from shiftbench.output import echo

    if not all("=" in each for each in assignments):
        raise click.BadParameter("write it as NAME=VALUE.", param_hint="--set")
    variables = dict(each.split("=", 1) for each in assignments)
    request = Request(suite, grid, variables, plugins, disabled, out)
    if dry_run:
        _print_plan(request.prepare())
        return
    records, results = request.carry_out(
        jobs=jobs, scheduler=scheduler, timeout=timeout, debug=debug
    )
    for paragraph in request.introduction:
        print_paragraph(paragraph)
    print_boards(results.boards)
    print_overviews(results.boards)
    print_notices(results.notices)
    _print_summary(records)
    echo(f"Report: {request.folder / REPORT_NAME}", err=True)
    if any(record.failed for record in records):
        raise SystemExit(1)


def _print_plan(run: "Run") -> None:
    from shiftbench.benchmark.boards.groups import Scenario
    from shiftbench.output import echo, printable

    for trial, needed in run.memory.items():
        what = f"{trial.setting}  {trial.learner}  {Scenario.from_trial(trial)}  seed {trial.seed}"
        echo(printable(f"{needed / 2**20:6,.0f} MB  {what}"))
    peak = max(run.memory.values()) / 2**20
    echo(f"{len(run.memory):,} trials; estimated memory: up to {peak:,.0f} MB a worker.")


def _print_summary(records: "list[Record]") -> None:
    from collections import Counter

    from shiftbench.benchmark.boards.results import unfinished
    from shiftbench.output import echo, printable

    reasons = unfinished(records)
    for status, learner, message, count in reasons[:_SHOWN]:
        echo(printable(f"{status} x{count}: {learner}: {message}"), err=True)
    if len(reasons) > _SHOWN:
        echo(f"... and {len(reasons) - _SHOWN} more, in the report.", err=True)
    if any("traceback" in record.metrics for record in records):
        echo("The report has each failure's whole trace. --debug opens a debugger.", err=True)
    counts = Counter(record.status for record in records)
    echo(", ".join(f"{n} {status}" for status, n in counts.most_common()) + ".", err=True)
