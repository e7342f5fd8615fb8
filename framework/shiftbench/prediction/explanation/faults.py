"""Saying in words how a column of a batch is broken."""

from typing import Any

import numpy as np
import polars as pl

from shiftbench.engine.arrays import Floats
from shiftbench.tables.kinds import counts_rows
from shiftbench.tables.values import Values
from shiftbench.tables.vectors import VECTOR
from shiftbench.tables.wording import option, quoted

_ROWS_TO_TELL = 30


def describe(name: str, usual: Any, seen: Any) -> str:
    """Say in a sentence what is wrong with a column that has failed."""
    return f"Column {quoted(name)} {how_broken(usual, seen, name)}."


def how_broken(usual: Any, seen: Any, name: str = "") -> str:
    """Say how values are broken, from those of the reference and of the batch.

    The test has already failed the column. This only describes it, and proves nothing.
    """
    before, after = (
        pl.Series(cells).replace("", None)
        if isinstance(cells, pl.Series)
        else pl.Series(cells, nan_to_null=True)
        for cells in (usual, seen)
    )
    gaps = [cells.null_count() / len(cells) for cells in (before, after)]
    value, share = _commonest(after)
    was = float((before == value).sum() / len(before)) if value is not None else 0.0
    if gaps[1] > 2 * gaps[0] + 0.05:
        how = f"is missing in {gaps[1]:.0%} of the rows, against {gaps[0]:.0%} before"
    elif value is not None and share > max(
        2 * was + 0.05, min(0.5, 4 * _commonest(after.filter(after != value))[1])
    ):
        how = f"is stuck at {_shown(value)} in {share:.0%} of the rows, against {was:.0%} before"
    elif isinstance(usual, pl.Series):
        how = "has other categories, or far more of some, than in the reference"
    elif name and counts_rows(usual):
        how = f"seems to count the rows. If it does, use {option('ignore', name)}"
    elif _is_coarser(before, after):
        how = f"is coarser: {after.n_unique():,} different values, against {before.n_unique():,}"
    else:
        how = _moved(usual[np.isfinite(usual)], seen[np.isfinite(seen)])
    return how


def describe_indicator(name: str) -> str:
    """Describe a column of which only the encoded indicators are at hand, as in a saved model."""
    return f"Column {quoted(name)} has far more of some category, or far more gaps, than before."


def became_constant(reference: Values, batch: Values, broken: list[str]) -> list[str]:
    """Name the columns that became constant, at a value so common that the test tolerates it."""
    return [
        f"Column {quoted(name)} has one value in every row, which is common in the reference too."
        for name, cells in batch.cells.items()
        if batch.units[name] != VECTOR
        if name not in broken and len(cells) >= _ROWS_TO_TELL and pl.Series(cells).n_unique() == 1
        if _commonest(pl.Series(reference.cells[name]))[1] ** len(cells) < 1e-4
    ]


def _commonest(cells: pl.Series) -> tuple[Any, float]:
    counts = cells.drop_nulls().rename("value").value_counts().sort("count", "value")
    return (counts["value"][-1], counts["count"][-1] / len(cells)) if len(counts) else (None, 0.0)


def _is_coarser(before: pl.Series, after: pl.Series) -> bool:
    count = min(len(before), len(after))
    distinct = [cells.sample(count, seed=0).n_unique() for cells in (before, after)]
    return before.dtype.is_numeric() and distinct[1] <= min(distinct[0] / 2, len(after) / 2)


def _shown(value: Any) -> str:
    return quoted(value) if isinstance(value, str) else f"{value:.6g}"


def _moved(usual: Floats, seen: Floats) -> str:
    if not len(usual) or not len(seen):
        return "has other values than in the reference"
    (low, middle, high), (first, centre, last) = (
        np.quantile(values, [0.1, 0.5, 0.9], method="nearest") for values in (usual, seen)
    )
    return (
        f"has moved: its median went from {middle:.4g} to {centre:.4g}, and its middle 80% "
        f"spanned {high - low:.4g} and now {last - first:.4g}"
    )
