"""Stray cells far from a sheet's table, for whose sake a reader would fill a vast rectangle."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from attrs import frozen

from shiftbench.tables import limits

_FAR_ROWS, _FAR_COLUMNS = 1_000, 100  # empty ones, between the table and a stray cell
_MOST_STRAYS = 100
_SMALL = 5_000_000  # cells, which are read however few of them are filled
_ELEMENT = re.compile(rb"<([\w:.-]+)[^>]*?(?:/>|>.*?</\1\s*>)", re.DOTALL)


class Filled(NamedTuple):
    """A value that fills so many `cells`, the last of them at `row` and `column`, counted from 1.

    offset: the place in the XML of the element without which the cell would be empty.
    """

    sheet: int
    row: int
    column: int
    cells: int
    offset: int


Scan = Callable[[Callable[[Filled], None]], None]  # calls its argument with each filled cell


@frozen
class Extent:
    """The rows and columns that a sheet's table spans, and how many cells it fills."""

    rows: int
    columns: int
    filled: int

    @property
    def limit(self) -> int:
        """The most cells that it may span. Empty ones take as much memory as filled ones."""
        return min(max(_SMALL, 100 * self.filled), limits.MAX_WORKBOOK_CELLS)

    @property
    def is_too_large(self) -> bool:
        return self.rows * self.columns > self.limit


def is_compact(rows: int, columns: int, filled: int) -> bool:
    """Return whether a sheet is within the limit, and too full to be worth searching for strays."""
    return rows * columns <= min(max(10 * filled, _FAR_ROWS), limits.MAX_WORKBOOK_CELLS)


def survey(scan: Scan) -> tuple[list[Extent], list[Filled]]:
    """Return each sheet's extent without its stray cells, and those cells."""
    rows, columns = (defaultdict[int, Counter[int]](Counter) for _ in range(2))

    def count(cell: Filled) -> None:
        rows[cell.sheet][cell.row] += cell.cells
        columns[cell.sheet][cell.column] += cell.cells

    def collect(cell: Filled) -> None:
        if cell.row > extents[cell.sheet].rows or cell.column > extents[cell.sheet].columns:
            strays.append(cell)

    scan(count)
    extents = {
        sheet: Extent(_end(filled, _FAR_ROWS), _end(columns[sheet], _FAR_COLUMNS), filled.total())
        for sheet, filled in rows.items()
    }
    strays: list[Filled] = []
    if any((e.rows, e.columns) != (max(rows[s]), max(columns[s])) for s, e in extents.items()):
        scan(collect)
    return list(extents.values()), strays


def without(content: bytes, strays: list[Filled]) -> bytes | None:
    """Return the XML without those cells' values, or None if they cannot be found in it."""
    pieces, start = [], 0
    for stray in strays:
        if not (element := _ELEMENT.match(content, stray.offset)):
            return None
        pieces.append(content[start : stray.offset])
        start = element.end()
    return b"".join([*pieces, content[start:]])


def address(cell: Filled) -> str:
    """Name a cell as a spreadsheet does."""
    from xlsxwriter.utility import xl_col_to_name

    return f"{xl_col_to_name(cell.column - 1)}{cell.row}"


def _end(counts: Counter[int], gap: int) -> int:
    """Return the last row or column before a `gap` that few cells, and the lesser part, follow."""
    places = sorted(counts, reverse=True)
    end, beyond, most = places[0], 0, min(_MOST_STRAYS, counts.total() // 2)
    for place, before in pairwise(places):
        beyond += counts[place]
        if beyond > most:
            break
        if place - before > gap:
            end = before
    return end
