"""Files of labels, which may come back sorted, re-encoded, retyped or appended to."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.errors import InputError
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.sheets.stamps import FORMAT_VERSION, PATTERN, Stamp
from shiftbench.tables.body import EVERY
from shiftbench.tables.labels import label_texts
from shiftbench.tables.reader import ReadOptions, read_tables
from shiftbench.tables.table import Table
from shiftbench.tables.typed_labels import as_meant
from shiftbench.tables.wording import quoted

Keys = NDArray[np.uint64]

_ROW_COLUMN = re.compile(r"(?i)row( \(\d+\))?")


@frozen(eq=False)
class LabelTable:
    """One table of a file of labels.

    labels: each line's label, which is empty text if it has none.
    stamps: by line, its stamp and its row in that stamp's batch. A plain table has none.
    """

    table: Table
    labels: list[str]
    stamps: dict[int, tuple[Stamp, int]]

    def check_alignment(self, fitted: Fitted, keys: Keys, digest: str) -> None:
        """Refuse a sheet that was sorted in part. `keys` are those of the batch of this digest."""
        rows = {line: row for line, (_, row) in self.stamps.items()}
        here = {line: row for line, (stamp, row) in self.stamps.items() if stamp.batch == digest}
        if _numbers_are_shuffled(self.table, rows) or _cells_are_shuffled(
            self.table, here, fitted, keys
        ):
            raise InputError(
                f"The stamps of {self.table.source} do not match the rows beside them, as when "
                "only some columns were sorted. Undo that sort, or sort `audit` likewise."
            )


def read_label_tables(path: Path, options: ReadOptions, fitted: Fitted) -> Iterator[LabelTable]:
    """Yield each tab that has stamps; or if none has, each that has the label."""
    coding, tables = fitted.label_coding, _tables(path, options)
    stamped = [(table, stamps) for table in tables if (stamps := _stamps(table))]
    plain: list[tuple[Table, dict[int, tuple[Stamp, int]]]] = [
        (table, {}) for table in [t for t in tables if t.find(coding.column)] or tables[:1]
    ]
    for table, stamps in stamped or plain:
        if (column := table.find(coding.column)) is None:
            remedy = "Put it back." if stamps else "Give the labels in a column of that name."
            raise InputError(f"{table.source} has no column {quoted(coding.column)}. {remedy}")
        if (
            version := max((each.version for each, _ in stamps.values()), default=1)
        ) > FORMAT_VERSION:
            raise InputError(
                f"{table.source} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade shiftbench."
            )
        yield LabelTable(table, as_meant(label_texts(table.frame[column]), coding), stamps)


def _tables(path: Path, options: ReadOptions) -> list[Table]:
    """Read a file's tables.

    A spreadsheet saves a sheet in its own way, so the options, which may be meant for the batch,
    are the second choice. They are the only choice for a pipe, which cannot be read twice.
    """
    detected = ReadOptions(encoding=options.encoding)
    if path.is_file() and detected != options:
        with suppress(InputError):
            tables = read_tables(path, detected, verbatim=[EVERY])
            if any(map(_stamps, tables)):
                return tables
    return read_tables(path, options, verbatim=[EVERY])


def _stamps(table: Table) -> dict[int, tuple[Stamp, int]]:
    def in_column(cells: pl.Series) -> dict[int, re.Match[str]]:
        if cells.dtype != pl.String:
            return {}
        lines = (
            cells.alias("stamps").str.contains("(?i)audit_m").fill_null(False).arg_true().to_list()
        )
        found = ((line, PATTERN.fullmatch(cells[line].strip().lower())) for line in lines)
        return {line: match for line, match in found if match}

    matches = max(map(in_column, table.frame), key=len)
    return {line: (Stamp.from_match(match), int(match["row"])) for line, match in matches.items()}


def _numbers_are_shuffled(table: Table, rows: dict[int, int]) -> bool:
    """Return whether the column `row` has the stamps' rows, but on other lines."""
    expected = list(rows.values())
    columns = [
        cells.gather(list(rows)).cast(pl.Float64, strict=False).fill_null(-1).to_list()
        for cells in table.frame
        if _ROW_COLUMN.fullmatch(cells.name)
        and (cells.dtype.is_numeric() or cells.dtype == pl.String)
    ]
    return expected not in columns and any(sorted(each) == sorted(expected) for each in columns)


def _cells_are_shuffled(table: Table, rows: dict[int, int], fitted: Fitted, keys: Keys) -> bool:
    """Return whether the lines have the cells of the stamps' rows, but on other lines.

    A spreadsheet may round or retype any cell, so a line that is like no row shows nothing.
    """
    if not (rows and fitted.encoder.sources):
        return False
    try:
        shown = fitted.identify(fitted.encoder.transform(table).rows[list(rows)]).keys
    except InputError:  # a sheet shows no vectors, and other columns may have been deleted
        return False
    stamped = keys[np.minimum(list(rows.values()), len(keys) - 1)]
    misplaced = shown != stamped
    return bool(misplaced.any() and np.array_equal(np.sort(shown), np.sort(stamped)))
