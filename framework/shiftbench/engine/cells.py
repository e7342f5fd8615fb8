"""A tolerant test of one column at a time, which sees what has no tail: a column that collapsed.

For any set A of values, batch share - 2 x reference share is at most the total variation, and at
most 0 at a density ratio of at most 2. So a column in which it exceeds the tolerance breaks both
conditions for acceptance. Half of the rows choose A, and the other half bound the two shares.
"""

import numpy as np
from numpy.random import Generator

from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.engine.binomial import lower_bound, upper_bound

RATIO = 2.0
_FALSE_ALARMS = 0.01  # over all columns together
_MOST_ROWS = 40_000
_MOST_BINS = 32
_ROWS_PER_BIN = 10


def broken_columns(
    reference: Rows, batch: Rows, tolerance: float, rng: Generator, tests: int = 1
) -> dict[int, float]:
    """Find the columns that no tolerated shift explains, worst first, with their least excess.

    Both tables hold independent rows. NaN is a value like any other. `tests` is the number of
    such calls that share the chance of a false alarm.
    """
    choosing, testing = zip(*(_halves(rows, rng) for rows in (reference, batch)), strict=True)
    if not all(map(len, choosing)):
        return {}
    confidence = 1 - _FALSE_ALARMS / (4 * tests * batch.shape[1])  # two bounds on each of two sets
    found = {}
    for column in range(batch.shape[1]):
        values = [rows[:, column] for rows in (*choosing, *testing)]
        excess = max(_least_excess(values, edges, confidence) for edges in _partitions(*values[:2]))
        if excess > tolerance:
            found[column] = excess
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def moved_together(reference: Rows, batch: Rows, tolerance: float, rng: Generator) -> list[int]:
    """Find a weighted sum that no tolerated shift explains, and return its heaviest columns.

    A move along one direction of a wide table is slight in every column, and in every row's length.
    Half of the rows choose two such sums, and the others test them: the difference of the means,
    which suits a direction of large variance, and the same whitened, which suits the others.
    """
    clean_fit, clean_test = _halves(reference, rng)
    batch_fit, batch_test = _halves(batch, rng)
    if min(len(clean_fit), len(batch_fit)) < 2 or batch.shape[1] < 2:
        return []
    low, high = np.clip(np.quantile(clean_fit[:2_000], [0.001, 0.999], axis=0), -1e100, 1e100)
    clean_fit, clean_test, batch_fit, batch_test = (
        np.clip(rows, low, high) for rows in (clean_fit, clean_test, batch_fit, batch_test)
    )
    centre = clean_fit.mean(axis=0)
    scale = np.where(low < high, clean_fit.std(axis=0), np.inf)
    standard = (clean_fit - centre) / scale
    move = (batch_fit.mean(axis=0) - centre) / scale
    ridge = (0.01 + len(move) / len(clean_fit)) * np.eye(len(move))
    whitened = np.linalg.solve(standard.T @ standard / len(clean_fit) + ridge, move)
    weights = np.column_stack([move, whitened])
    # By einsum, since BLAS may round equal rows differently, and a cell may be a single value.
    sums = (
        np.einsum("ij,jk->ik", (rows - centre) / scale, weights)
        for rows in (clean_test, batch_test)
    )
    found = broken_columns(next(sums), next(sums), tolerance, rng)
    if not found:
        return []
    worst_sum = next(iter(found))
    heaviest = np.argsort(-np.abs(weights[:, worst_sum]))[:3]
    return [int(column) for column in heaviest]


def _halves(rows: Rows, rng: Generator) -> tuple[Rows, Rows]:
    some = np.asfortranarray(rows[rng.permutation(len(rows))[:_MOST_ROWS]])
    return some[: len(some) // 2], some[len(some) // 2 :]


def _partitions(reference: Floats, batch: Floats) -> tuple[Floats, Floats]:
    """Return the reference's quantiles as edges, without and with the batch's repeated values."""
    bins = int(np.clip(len(reference) // _ROWS_PER_BIN, 2, _MOST_BINS))
    present = np.sort(reference[~np.isnan(reference)])
    quantiles = (
        present[np.linspace(0, len(present) - 1, bins + 1).astype(int)] if len(present) else present
    )
    values, counts = np.unique(batch[~np.isnan(batch)], return_counts=True)
    return np.unique(quantiles), np.union1d(quantiles, values[counts > 1])


def _cells(values: Floats, edges: Floats) -> Indices:
    """Return each value's cell. Every edge is a cell, as is every gap, and NaN has the last."""
    edges = np.append(edges, np.nan)
    return np.searchsorted(edges, values, "left") + np.searchsorted(edges, values, "right")


def _least_excess(values: list[Floats], edges: Floats, confidence: float) -> float:
    """Bound from below the batch's excess on the cells in which it is overrepresented.

    `values` holds the reference's and the batch's values that choose the cells, then those that
    test them.
    """
    counts = [np.bincount(_cells(each, edges), minlength=2 * len(edges) + 2) for each in values]
    chosen = counts[1] / len(values[1]) > RATIO * counts[0] / len(values[0])
    reference_share = upper_bound(int(counts[2][chosen].sum()), len(values[2]), confidence)
    return (
        lower_bound(int(counts[3][chosen].sum()), len(values[3]), confidence)
        - RATIO * reference_share
    )
