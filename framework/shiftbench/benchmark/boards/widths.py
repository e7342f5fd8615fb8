"""Choosing the columns of a board that fit a width, in characters."""

from collections.abc import Sequence

from shiftbench.benchmark.boards.layout import Layout
from shiftbench.output import printable

GAP = "  "
NAME = 1  # the column of a board that names the learners
NAME_WIDTH = 26  # what a column of names keeps, however many columns of figures there are


def column_width(header: str, cells: Sequence[str]) -> int:
    """Return the width of a column whose header may wrap, and whose cells may not."""
    return max(len(printable(text)) for text in [*header.split(), *cells])


def columns_that_fit(layout: Layout, width: int) -> list[int]:
    """Return the rank, the learner, its score, and as many further columns as there is room for."""
    widths = [
        column_width(header, [row[column] for row in layout.rows]) + len(GAP)
        for column, header in enumerate(layout.headers)
    ]
    room = width + len(GAP) - sum(widths[:3])
    # Long names give way to the essential columns, and to no others.
    spare = max(widths[NAME] - len(GAP) - NAME_WIDTH, 0)
    essential = [layout.headers.index(header) for header in layout.essential]
    shown = [0, 1, 2]
    for column in dict.fromkeys([*essential, *range(3, len(widths))]):
        if widths[column] > (room + spare if column in essential else room):
            break
        shown.append(column)
        room -= widths[column]
    return sorted(shown)
