"""Boards for a terminal or a pipe. They fit its width, which in a pipe is 80 or $COLUMNS."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

import click

from shiftbench.benchmark.boards.grids import pair_matrix
from shiftbench.benchmark.boards.layout import Layout
from shiftbench.benchmark.boards.overview import overviews
from shiftbench.benchmark.boards.ranking import Board, in_reading_order
from shiftbench.benchmark.boards.text import NOTHING, SIGNS_KEY, signs_table
from shiftbench.benchmark.boards.widths import GAP, NAME, NAME_WIDTH, column_width, columns_that_fit
from shiftbench.output import echo, printable

_NARROWEST = 40
_WIDEST_PROSE = 100


def print_boards(boards: Sequence[Board]) -> None:
    width, is_abridged = _width(), False
    for board in in_reading_order(boards):
        layout = Layout.from_board(board)
        shown = columns_that_fit(layout, width)
        if len(shown) < len(layout.headers):
            layout, is_abridged = Layout.from_board(board, wide=False), True
        headers = [layout.headers[column] for column in shown]
        rows = [[row[column] for column in shown] for row in layout.rows]
        numeric = [layout.numeric[column] for column in shown]
        _print_title(f"{board.position}. {layout.title}")
        print_paragraph(f"{layout.rules} {layout.scope}")
        echo("\n".join([*_table(headers, numeric, rows, NAME, width), ""]))
        print_paragraph(layout.note_on(headers))
        if pairs := pair_matrix(board, layout.names):
            print_paragraph(f"{pairs.caption}.")
            _print_in_blocks(*signs_table(pairs))
            print_paragraph(f"{SIGNS_KEY} {pairs.note}")
    if not boards:
        echo(NOTHING)
    if is_abridged:
        print_paragraph(
            "Some columns did not fit. The HTML report has them all, and each pair's effect. So "
            "has `shiftbench leaderboard` with --format markdown."
        )


def print_overviews(boards: Sequence[Board]) -> None:
    grids = [overview.grid for overview in overviews(boards)]
    for grid in grids:
        _print_title(grid.caption)
        echo("")
        rows = [
            [name, *(cell.text + (cell.mark or " ") for cell in cells)]
            for name, cells in grid.rows.items()
        ]
        _print_in_blocks(["learner", *grid.columns], rows)
    if grids:
        print_paragraph(grids[0].note)


def print_paragraph(text: str) -> None:
    echo(_wrapped(text) + "\n")


def print_notices(notices: Sequence[str]) -> None:
    for notice in notices:
        echo(_wrapped(f"Note: {notice}"), err=True)


def _print_in_blocks(headers: list[str], rows: list[list[str]]) -> None:
    """Print a table of names and figures, with as many of its columns at a time as fit."""
    widths = [column_width(text, [row[at] for row in rows]) for at, text in enumerate(headers)]
    room = _width() - min(widths[0], NAME_WIDTH)
    blocks: list[list[int]] = [[]]
    for column in range(1, len(headers)):
        if blocks[-1] and sum(widths[at] + len(GAP) for at in [*blocks[-1], column]) > room:
            blocks.append([])
        blocks[-1].append(column)
    for block in blocks:
        top, *body = ([row[at] for at in [0, *block]] for row in (headers, *rows))
        echo("\n".join([*_table(top, [False, *(True for _ in block)], body, 0, _width()), ""]))


def _print_title(title: str) -> None:
    echo(click.style(_wrapped(title, indent="   "), bold=True))


def _width() -> int:
    return max(shutil.get_terminal_size().columns, _NARROWEST)


def _wrapped(text: str, indent: str = "") -> str:
    return "\n".join(_lines(printable(text), min(_width(), _WIDEST_PROSE), indent))


def _lines(text: str, width: int, indent: str = "") -> list[str]:
    """Wrap at spaces only, since names have hyphens in them."""
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _table(
    headers: list[str], numeric: list[bool], rows: list[list[str]], name: int, width: int
) -> list[str]:
    """Return a table's lines. Column `name` is narrowed to fit, without breaking a name.

    A name that is too long for the column has a line to itself, with its figures on the next.
    """
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [column_width(text, [row[at] for row in rows]) for at, text in enumerate(headers)]
    excess = sum(widths) + len(GAP) * (len(widths) - 1) - width
    if excess > 0:
        widths[name] = max(widths[name] - excess, len(headers[name]))

    def line(cells: Sequence[str]) -> str:
        aligned = zip(cells, widths, numeric, strict=False)
        padded = (text.rjust(n) if right else text.ljust(n) for text, n, right in aligned)
        return GAP.join(padded).rstrip()

    def row_lines(row: list[str]) -> Iterator[str]:
        if len(row[name]) <= widths[name]:
            yield line(row)
            return
        start = sum(widths[:name]) + len(GAP) * name
        first, *rest = _lines(row[name], width - start, GAP)
        yield line([*row[:name], first])
        yield from (" " * start + text for text in rest)
        yield line([*("" for _ in range(name + 1)), *row[name + 1 :]])

    wrapped = [_lines(printable(text), n)[::-1] for text, n in zip(headers, widths, strict=True)]
    top = [line(cells) for cells in zip_longest(*wrapped, fillvalue="")][::-1]
    rule = "-" * (sum(widths) + len(GAP) * (len(widths) - 1))
    return [*top, rule, *(text for row in rows for text in row_lines(row))]
