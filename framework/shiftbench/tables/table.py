"""A user's table, from a file or from memory, with what a message needs to point into it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl
from attrs import Factory, evolve, field, frozen
from numpy.typing import NDArray

from shiftbench.errors import InputError, did_you_mean
from shiftbench.output import printable, spreadsheet_safe
from shiftbench.tables import names
from shiftbench.tables.cells import Decimal, as_numbers, shared_unit
from shiftbench.tables.containers import header_and_columns, simplest_container
from shiftbench.tables.forking import check_polars_runs
from shiftbench.tables.limits import check_shape
from shiftbench.tables.vectors import VectorReader, Vectors, from_matrix
from shiftbench.tables.wording import counted, listing, option, quoted

Layouts = tuple[tuple[str, ...], ...]


@frozen(eq=False)
class Table:
    """Columns as the user gave them. Cells of text stay text until `numbers` reads them."""

    frame: pl.DataFrame
    source: str
    lines: NDArray[np.int64] = field(  # where each row is in its source, counted from 1
        default=Factory(lambda self: np.arange(1, self.frame.height + 1), takes_self=True)
    )
    notices: tuple[str, ...] = ()
    line_word: str = "row"
    decimal: Decimal = "usual"
    positional: bool = False  # the source has no column names, so these are generated
    layouts: Layouts = field(  # the columns as read and, once the label is split off, without it
        default=Factory(lambda self: (tuple(self.frame.columns),), takes_self=True)
    )
    numbered: bool = False  # positional, but from a frame whose columns are called 0, 1, 2...
    integer_names: frozenset[str] = frozenset()  # the columns that a frame calls by an integer

    def __len__(self) -> int:
        return self.frame.height

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    def cells(self, name: str) -> pl.Series:
        """Return a column without its name. Polars would take one such as "^a$" for a pattern."""
        return self.frame[name].alias("")

    def where(self, row: int) -> str:
        """Return a row's source and line, for a message."""
        return f"{self.source}, {self.line_word} {self.lines[row]}"

    def noting(self, *notices: str) -> "Table":
        """Return the table with more notices."""
        return evolve(self, notices=(*self.notices, *notices))

    def take(self, mask: NDArray[np.bool_]) -> "Table":
        """Return the table with only the rows in `mask`."""
        check_polars_runs()
        return evolve(self, frame=self.frame.filter(pl.Series(mask)), lines=self.lines[mask])

    def find(self, name: str) -> str | None:
        """Return this table's spelling of a column's name, or None if it has no such column."""
        for spelling in map(names.tidy, (name, printable(spreadsheet_safe(name)))):
            if found := names.match([spelling], self.columns):
                return found[spelling]
        return None

    def resolve(self, name: str | int) -> str:
        """Return the column meant by a name, an index from 0, "first" or "last".

        In a table without a header, "1", "2" and so on name columns too. An integer by which a
        frame calls a column is a name, and no index.
        """
        original = self.layouts[0]
        if not isinstance(name, str):
            if str(name) in self.integer_names:
                return str(name)
            if -len(self.columns) <= name < len(self.columns):
                return self.columns[name]
            raise InputError(f"{self.source} has no column {name}: it has {len(self.columns)}.")
        aliases = {"first": original[0], "last": original[-1]}
        if self.positional:
            aliases |= {str(number): column for number, column in enumerate(original, 1)}
        found = names.match([names.tidy(name)], original).get(names.tidy(name))
        if found := found or aliases.get(names.fold(name)):
            return found
        advice = did_you_mean(name, original) or f" Its columns are {listing(original, 20)}."
        if self.positional:
            advice = f" It has no header: give a position from 1 to {len(original)}, or 'last'."
        raise InputError(f"{self.source} has no column {quoted(name)}.{advice}")

    def resolve_all(self, wanted: str | Iterable[str | int]) -> set[str]:
        """Resolve several columns. Text that names no column may be a list, as in "a,b"."""
        found: set[str] = set()
        for name in [wanted] if isinstance(wanted, str) else wanted:
            if isinstance(name, str) and not self.find(name):
                found.update(self.resolve(part) for part in name.split(",") if part.strip())
            else:
                found.add(self.resolve(name))
        return found

    def name_columns(self, table: "Table") -> "Table":
        """Give another table's columns this one's names, where either has none."""
        return table.named_like(self.layouts, numbered=self.numbered)

    def as_one_vector(self, name: str) -> "Table":
        """Return a table whose one column holds this one's rows of numbers, or its one column."""
        cells = self.frame.to_series()
        if self.frame.width > 1:
            cells = from_matrix(np.column_stack([self.numbers(each) for each in self.columns]))
        frame = cells.alias(name).to_frame()
        return evolve(self, frame=frame, positional=False, numbered=False, layouts=((name,),))

    def named_like(self, layouts: Layouts, *, numbered: bool = False) -> "Table":
        """Give the columns the training table's names, where either table has none.

        `layouts` and `numbered` are the training table's. A frame's column numbers serve as names
        if the other table has such names too. Otherwise columns match by position.
        """
        if numbered and not self.positional:
            by_number = {str(index): name for index, name in enumerate(layouts[0])}
            if by_number.keys() & set(self.columns):
                return self._renamed([by_number.get(name, name) for name in self.columns])
        if self.numbered and self.positional:
            numbers = [str(index) for index in range(self.frame.width)]
            if set(layouts[-1]) <= set(numbers):
                return self._renamed(numbers)
        unnamed = list(layouts[0]) == names.generated(len(layouts[0]))
        if not self.positional and not (unnamed and not set(layouts[-1]) <= set(self.columns)):
            return self
        for layout in layouts:
            if len(layout) == self.frame.width:
                named = self._renamed(layout)
                notice = f"The columns of {self.source} were matched by position."
                return named if self.positional and unnamed else named.noting(notice)
        raise InputError(
            f"{self.source} has {counted(self.frame.width, 'column')} but the training table has "
            f"{len(layouts[-1])}{' besides the label' if len(layouts) > 1 else ''}. Without names "
            "in both, columns match by position: give the same columns in the same order."
        )

    def _renamed(self, columns: Iterable[str]) -> "Table":
        layout = tuple(names.distinct(columns))
        frame = self.frame.rename(dict(zip(self.columns, layout, strict=True)))
        return evolve(self, frame=frame, positional=False, numbered=False, layouts=(layout,))

    def vectors(self, name: str, length: int | None = None) -> Vectors:
        """Read a column as a matrix, as `VectorReader.read` does."""
        return VectorReader(self.frame[name], self.source, self.where).read(length)

    def numbers(self, name: str, unit: str = "") -> NDArray[np.float64]:
        """Read a column as numbers, NaN where missing. A word or an ambiguous number is refused."""
        cells = self.cells(name)
        read = as_numbers(cells, self.decimal, unit)
        if read.words.any():
            row, others = int(read.words.argmax()), int(read.words.sum()) - 1
            raise InputError(
                f"{self.where(row)}: {quoted(str(cells[row]))} is not a number like the rest of "
                f"column {quoted(name)}{f' (nor are {others:,} more)' if others else ''}. Correct "
                f"or empty the cell, or train with {option('categorical', name)} or "
                f"{option('ignore', name)}."
            )
        if read.doubtful.any():
            row = int(read.doubtful.argmax())
            raise InputError(
                f"{self.where(row)}: the mark in {quoted(cells[row])} (column {quoted(name)}) may "
                "set off decimals or thousands. Name the decimal mark: "
                f"{option('decimal', '.')} or {option('decimal', ',')}."
            )
        if unit == "%" and np.isfinite(read.values).any() and not shared_unit(cells):
            raise InputError(
                f"Column {quoted(name)} of {self.source} has no percent signs, though training "
                "had, so 0.5 could be 0.5% or 50%. Write both tables alike."
            )
        return read.values


