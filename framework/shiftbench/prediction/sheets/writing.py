"""Laying out a sheet, and knowing one again so that its labels are never written over."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shiftbench.engine.arrays import Indices
from shiftbench.errors import InputError
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.sheets.stamps import PATTERN, Stamp
from shiftbench.tables.names import ROW_NAMES, distinct
from shiftbench.tables.opening import opened
from shiftbench.tables.table import Table
from shiftbench.tables.vectors import holds_vectors
from shiftbench.tables.writing import text_cells

_MOST_IDENTIFIERS = 3
_SNIFFED_BYTES = 2**20


def sheet_columns(
    fitted: Fitted, stamp: Stamp, chosen: Indices, table: Table, labels: Mapping[int, str]
) -> dict[str, Any]:
    """Lay out a sheet of the `chosen` rows with the `labels` known so far, and those rows first.

    It does not show the prediction, which would sway whoever labels, nor any vector.
    """
    rows = np.array(sorted({*labels, *chosen.tolist()}, key=lambda r: (r not in labels, r)))
    label_name, hidden = fitted.label_coding.column, fitted.answer_columns(table)
    shown = [each for each in table.frame if each.name not in hidden and not holds_vectors(each)]
    label_name, *names, stamp_name, row_name = distinct(
        [label_name, *(cells.name for cells in shown), "audit", "row"]
    )
    return {
        stamp_name: np.array([stamp.for_row(row) for row in rows]),
        row_name: rows,
        label_name: np.array([labels.get(row, "") for row in rows.tolist()], object),
        **{name: text_cells(cells)[rows] for name, cells in zip(names, shown, strict=True)},
    }


def identifying_columns(fitted: Fitted, table: Table) -> list[str]:
    """Name the first few columns of a batch that tell its rows apart, and are no features."""
    renamed, found = fitted.encoder.locate(table)
    features = {found[name] for name in fitted.encoder.columns}
    hidden = {*fitted.answer_columns(table), ROW_NAMES}
    return [
        cells.name
        for cells, name in zip(table.frame, renamed.columns, strict=True)
        if name not in features and cells.name not in hidden and not holds_vectors(cells)
        if cells.n_unique() > len(table) / 2
    ][:_MOST_IDENTIFIERS]


def holds_sheet(path: Path) -> bool:
    """Return whether a file has audit stamps, in any format in which a sheet may be saved."""
    with suppress(InputError, OSError, zipfile.BadZipFile, pl.exceptions.PolarsError):
        for start in _beginnings(path):
            if PATTERN.search(start.replace(b"\0", b"").decode("latin-1").lower()):
                return True
    return False


def _beginnings(path: Path) -> Iterator[bytes]:
    with opened(path) as file:
        start = file.read(_SNIFFED_BYTES)
        file.seek(0)
        if start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(file) as archive:
                for name in (name for name in archive.namelist() if name.endswith(".xml")):
                    with archive.open(name) as member:
                        yield member.read(_SNIFFED_BYTES)
        elif start.startswith(b"PAR1"):
            yield str(pl.read_parquet(file, n_rows=20).rows()).encode()
        else:
            yield start
