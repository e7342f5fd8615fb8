"""The forms in which libraries and databases write a vector, each brought to a list of numbers."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from shiftbench.tables.limits import check_shape

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?"
_ITEM = rf"({NUMBER}|[-+]?(nan|inf|infinity)|null|none|\.\.\.)"
_ITEMS = rf"{_ITEM}([,;|\s]+{_ITEM})*"
PLAIN_LIST = rf"(?i-u)^\s*\[\s*{_ITEMS}\s*\]\s*$"
BARE_LIST = rf"(?i-u)^{_ITEMS}$"
# As Spark writes it, (8,[0,3],[0.5,0.1]); as PySpark does, SparseVector(8, {0: 0.5, 3: 0.1}); and
# as pgvector does, {1:0.5,4:0.1}/8, which counts from 1.
SPARSE = (
    r"^\s*(?:\w*\((\d{1,12}),\s*(?:\[([\d,\s]*)\],\s*\[([^\]]*)\]|\{([^}]*)\})\)"
    r"|\{([^}]*)\}/(\d{1,12}))\s*$"
)
_WRAPPING = (
    r"^\[\d+:\d+\]=",  # PostgreSQL's bounds
    r"""^\{\s*(["']type["']\s*:\s*1\s*,\s*)?["']\w+["']\s*:""",  # an object around one list
    r"\b(dtype|device|shape|grad_fn|requires_grad)=(\([^)]*\)|[^,)]*)",
    r"\b[A-Za-z_][\w.]*\(",  # tensor(, array(, np.float32(, c(
    r"""[\[\](){}"']""",
)


def bare(texts: pl.Series) -> pl.Series:
    """Strip each text of the brackets, calls and keyword arguments around its numbers."""
    texts = texts.alias("").str.strip_chars()
    inner = texts.str.strip_prefix("[").str.strip_suffix("]")
    if inner.str.contains(r"""[\[({"']""").any():
        if texts.str.contains(SPARSE).any():
            texts = pl.Series([_written_in_full(text) for text in texts], dtype=pl.String)
        inner = texts.str.replace_all("|".join(_WRAPPING), " ")
    return inner.str.strip_chars(", \t\r\n")


def items(bare_texts: pl.Series) -> pl.Series:
    """Split what `bare` returns into the texts of its numbers."""
    return bare_texts.str.replace_all(r"\s*[,;|]\s*|\s+", ",").str.split(",")


def as_array(cell: Any) -> NDArray[Any] | None:
    """Return the numbers of a list, a tensor of any shape or one of Spark's vectors, or None."""
    if isinstance(cell, Mapping):
        if {"size", "indices", "values"} <= cell.keys() and cell["indices"] is not None:
            return _dense(cell["size"], cell["indices"], cell["values"])
        lists = [value for key, value in cell.items() if key != "type" and value is not None]
        return as_array(lists[0]) if len(lists) == 1 else None
    for method in ("detach", "toArray", "toarray"):  # of PyTorch, Spark and SciPy
        cell = getattr(cell, method, lambda same=cell: same)()
    try:
        array = np.asarray(cell)
        if array.dtype == object and array.ndim:  # of gaps, decimals, arrays or {"element": 0.5}
            array = np.array([_only_value(each) for each in array.ravel()], float)
    except (TypeError, ValueError, OverflowError):
        return None
    return array.ravel() if array.ndim and array.dtype.kind in "biuf" else None


def _only_value(item: Any) -> Any:
    if isinstance(item, str | bytes):
        raise TypeError("text is no number")
    return next(iter(item.values())) if isinstance(item, Mapping) and len(item) == 1 else item


def _dense(size: Any, indices: Sequence[Any], values: Sequence[Any]) -> NDArray[Any] | None:
    """Return a sparse vector in full, or None if its parts do not fit together."""
    if not isinstance(size, int | float | np.number) or not 0 <= size < np.inf:
        return None
    check_shape("A sparse vector", 1, int(size))
    vector = np.zeros(int(size))
    try:
        places, numbers = np.asarray(indices, int), np.asarray(values, float)
        if places.shape != numbers.shape or (places < 0).any():
            return None
        vector[places] = numbers
    except (TypeError, ValueError, IndexError, OverflowError):
        return None
    return vector


def _written_in_full(text: str | None) -> str | None:
    if text is None or not (match := re.match(SPARSE, text)):
        return text
    size, indices, values, pairs, pairs_from_one, size_after = match.groups("")
    places, numbers = (re.findall(r"[^\s,]+", part) for part in (indices, values))
    if both := re.findall(r"[^\s,:]+", pairs + pairs_from_one):
        first = 1 if size_after else 0
        places, numbers = [int(p) - first if p.isdecimal() else p for p in both[::2]], both[1::2]
    vector = _dense(int(size or size_after), places, numbers)
    return "a faulty sparse vector" if vector is None else str(vector.tolist())