def as_table(data: Any, source: str = "the table") -> Table:
    """Make a table of a frame, an Arrow table, a dict of columns, an array or a list of rows."""
    if isinstance(data, Table):
        return data
    data = simplest_container(data, source)
    if isinstance(data, pl.DataFrame) and _is_ready(data):
        check_shape(source, *data.shape)
        return Table(data.clone(), source)
    header, columns = header_and_columns(data, source)
    if header == list(range(len(header))):
        return evolve(from_columns(columns, None, source), numbered=hasattr(data, "iloc"))
    integers = frozenset(str(name) for name in header if isinstance(name, int | np.integer))
    return evolve(from_columns(columns, list(map(str, header)), source), integer_names=integers)


def from_columns(columns: list[pl.Series], header: list[str] | None, source: str) -> Table:
    """Make a table in which every column has a distinct name.

    An empty name is generated, and a repeated one is numbered. A column that repeats both the name
    and the cells of an earlier one is dropped.
    """
    generated = names.generated(len(columns))
    if header is None:
        return Table(
            pl.DataFrame(dict(zip(generated, columns, strict=True))), source, positional=True
        )
    generated[0] = names.ROW_NAMES
    first: dict[str, pl.Series] = {}
    kept: list[tuple[str, pl.Series]] = []
    for written, fallback, cells in zip(header, generated, columns, strict=True):
        name = names.tidy(written) or fallback
        if name not in first or not cells.equals(first[name]):
            kept.append((name, cells))
        first.setdefault(name, cells)
    unique = names.distinct(name for name, _ in kept)
    frame = pl.DataFrame({name: cells for name, (_, cells) in zip(unique, kept, strict=True)})
    if renamed := [name for name in unique if name not in first]:
        notice = f"{source} repeats column names; in order, the repeats are {listing(renamed)}."
        return Table(frame, source, notices=(notice,))
    return Table(frame, source)


def _is_ready(frame: pl.DataFrame) -> bool:
    """Return whether a frame has rows, tidy names, and only numbers and text."""
    plain = all(kind.is_numeric() or kind in (pl.String, pl.Boolean) for kind in frame.dtypes)
    return plain and all(frame.shape) and all(n and n == names.tidy(n) for n in frame.columns)
