"""Boards and rows as text: Markdown and CSV."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from shiftbench.benchmark.boards.grids import Cell, Grid, breakdowns, pair_matrix
from shiftbench.benchmark.boards.layout import Layout
from shiftbench.benchmark.boards.overview import overviews
from shiftbench.benchmark.boards.ranking import Board, in_reading_order
from shiftbench.output import printable, spreadsheet_safe

NOTHING = "No trial has a result to rank."
_SIGNS = {"better": "+", "worse": "-", "equivalent": "=", "undecided": "?"}
SIGNS_KEY = ", ".join(f"{sign} is {verdict}" for verdict, sign in _SIGNS.items()) + "."


def as_markdown(boards: Sequence[Board]) -> str:
    sections = []
    for board in in_reading_order(boards):
        layout = Layout.from_board(board)
        table = markdown_table(layout.headers, layout.numeric, layout.rows)
        sections += [
            f"### {escape_markdown(layout.title)}",
            escape_markdown(f"{layout.rules} {layout.scope}"),
            table,
            layout.note,
        ]
        for grid in (pair_matrix(board, layout.names), *breakdowns(board, layout.names)):
            if grid:
                sections += [f"{grid.caption}:", grid_markdown(grid), grid.note]
    return "\n\n".join(filter(None, sections or [NOTHING])) + "\n"


def overviews_markdown(boards: Sequence[Board]) -> str:
    grids = [overview.grid for overview in overviews(boards)]
    sections = [f"### {each.caption}\n\n{grid_markdown(each)}" for each in grids]
    return "\n\n".join([*sections, *(escape_markdown(each.note) for each in grids[:1])]) + "\n"


def grid_markdown(grid: Grid) -> str:
    def text(cell: Cell) -> str:
        ends = f"({' to '.join(cell.ends)})" if cell.ends else ""
        return " ".join(filter(None, [cell.text, ends, cell.mark]))

    rows = [[name, *map(text, cells)] for name, cells in grid.rows.items()]
    return markdown_table(["", *grid.columns], [False, *(True for _ in grid.columns)], rows)


def signs_table(pairs: Grid) -> tuple[list[str], list[list[str]]]:
    """Return the headers and rows of a matrix of signs alone, whose columns are numbered."""
    numbers = [str(number) for number in range(1, len(pairs.rows) + 1)]
    rows = [
        [f"{number}. {name}", *(_SIGNS.get(cell.mark, "") for cell in cells)]
        for number, (name, cells) in zip(numbers, pairs.rows.items(), strict=True)
    ]
    return ["learner", *numbers], rows


def markdown_table(headers: list[str], numeric: list[bool], rows: list[list[str]]) -> str:
    rule = ["---:" if each else "---" for each in numeric]
    top, *body = ([escape_markdown(cell) for cell in row] for row in (headers, *rows))
    return "\n".join(f"| {' | '.join(line)} |" for line in (top, rule, *body))


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _field(value) for name, value in row.items()} for row in rows)
    return text.getvalue()


def _field(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value)
    if isinstance(value, bool):
        return str(value).lower()
    return printable(spreadsheet_safe(value)) if isinstance(value, str) else value


def escape_markdown(text: str) -> str:
    plain = re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))
    return plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\n", " ")
