"""`shiftbench watch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shiftbench.cli import _batch
from shiftbench.cli._plugins import discover, plugin_options
from shiftbench.cli._table_options import table_options

if TYPE_CHECKING:
    from shiftbench.prediction.fitted import Fitted
    from shiftbench.prediction.watch.files import BatchFiles
    from shiftbench.prediction.watch.records import Record
    from shiftbench.tables.reader import ReadOptions

ALARM = 3
_LATEST = 10  # batches that are listed when none is given
_PACKED = (".gz", ".bz2", ".xz", ".zst")


@click.command("watch")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("batches", nargs=-1, type=_batch.TABLE, metavar="[BATCH]...")
@click.option("--load", type=_batch.INPUT, metavar="MODEL", help="The model file, at first.")
@click.option(
    "--max-error", type=float, metavar="E", help="Raise the alarm above this error; at first."
)
@click.option(
    "--labelled",
    multiple=True,
    type=_batch.TABLE,
    metavar="FILE",
    help="Labels: a sheet, or a table with the label and an identifier. Repeatable.",
)
@click.option("--learn", is_flag=True, help="From now on, also correct the model from labels.")
@click.option(
    "--rows",
    default=30,
    show_default=True,
    type=click.IntRange(min=0),
    metavar="N",
    help="Spot checks of each new batch. Give 0 if nobody will label them.",
)
@click.option("--name", help="Of the one BATCH.  [default: its file's]")
@click.option(
    "--keep", multiple=True, metavar="COLUMN", help="An identifier of the rows. Repeatable."
)
@click.option("--json", "as_json", is_flag=True, help="Print the whole history as JSON.")
@_batch.trusted_option
@table_options
@plugin_options
def command(
    folder: Path,
    batches: tuple[Path, ...],
    load: Path | None,
    max_error: float | None,
    labelled: tuple[Path, ...],
    learn: bool,
    rows: int,
    name: str | None,
    keep: tuple[str, ...],
    as_json: bool,
    trusted: tuple[str, ...],
    read_options: "ReadOptions",
    plugins: tuple[Path, ...],
    disabled: tuple[str, ...],
) -> None:
    """Keep a model's history in FOLDER, with spot checks and one alarm.

    Each new BATCH gets its answers in FOLDER/answers, and a sheet of random rows to label in
    FOLDER/sheets. FOLDER/index.html shows the history. Exits with 3 once labels have shown an error
    above --max-error. The first command needs that and --load.
    """
    if name is not None and (len(batches) != 1 or not name.strip()):
        raise click.UsageError("--name names one batch. Give a name, and exactly one BATCH.")
    if name is None and Path("-") in batches:
        raise click.UsageError("Give a batch from standard input a name, with --name.")

    from shiftbench.prediction.sheets.files import read_label_tables
    from shiftbench.prediction.watch import keeper as keeping
    from shiftbench.prediction.watch.files import BatchFiles
    from shiftbench.prediction.watch.joining import LateLabels
    from shiftbench.prediction.watch.page import watch_page
    from shiftbench.prediction.watch.store import Store
    from shiftbench.tables.body import EVERY
    from shiftbench.tables.reader import read_table

    registry = discover(plugins, disabled)
    fitted = _model(folder, load, max_error, trusted)
    given = [each for path in labelled for each in read_label_tables(path, read_options, fitted)]
    tables = [read_table(p, read_options, like=fitted.encoder, verbatim=[EVERY]) for p in batches]
    for table in tables:
        fitted.encoder.locate(table)  # refuses a wrong file before a folder is made for it
    keeping.prepare_folder(folder)
    store = Store(folder)
    with _batch.progress(batches) as doing, store.transaction() as stored:
        keeper = keeping.Keeper(fitted, registry, stored)
        keeper.settle(max_error, folder, learn=learn)
        files, added = BatchFiles(keeper, folder, rows, keep), []
        before, late = list(keeper.records), [LateLabels(each, keeper) for each in given]
        for path, table in zip(batches, tables, strict=True):
            for labels in late:
                labels.join()
            doing(f"Answering {table.source}")
            added.append(files.add(table, name or _name_of(path), is_named=name is not None))
        for labels in late:
            labels.join()
            labels.finish()
    with store.transaction() as stored:  # another command may have come in between
        files.write()
        history = keeping.Keeper(fitted, registry, stored).history()
        limit = stored.setting("max_error")
        page = watch_page(history, limit, f"Watch of {folder.resolve().name}")
        _batch.write_page(page, folder / keeping.PAGE)
    relabelled = [old for old, new in zip(before, keeper.records, strict=False) if old != new]
    touched = [*relabelled, *added] if batches or labelled else before[-_LATEST:]
    _print(history, limit, touched, files, as_json=as_json)
    if history and history[-1]["alarm"]:
        raise SystemExit(ALARM)


def _model(
    folder: Path, load: Path | None, max_error: float | None, trusted: tuple[str, ...]
) -> "Fitted":
    from shiftbench.prediction.model_files.manifest import read_model
    from shiftbench.prediction.watch.keeper import MODEL, checked_limit
    from shiftbench.prediction.watch.store import DATABASE

    has_begun = (folder / DATABASE).exists() and (folder / MODEL).exists()
    if not has_begun and (load is None or max_error is None):
        raise click.UsageError(
            f"{folder} holds no watch yet. Begin one with --load MODEL and --max-error E."
        )
    if max_error is not None:
        checked_limit(max_error)
    return read_model(load or folder / MODEL, trusted).fitted


def _name_of(path: Path) -> str:
    from shiftbench.output import printable

    return printable((path.with_suffix("") if path.suffix in _PACKED else path).stem)


def _print(
    history: list[dict[str, Any]],
    limit: float,
    touched: list["Record"],
    files: "BatchFiles",
    *,
    as_json: bool,
) -> None:
    """Print a line for each batch that is new or has new labels. The last ends with the alarm."""
    import json

    from shiftbench.cli._screen import say, wrapped
    from shiftbench.notes import as_note
    from shiftbench.output import printable
    from shiftbench.prediction.watch.page import alarm_in_words, batch_in_words

    if as_json:
        alarm = bool(history and history[-1]["alarm"])
        click.echo(json.dumps({"alarm": alarm, "max_error": limit, "history": history}, indent=2))
    else:
        numbers = sorted({record.number for record in touched})
        lines = "\n".join(f"{batch_in_words(history[number])}." for number in numbers)
        click.echo(printable(f"{lines} {alarm_in_words(history, limit)}".strip()))
    for warning in dict.fromkeys(files.keeper.warnings):
        if as_note(warning).detail is not None:
            say(*wrapped(warning, "Note: "))
