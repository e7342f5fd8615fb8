"""`shiftbench label`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from shiftbench.cli import _batch, _next_step
from shiftbench.cli._plugins import discover, plugin_options
from shiftbench.cli._table_options import table_options

if TYPE_CHECKING:
    from shiftbench.tables.reader import ReadOptions


@click.command("label")
@click.argument("batch_file", type=_batch.TABLE, metavar="BATCH")
@_batch.sheet_options(rows=100)
@click.option("--seed", default=0, type=click.IntRange(min=0), metavar="N", help="[default: 0]")
@_batch.trusted_option
@table_options
@plugin_options
def command(
    batch_file: Path,
    load: Path,
    rows: int,
    seed: int,
    out: Path | None,
    trusted: tuple[str, ...],
    read_options: "ReadOptions",
    plugins: tuple[Path, ...],
    disabled: tuple[str, ...],
) -> None:
    """Write the rows of BATCH that are most worth labelling as a sheet.

    They are some of each crowd, and mostly doubtful ones. With the labels filled in, `predict
    --labelled` corrects the model from them.
    """
    _batch.check_outputs(out, [], [batch_file, load, *plugins])

    from shiftbench.cli import _screen
    from shiftbench.errors import InputError
    from shiftbench.prediction.learning.learning import rows_to_label
    from shiftbench.prediction.model_files.manifest import read_model
    from shiftbench.prediction.sheets.stamps import Stamp
    from shiftbench.prediction.sheets.writing import identifying_columns, sheet_columns
    from shiftbench.tables.body import EVERY
    from shiftbench.tables.reader import read_table
    from shiftbench.tables.writing import write_table

    registry = discover(plugins, disabled)
    with _batch.progress([batch_file]) as doing:
        doing("Reading")
        fitted = read_model(load, trusted).fitted
        table = read_table(batch_file, read_options, like=fitted.encoder, verbatim=[EVERY])
        batch = fitted.encode(table)
        doing("Choosing rows")
        chosen = rows_to_label(fitted, batch, rows, seed, registry)
    if not len(chosen):
        raise InputError("The model has learned from every row of this batch. None is left.")
    stamp = Stamp.for_learning(fitted, fitted.identify(batch.rows).digest, chosen)
    columns = sheet_columns(fitted, stamp, chosen, table, {})
    write_table(columns, out, typed_in=fitted.label_coding.spellings)
    label_column, keep = list(columns)[2], identifying_columns(fitted, table)
    step = _next_step.after_writing_sheet(label_column, len(chosen), load, batch_file, out, keep)
    _screen.show_step([*table.notices, *batch.notices], step)
