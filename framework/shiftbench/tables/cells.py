"""What a cell's text means: a number in some notation, a missing value or a category."""

import re
from functools import lru_cache
from typing import Literal

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.tables.forking import check_polars_runs

# What a table shows of its decimal mark. Without evidence, "usual" reads 1.234 as a fraction and
# doubts 1,234; "unknown" doubts both.
Decimal = Literal[".", ",", "usual", "unknown"]

FEW_CELLS = 8  # so few are quicker one by one in Python, since each call to polars has a price
MISSING = (
    *("", "?", "na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "nat", "\\n"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"),
    *("#field!", "#blocked!", "#connect!", "#busy!", "#unknown!", "#getting_data", "#error!"),
)
# Among words these are values in their own right, as in the labels + and -.
NO_NUMBER = (*MISSING, "none", "-", "--", "\u2013", "\u2014", ".")

_NOTATION = (
    r"^[+-]?(([0-9]+|[1-9][0-9]{0,2}(G[0-9]{3})+|[1-9][0-9]?(G[0-9]{2})+G[0-9]{3})(D[0-9]*)?"
    r"|D[0-9]+)(e[+-]?[0-9]+)?$|^[+-]?inf(inity)?$"
)
_GROUPING = {".": "[, '\u2019]", ",": "[. '\u2019]"}
_PATTERN = {
    mark: _NOTATION.replace("G", grouping).replace("D", f"[{mark}]")
    for mark, grouping in _GROUPING.items()
}
_ANY_NUMBER = re.compile("|".join(_PATTERN.values()))
_OWED = r"^\(([0-9][0-9., ]*)\)$|^([0-9][0-9., ]*)-$"  # accountants' negatives: (12) and 12-
_UNIT = r"^[(+-]?([$€£¥₹]) ?-?[0-9]|^[+-]?[0-9][0-9.,' ]*?\s?([%$€£¥₹]|°?\p{L}[\p{L}/]{0,5})$"


@frozen(eq=False)
class Numbers:
    """A column read as numbers. `values` is NaN where a cell is missing or a `word`."""

    values: NDArray[np.float64]
    words: NDArray[np.bool_]
    doubtful: NDArray[np.bool_]  # cells such as 1,234 whose value rests on an unknown decimal mark


def is_number(cell: str) -> bool:
    """Return whether one cell is a number in any notation."""
    text = " ".join(cell.lower().replace("\u2212", "-").split())
    return bool(_ANY_NUMBER.match(text) or re.match(_OWED, text))


def is_word(cell: str) -> bool:
    """Return whether one cell is neither a number nor missing."""
    return cell.lower() not in NO_NUMBER and not is_number(cell)


def as_strings(cells: pl.Series) -> pl.Series:
    """Return the cells as text, as they are. A vector becomes a JSON list."""
    cells = cells.alias("")  # polars would take a name such as ^a$ for a pattern
    if not cells.dtype.is_nested():
        return cells.cast(pl.String)
    return (
        "["
        + cells.cast(pl.List(pl.String)).list.eval(pl.element().fill_null("null")).list.join(", ")
        + "]"
    )


def as_text(cells: pl.Series) -> pl.Series:
    """Return the cells as text, without padding and with one spelling of each accent and space."""
    check_polars_runs()
    text = as_strings(cells)
    if text.str.contains(r"[^!-~]").any():
        text = text.str.normalize("NFKC").str.replace_all(r"[\s\x00]+", " ").str.strip_chars()
    return text


