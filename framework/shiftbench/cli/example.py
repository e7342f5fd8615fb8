"""`shiftbench example`."""

from pathlib import Path
from typing import Any

import click


@click.command("example")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--kind", type=click.Choice(["digits", "fraud", "stream"]), default="digits", show_default=True
)
@click.option(
    "--fill",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="SHEET",
    help="Instead, fill in the blank labels of a sheet of the example's rows, from truth.csv.",
)
def command(folder: Path, kind: str, fill: Path | None) -> None:
    """Write tables to try the other commands on into FOLDER.

    The digits are scikit-learn's, of 8 x 8 pixels: train.csv has no 4, and 15% of batch.csv are 4s.
    The fraud is made up: 2% of payments, with a deployed model's probabilities. So is the stream:
    nine weeks of parcels, in which a crowd grows and a column breaks. truth.csv holds the batches
    with their labels.
    """
    if fill:
        _fill_sheet(fill, folder)
    else:
        _write_tables(folder, kind)


def _fill_sheet(path: Path, folder: Path) -> None:
    """Stand in for the person who labels a sheet. Labels that it already has are kept."""
    import numpy as np

    from shiftbench.cli._screen import say
    from shiftbench.tables.body import EVERY
    from shiftbench.tables.reader import read_table
    from shiftbench.tables.wording import counted
    from shiftbench.tables.writing import text_cells, write_table

    def read_columns(file: Path) -> dict[str, Any]:
        return {cells.name: text_cells(cells) for cells in read_table(file, verbatim=[EVERY]).frame}

    truth_file = folder / "truth.csv"
    if not truth_file.exists():
        raise click.UsageError(f"{truth_file} is missing. Give the folder that `example` wrote.")
    sheet, truth = read_columns(path), read_columns(truth_file)
    label, answers = truth.popitem()
    shared = [name for name in truth if name in sheet]
    lines = {cells: at for at, cells in enumerate(zip(*map(truth.get, shared), strict=True))}
    rows = [lines.get(cells) for cells in zip(*map(sheet.get, shared), strict=True)]
    if not rows or None in rows or label not in sheet:
        raise click.UsageError(
            f"{path} is not a sheet of the rows in {folder}. Give one that was written for them."
        )
    blank = sheet[label] == ""
    write_table(sheet | {label: np.where(blank, answers[rows], sheet[label])}, path)
    say(f"Filled in {counted(int(blank.sum()), 'label')} in {path}.")


def _write_tables(folder: Path, kind: str) -> None:
    import numpy as np

    from shiftbench.cli import _examples
    from shiftbench.cli._next_step import as_command
    from shiftbench.cli._screen import say
    from shiftbench.tables.writing import write_table

    label, training, batches, options = getattr(_examples, kind)(np.random.default_rng(0))
    tables = {"train.csv": training}
    for name, batch in batches.items():
        tables[f"{name}.csv"] = {column: batch[column] for column in batch if column != label}
    tables["truth.csv"] = {c: np.concatenate([b[c] for b in batches.values()]) for c in training}
    if taken := [folder / name for name in tables if (folder / name).exists()]:
        raise click.UsageError(f"{taken[0]} exists already. Give another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        write_table(columns, folder / name)
    files = [folder / name for name in tables][:2]
    outputs = "--out", folder / "answers.csv", "--save", folder / "model.zip"
    say(
        f"Wrote {', '.join(tables)} into {folder}. Try:",
        f"  {as_command('predict', *files, '--label', label, *options, *outputs)}",
    )
