"""Boards as LaTeX tables. They need only the package booktabs, and fill the text's width."""

import re
from collections.abc import Sequence

from shiftbench.benchmark.boards.grids import Grid, pair_matrix
from shiftbench.benchmark.boards.layout import Layout
from shiftbench.benchmark.boards.ranking import Board, in_reading_order
from shiftbench.benchmark.boards.text import NOTHING, SIGNS_KEY, signs_table
from shiftbench.benchmark.boards.widths import NAME, column_width, columns_that_fit
from shiftbench.output import printable

_SPECIAL = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",  # after a line's end they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"\dag{}",
    "\n": " ",
}
# Widths are in em, of the table's own font. No digit or common letter is much wider than this.
_CHARACTER = 0.52
_PADDING = 0.3  # on each side of a cell
_MARK = 1.2  # a column of the matrix of pairs
_MOST_PAIRED = 18  # learners, whose matrix leaves room for their names
_TEXT_WIDTH = 80  # characters of \scriptsize, in an article's 345 pt


def as_latex(boards: Sequence[Board], name: str = "board") -> str:
    """Return a table for each board, with the label tab:NAME-N, where N is the board's number."""
    prefix = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-") or "board"
    tables = [_table(board, f"tab:{prefix}-{board.position}") for board in in_reading_order(boards)]
    preamble = r"% In the preamble: \usepackage{booktabs}"
    return "\n\n".join([preamble, *(tables or [f"% {NOTHING}"])]) + "\n"


def _table(board: Board, label: str) -> str:
    """Give each column of figures that fits a fixed width, and the names all that is left."""
    layout = Layout.from_board(board, wide=False)
    shown = columns_that_fit(layout, _TEXT_WIDTH)
    titles, numeric = [layout.headers[at] for at in shown], [layout.numeric[at] for at in shown]
    rows = [[row[at] for at in shown] for row in layout.rows]
    widths = [
        0 if at == NAME else round(_CHARACTER * column_width(title, [row[at] for row in rows]), 1)
        for at, title in enumerate(titles)
    ]
    taken = sum(widths) + 2 * _PADDING * len(widths)
    rest = rf"\dimexpr\linewidth-{taken:.1f}em\relax"
    columns = "".join(f"p{{{width:.1f}em}}" if width else f"p{{{rest}}}" for width in widths)
    # The cells of a p column align at their tops, so the headers are boxes that align at the foot.
    headers = [
        r"\shortstack[r]{" + r"\\".join(rf"\strut {escape(w)}" for w in title.split()) + "}"
        for title in titles
    ]
    body = [
        [escape(rank), _name(name), escape(score).replace("-", "--"), *map(escape, others)]
        for rank, name, score, *others in rows
    ]
    caption = escape(f"{layout.title} {layout.rules} {layout.scope} {layout.note_on(titles)}")
    pairs = pair_matrix(board, layout.names) if len(rows) <= _MOST_PAIRED else None
    return "\n".join(
        [
            r"\begin{table}",
            rf"\caption[{{{escape(layout.title)}}}]{{{caption}}}",
            rf"\label{{{label}}}",
            rf"\smallskip\centering\scriptsize\setlength{{\tabcolsep}}{{{_PADDING}em}}",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            _row(headers, numeric),
            r"\midrule",
            *(_row(cells, numeric) for cells in body),
            r"\bottomrule",
            r"\end{tabular}",
            *(_matrix(pairs) if pairs else ()),
            r"\end{table}",
        ]
    )


def _matrix(pairs: Grid) -> list[str]:
    headers, rows = signs_table(pairs)
    numeric = [False, *(True for _ in rows)]
    taken = len(rows) * _MARK + 2 * _PADDING * len(headers)
    names = rf"p{{\dimexpr\linewidth-{taken:.1f}em\relax}}"
    return [
        r"\par\medskip",
        rf"\begin{{tabular}}{{{names}*{{{len(rows)}}}{{p{{{_MARK}em}}}}}}",
        r"\toprule",
        _row(headers, numeric),
        r"\midrule",
        *(
            _row([_name(name), *(f"${m}$" if m else "" for m in marks)], numeric)
            for name, *marks in rows
        ),
        r"\bottomrule",
        r"\end{tabular}",
        rf"\par\smallskip {SIGNS_KEY} {escape(pairs.note)}",
    ]


def _name(name: str) -> str:
    """Let a name break before its parameters, and never at a hyphen."""
    return r"\exhyphenpenalty=10000 " + escape(name).replace("(", r"\allowbreak(")


def _row(cells: list[str], numeric: list[bool]) -> str:
    aligned = (
        rf"\raggedleft {cell}" if is_number else rf"\raggedright {cell}"
        for cell, is_number in zip(cells, numeric, strict=True)
    )
    return " & ".join(aligned) + r" \tabularnewline"


def escape(text: str) -> str:
    """Escape text for LaTeX. A character that it may lack is spelled out, as Python would."""
    plain = re.sub(r"[^\n -~\u00c0-\u00ff†]", lambda found: ascii(found[0])[1:-1], printable(text))
    escaped = "".join(_SPECIAL.get(mark, mark) for mark in plain)
    return re.sub(r'"([^"]*)"', r"``\1''", escaped)