def as_numbers(cells: pl.Series, decimal: Decimal, unit: str = "") -> Numbers:
    """Read a column, in the table's notation unless the column plainly has the other one."""
    nowhere = np.zeros(len(cells), dtype=bool)
    if cells.dtype.is_nested():
        return Numbers(np.full(len(cells), np.nan), ~nowhere, nowhere)
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        if len(cells) <= FEW_CELLS:
            return Numbers(np.array(cells.to_list(), float), nowhere, nowhere)
        return Numbers(cells.alias("").cast(pl.Float64).to_numpy(), nowhere, nowhere)
    check_polars_runs()
    text = cells.alias("").cast(pl.String)
    comma = decimal == "," and not text.str.contains(".", literal=True).any()
    if comma or decimal in (".", "usual"):
        plain = text.str.replace(",", ".", literal=True) if comma else text
        plain = plain.cast(pl.Float64, strict=False)
        if plain.null_count() == text.null_count():
            return Numbers(plain.to_numpy(), nowhere, nowhere)

    text = as_text(text).str.to_lowercase().str.replace("\u2212", "-", literal=True)
    text = text.set(text.is_in(NO_NUMBER), None)
    if unit:
        text = text.str.replace(unit.lower(), "", literal=True).str.strip_chars()
    text = text.str.replace(_OWED, "-${1}${2}")
    if text.is_in(["true", "false"]).all():
        return Numbers((text == "true").cast(pl.Float64).to_numpy(), nowhere, nowhere)

    filled = text.is_not_null().to_numpy()
    first = _parse(text, "," if decimal == "," else ".")
    if decimal in (".", ",") and not (filled & np.isnan(first)).any():
        return Numbers(first, nowhere, nowhere)
    second = _parse(text, "." if decimal == "," else ",")
    only_first = np.count_nonzero(~np.isnan(first) & np.isnan(second))
    only_second = np.count_nonzero(np.isnan(first) & ~np.isnan(second))
    differ = ~np.isnan(first) & ~np.isnan(second) & (first != second)
    needed = np.count_nonzero(differ) if decimal in (".", ",") else 0
    values = second if only_second > only_first + needed else first
    doubtful = nowhere
    if decimal in ("usual", "unknown") and not only_first and not only_second:
        commas = text.str.contains(",", literal=True).fill_null(False).to_numpy()
        doubtful = differ & commas if decimal == "usual" else differ
    return Numbers(values, filled & np.isnan(values), doubtful)


def _parse(text: pl.Series, mark: str) -> NDArray[np.float64]:
    valid = text.set(~text.str.contains(_PATTERN[mark]), None)
    plain = valid.str.replace_all(_GROUPING[mark], "").str.replace(",", ".", literal=True)
    return plain.cast(pl.Float64, strict=False).to_numpy()


def decimal_shown(frame: pl.DataFrame) -> Decimal | None:
    """Return the decimal mark of the numbers that can be read only one way, if there are any."""
    cells = pl.concat(column.head(2000) for column in frame).str.to_lowercase()
    cells = as_text(cells).str.strip_chars("$€£¥₹%()- ")
    point, comma = (cells.str.contains(_PATTERN[mark]) for mark in ".,")
    points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
    if not points and not commas:
        return None
    return "." if points > 9 * commas else "," if commas > 9 * points else "unknown"


def shared_unit(cells: pl.Series) -> str:
    """Return the currency sign or unit beside most of a column's numbers, if there is just one."""
    text = as_text(cells.head(20_000)).drop_nulls()
    text = text.filter(~text.str.to_lowercase().is_in(NO_NUMBER))
    units = text.str.extract(_UNIT, 1).fill_null(text.str.extract(_UNIT, 2)).drop_nulls()
    return str(units[0]) if units.n_unique() == 1 and 2 * len(units) > len(text) else ""


def as_keys(cells: pl.Series, missing: tuple[str, ...] = MISSING) -> pl.Series:
    """Spell each category one way, so that 1, 01, 1.0 and TRUE agree. Missing cells are empty."""
    if len(cells) <= FEW_CELLS:
        texts = (cells if cells.dtype == pl.String else as_strings(cells)).to_list()
        return pl.Series("", [_key(text, missing) for text in texts], pl.String)
    return _keys(cells, missing)


@lru_cache(maxsize=4096)
def _key(text: str | None, missing: tuple[str, ...]) -> str:
    return str(_keys(pl.Series([text], dtype=pl.String), missing)[0])


def _keys(cells: pl.Series, missing: tuple[str, ...]) -> pl.Series:
    text = as_text(cells).fill_null("")
    distinct = text.unique()
    lower = pl.first().str.to_lowercase()
    number = lower.str.replace(r"^([+-]?\d+),(\d\d?)$", "$1.$2").cast(pl.Float64, strict=False)
    key = (
        pl.when(lower.is_in(missing)).then(pl.lit(""))
        .when(lower.is_in(["true", "false"])).then((lower == "true").cast(pl.Int8).cast(pl.String))
        .when(lower.is_in(["yes", "no"])).then(lower)
        .when(number == 0).then(pl.lit("0"))
        .when(number.abs() < 2**53).then(number.cast(pl.String).str.strip_suffix(".0"))
        .otherwise(pl.first())
    )  # fmt: skip
    return text.replace(distinct, distinct.to_frame().select(key).to_series())
