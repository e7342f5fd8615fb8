"""A copy of a user's own frame or array, with some columns replaced."""

import copy
from typing import Any

import numpy as np
import polars as pl
import scipy

from shiftbench.tables.columns import Floats


def with_columns_at(data: Any, columns: dict[int, Floats]) -> Any:
    """Return a table of the same kind. Sparse rows, and lists of rows, become an array."""
    if not columns:
        return copy.deepcopy(data)
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        names = data.collect_schema().names()
        series = (pl.Series(names[at], new, nan_to_null=True) for at, new in columns.items())
        return data.with_columns(*series)
    if isinstance(data, dict):
        return data | {list(data)[at]: new for at, new in columns.items()}
    if hasattr(data, "set_column"):  # Arrow
        for at, new in columns.items():
            data = data.set_column(at, data.column_names[at], [new])
        return data
    if hasattr(data, "isetitem"):  # pandas
        frame = data.copy()
        for at, new in columns.items():
            frame.isetitem(at, new)
        return frame
    array = np.array(data.toarray() if scipy.sparse.issparse(data) else data)
    if array.dtype.kind not in "fO":
        array = array.astype(float) if array.dtype.kind in "biu" else np.array(data, object)
    for at, new in columns.items():
        array[:, at] = new
    return array
