"""What `predict` and `check` share: their column options, progress, and writing their results."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shiftbench.cli._next_step import NextStep
from shiftbench.cli._plugins import Command

if TYPE_CHECKING:
    from shiftbench.prediction.explanation.summary import Summary
    from shiftbench.tables.table import Table

INPUT = click.Path(dir_okay=False, path_type=Path)
TABLE = click.Path(allow_dash=True, path_type=Path)
OUTPUT = click.Path(dir_okay=False, readable=False, path_type=Path)
_LARGE_BYTES = 4 * 2**20


trusted_option = click.option(
    "--trusted",
    multiple=True,
    metavar="NAME",
    help="A type in the model file that you trust. Repeatable.",
)

repair_option = click.option(
    "--repair", is_flag=True, help="Mend broken columns of TEST, and predict from the mended rows."
)


def batch_options(command: Command) -> Command:
    options = [
        click.option("--ignore", multiple=True, metavar="COLUMN", help="Leave out. Repeatable."),
        click.option(
            "--categorical", multiple=True, metavar="COLUMN", help="Read as codes. Repeatable."
        ),
        click.option(
            "--group",
            metavar="COLUMN",
            help="Names rows that belong together, such as a patient's.",
        ),
        click.option(
            "--keep", multiple=True, metavar="COLUMN", help="Copy into the output. Repeatable."
        ),
        click.option(
            "--probability",
            "probabilities",
            multiple=True,
            metavar="CLASS=COLUMN",
            help="A deployed model's output, in both tables; none is fitted. Repeatable. The first "
            "table's rows must be ones that it never trained on.",
        ),
        click.option(
            "--threshold",
            multiple=True,
            metavar="CLASS=P",
            help="Predict this class from this probability up. Repeatable.",
        ),
        click.option("--degree", type=int, metavar="K", help="Of the filter.  [default: chosen]"),
        click.option(
            "--seed", type=click.IntRange(min=0), metavar="N", help="Splits rows.  [default: 0]"
        ),
        click.option("--report", type=OUTPUT, metavar="FILE", help="Draw the summary as a page."),
        click.option("--verbose", "-v", is_flag=True, help="Print every detail, not one screen."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def sheet_options(rows: int) -> Callable[[Command], Command]:
    """Return the options of a command that writes a sheet, by default of so many `rows`."""
    load = click.option("--load", required=True, type=INPUT, metavar="FILE", help="The model file.")
    count = click.option(
        "--rows",
        default=rows,
        show_default=True,
        type=click.IntRange(min=1),
        metavar="N",
        help="How many rows to label.",
    )
    out = click.option("--out", type=OUTPUT, metavar="FILE", help="Write here, as its suffix says.")
    return lambda command: load(count(out(command)))


def check_outputs(
    table: Path | None, others: list[Path | None], inputs: Iterable[Path | None]
) -> None:
    """Refuse, before any work, to write over an input or labels, or twice to one file."""
    from shiftbench.output import check_destination
    from shiftbench.prediction.audit.ledger import refuse_overwriting
    from shiftbench.prediction.sheets.writing import holds_sheet
    from shiftbench.tables.writing import check_table_suffix

    taken = [path for path in inputs if path]
    if taken.count(Path("-")) > 1:
        raise click.UsageError("Standard input holds one table. Give the other as a file.")
    for path in filter(None, [table, *others]):
        refuse_overwriting(path)
    if table:
        check_table_suffix(table)
    for path in filter(None, [table, *others]):
        check_destination(path, taken)
        if path.is_file() and holds_sheet(path):
            raise click.UsageError(
                f"{path} is a sheet to label or audit, and may hold labels. Choose another name."
            )
        taken.append(path)


def refuse_settled(given: list[str]) -> None:
    """Refuse the training options that were `given` beside --load."""
    if given:
        option = "probability" if given[0] == "probabilities" else given[0]
        raise click.UsageError(f"--{option} was settled when the model was saved. Leave it out.")


@contextmanager
def progress(inputs: Iterable[Path | None]) -> Iterator[Callable[[str], None]]:
    """Show each step: with a spinner and the time on a terminal, and in a log for large files."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if console.is_terminal:
        columns = (
            SpinnerColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as shown:
            task = shown.add_task("", total=None)
            yield lambda step: shown.update(task, description=step, refresh=True)
    elif sum(path.stat().st_size for path in inputs if path and path.is_file()) > _LARGE_BYTES:
        yield lambda step: click.echo(f"{step}...", err=True)
    else:
        yield lambda step: None


def title(path: Path) -> str:
    return "standard input" if path == Path("-") else path.name


def titles(paths: Iterable[Path]) -> list[str]:
    """Name each batch by its file's name, or by its path if two files have the same name."""
    from shiftbench.tables.names import distinct

    paths = list(paths)
    short = [title(path) for path in paths]
    return distinct(map(str, paths)) if len(set(short)) < len(short) else short


def with_kept(columns: dict[str, Any], kept: "Table", rows: Any = slice(None)) -> dict[str, Any]:
    """Insert the columns of `--keep`, cut to these `rows`, after the first of `columns`."""
    from shiftbench.tables.names import distinct
    from shiftbench.tables.writing import text_cells

    names = distinct([*columns, *kept.columns])[len(columns) :]
    cells = (text_cells(column)[rows] for column in kept.frame)
    first, *rest = columns.items()
    return dict([first, *zip(names, cells, strict=True), *rest])


def with_crowd(columns: dict[str, Any], numbers: Any) -> dict[str, Any]:
    """Return `columns` with a last one for each row's crowd. A kept column keeps its name."""
    from shiftbench.tables.names import distinct

    return columns | {distinct([*columns, "crowd"])[-1]: numbers}


def write_report(
    summary: "Summary", title: str, notices: list[str], step: NextStep, path: Path
) -> None:
    from shiftbench.prediction.explanation.report import batch_page

    write_page(batch_page(summary, title, notices, step), path)


def write_page(page: str, path: Path) -> None:
    from shiftbench.output import atomic

    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
