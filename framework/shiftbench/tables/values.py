"""A table's columns as numbers and categories, before anything is learned from their values."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.typing import NDArray

from shiftbench.engine.copies import row_keys
from shiftbench.tables.cells import FEW_CELLS, as_keys, as_numbers
from shiftbench.tables.kinds import kind_of, left_out
from shiftbench.tables.table import Table
from shiftbench.tables.vectors import VECTOR


@frozen(eq=False)
class Values:
    """The columns of `table` that can be learned from.

    units: of each column of numbers; None for one of categories, and VECTOR for one of vectors.
    cells: numbers with NaN where missing, the keys of categories, or a matrix of vectors.
    """

    table: Table
    units: dict[str, str | None]
    cells: dict[str, Any]
    notices: tuple[str, ...] = ()

    @classmethod
    def from_table(
        cls, table: Table, categorical: Iterable[str | int] = (), ignore: Iterable[str | int] = ()
    ) -> "Values":
        """Read each usable column. `categorical` and `ignore` name columns as `resolve` does."""
        forced, ignored = table.resolve_all(categorical), table.resolve_all(ignore)
        kinds = {n: kind_of(table, n, n in forced) for n in table.columns if n not in ignored}
        units = {
            name: kind.unit if kind.use == "numbers" else None
            for name, kind in kinds.items()
            if kind.use != "nothing"
        }
        remarks = (kind.note(name) for name, kind in kinds.items() if kind.remark)
        cells = {name: read_cells(table, name, unit) for name, unit in units.items()}
        return cls(table, units, cells, tuple(remarks))

    def without(self, name: str, why: str) -> "Values":
        """Leave a column out, with a notice that says why."""
        return evolve(
            self,
            units={other: unit for other, unit in self.units.items() if other != name},
            cells={other: cells for other, cells in self.cells.items() if other != name},
            notices=(*self.notices, left_out(why).note(name)),
        )

    def matrix(self, *others: "Values") -> NDArray[np.float64]:
        """Return one number a cell, with `others` below. Equal cells get equal numbers."""
        matrix = np.empty(
            (sum(len(each.table) for each in (self, *others)), len(self.units)), order="F"
        )
        for index, (name, unit) in enumerate(self.units.items()):
            parts = [each.cells[name] for each in (self, *others)]
            if unit is None:
                matrix[:, index] = pl.concat(parts).rank("dense").to_numpy()
            elif unit == VECTOR:
                matrix[:, index] = np.concatenate([row_keys(part) >> 11 for part in parts])
            else:
                numbers = np.concatenate(parts)
                matrix[:, index] = np.where(np.isnan(numbers), np.nan, numbers)  # one bit pattern
        return matrix


def read_cells(table: Table, name: str, unit: str | None, length: int | None = None) -> Any:
    """Read a column as numbers in `unit`, as vectors of a `length`, or as the keys of categories.

    Numbers in single precision stay so, which spares a copy of a wide table.
    """
    if unit == VECTOR:
        return table.vectors(name, length)
    cells = table.cells(name)
    if unit == "" and cells.dtype in (pl.Float32, pl.Float64) and len(cells) > FEW_CELLS:
        return cells.to_numpy()
    return as_keys(cells) if unit is None else table.numbers(name, unit)


def typed(table: Table) -> pl.DataFrame:
    """Return the table's frame, with numbers in each column that can be read as numbers."""

    def column(cells: pl.Series) -> pl.Series:
        read = as_numbers(cells, table.decimal)
        if cells.dtype != pl.String or read.words.any():
            return cells
        return pl.Series(cells.name, table.numbers(cells.name), nan_to_null=True)

    return pl.DataFrame([column(cells) for cells in table.frame])
