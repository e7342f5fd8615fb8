"""Deciding what a training column is: numbers, categories, or nothing to learn from."""

import re
from typing import Literal

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.errors import InputError
from shiftbench.notes import ESSENTIAL, INPUT, Note
from shiftbench.tables.cells import as_keys, as_numbers, shared_unit
from shiftbench.tables.columns import MAX_LEVELS
from shiftbench.tables.limits import MAX_CATEGORIES
from shiftbench.tables.names import ROW_NAMES
from shiftbench.tables.table import Table
from shiftbench.tables.vectors import VECTOR, holds_vectors
from shiftbench.tables.wording import option, quoted

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    r"(?i)^([a-z]{3,9},? )?("
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|(19|20)\d\d[-/][01]\d"
    r"|\d\d?\.?[- ]\p{L}{3,9}\.?[- ]\d{4}|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}|{_MONTH}[- ](\d\d?,? )?\d{{2,4}}"
    r")([t, ]+\d\d?[:.]\d\d.*)?$|^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?$"
)
_ID_NAME = re.compile(
    r"(?i:^(index|idx|row|row[ _]?(no|num|number)|#)$|(^|[ _.-])(id|uuid)$|^id[ _])"
    r"|[a-z]I[Dd]$|^[Nn][or]\.?$"
)
_DATE_NAME = re.compile(
    r"(?i:(^|[ _.-])(date|datetime|timestamp|datum)($|[ _.-])|^day$)|[a-z]Date$"
)
# Spreadsheet days, YYYYMMDD, and Unix seconds and milliseconds, from about 1970 to 2100.
_DATE_RANGES = ((25e3, 73e3), (1970e4, 2100e4), (3e8, 41e8), (3e11, 41e11))
_INDEX_NAMES = (ROW_NAMES, "Unnamed: 0", "__index_level_0__")


@frozen
class Kind:
    """How a column is used.

    remark: completes a sentence that begins with the column's name.
    code: "routine" if the remark needs no attention, or else what it warns of.
    """

    use: Literal["numbers", "categories", "nothing"]
    remark: str = ""
    unit: str = ""
    code: str = ""

    def note(self, name: str) -> Note:
        detail = None if self.code == "routine" else ESSENTIAL
        text = f"Column {quoted(name)} {self.remark}."
        return Note(INPUT, text, detail=detail, code=self.code, column=name)


def kind_of(table: Table, name: str, categorical: bool) -> Kind:
    """Decide how to use a column. `categorical` says that the user asked for categories."""
    cells = table.cells(name)
    if categorical:
        if (count := as_keys(cells).n_unique()) > MAX_CATEGORIES:
            raise InputError(
                f"Column {quoted(name)} of {table.source} has {count:,} categories; the limit is "
                f"{MAX_CATEGORIES:,}. Group them, or use {option('ignore', name)}."
            )
        return Kind("categories")
    if name in _INDEX_NAMES:
        return left_out("it names the rows")
    if holds_vectors(cells):
        return Kind("numbers", unit=VECTOR)
    if cells.dtype.is_temporal():
        return left_out("it holds dates or times")
    if cells.dtype in (pl.Categorical, pl.Enum):
        return _kind_of_text(name, cells)

    read = as_numbers(cells, table.decimal)
    unit = shared_unit(cells) if read.words.any() else ""
    if unit:
        read = as_numbers(cells, table.decimal, unit)
    words, numbers = int(read.words.sum()), np.count_nonzero(~np.isnan(read.values))
    if not words:
        return _kind_of_numbers(name, read.values, unit)
    # Many different numbers beside one or two words, such as "unknown", are no categories.
    kinds_of_word = cells.filter(pl.Series(read.words)).n_unique()
    if words > numbers and (kinds_of_word > 2 or cells.n_unique() <= MAX_LEVELS):
        return _kind_of_text(name, cells)
    # Codes such as 2, 3, 4, 5more have words as a habit. A stray word is an error, raised later.
    if words >= max(3, numbers / 10):
        if cells.n_unique() <= MAX_LEVELS:
            return Kind("categories", "mixes numbers and words, and was read as categories")
        if kinds_of_word > MAX_LEVELS:
            return _kind_of_text(name, cells)
    return Kind("numbers", unit=unit)


def may_matter(table: Table, name: str) -> bool:
    """Return whether a column is more than empty, a date, or an identifier by its name."""
    kind = kind_of(table, name, categorical=False)
    return not _ID_NAME.search(name) and (kind.use != "nothing" or kind.code == "free-text")


def _kind_of_numbers(name: str, values: NDArray[np.float64], unit: str) -> Kind:
    """Keep a numeric column, unless both its name and its values show an identifier or dates."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return left_out(
            "it has no finite value" if np.isinf(values).any() else "it is empty", "empty"
        )
    whole = len(finite) > 2 and bool((finite == np.round(finite)).all())
    if _ID_NAME.search(name) and whole and len(np.unique(finite)) > 0.9 * len(finite):
        return left_out("it is an identifier")
    if _DATE_NAME.search(name) and any(
        low < finite.min() and finite.max() < high for low, high in _DATE_RANGES
    ):
        return left_out("it holds dates or times")
    if counts_rows(finite):
        advice = f"If it only numbers them, use {option('ignore', name)}"
        return Kind("numbers", f"counts with the rows. {advice}", unit)
    return Kind(
        "numbers", f"was read as numbers in {quoted(unit)}" if unit else "", unit, "routine"
    )


def counts_rows(values: NDArray[np.float64]) -> bool:
    """Return whether the values only rise or only fall, in whole numbers or by a regular step.

    A table may be sorted by a real feature, so this earns a notice and never drops a column.
    """
    values = values[np.isfinite(values)]
    if len(values) <= 20 or values[0] == values[-1]:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(values if values[0] < values[-1] else -values)
        if np.abs(values).min() >= 2**53:  # neighbouring serial numbers round to one float
            return bool((steps >= 0).all())
        if not (steps > 0).all():
            return False
        # The slack is for steps such as 1/3, written to a few decimals; multiples, for lost rows.
        multiples = steps / np.quantile(steps, 0.25, method="lower")
        regular = np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.35
    return bool((values == np.round(values)).all() or regular.all())


def _kind_of_text(name: str, cells: pl.Series) -> Kind:
    keys = as_keys(cells)
    keys = keys.filter(keys != "")
    if keys.is_empty():
        return left_out("it is empty", "empty")
    if 2 * keys.str.contains(_DATE).sum() > len(keys):
        return left_out("it holds dates or times")
    distinct = keys.n_unique()
    most = MAX_LEVELS if _ID_NAME.search(name) else min(max(len(keys) / 5, 100), MAX_CATEGORIES)
    if distinct > min(max(len(keys) / 2, 5), most):
        return left_out(
            f"with {distinct:,} different values in {len(keys):,} rows, it looks like an "
            f"identifier or free text. To learn from it, use {option('categorical')}",
            "free-text",
        )
    return Kind("categories")


def left_out(why: str, code: str = "routine") -> Kind:
    return Kind("nothing", f"was left out: {why}", code=code)
