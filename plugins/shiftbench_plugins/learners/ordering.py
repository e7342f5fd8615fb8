"""pq-drift's ranking of rows, for a batch that drifted and was not made to fool the model."""

import numpy as np
from attrs import frozen

from shiftbench.plugin import CrowdRatio, Floats, Hypothesis, Mask, Rows, Score, Training
from shiftbench_plugins.signals import MOST_VALUES, doubt, split_rows

REACH = 6.0  # how many standard deviations beyond the training range a value may lie
_TAIL = 0.001  # of the training rows, at each end of a column; they do not set its range
_COLLAPSE = 20  # how many times narrower than in training a collapsed column is
_FEWEST_ROWS = 20  # of a batch, to tell that a column has collapsed
_CROWD_WEIGHT = 3.0
_WHOLE_BATCH = (0.08, 0.32)  # foreign shares between which a crowd gives way to drift
_HARMLESS = (0.3, 0.5)  # ranks of a crowd's mean margin between which it comes to look harmless
_LEAST_HARM = 0.15
# A crowd's mean rank is shrunk towards this one, as if by so many more rows.
_TYPICAL_RANK = 0.25
_PRIOR_ROWS = 20
_MOST_CROWDED = np.log(100.0)
_SAMPLE_ROWS = 20_000


@frozen(eq=False)
class GrossOrDoubtful(Score):
    """A risk below 1 for the model's doubt, and of 1 or more for a row with a gross fault.

    allowed: each column's lowest and highest allowed value, of shape (2, d).
    broken: likewise the range to which a column has collapsed, or NaN for a sound column.
    crowd: how overcrowded the batch is at a row. `crowd_weight` times that is taken off its margin.
    """

    hypothesis: Hypothesis
    allowed: Floats
    broken: Floats
    crowd: Score | None = None
    crowd_weight: float = 0.0

    def risk(self, rows: Rows) -> Floats:
        return np.concatenate([self._risk(part) for part in split_rows(rows)])

    def _risk(self, rows: Rows) -> Floats:
        values, beyond = rows[:, : self.allowed.shape[1]], excess(rows, self.allowed)
        gross = np.where(beyond > 0, 1 + beyond, _within(values, self.broken).any(axis=1))
        margin = self.hypothesis.top_margin(rows)
        if self.crowd is not None:
            margin = margin - self.crowd_weight * np.minimum(self.crowd.risk(rows), _MOST_CROWDED)
        return np.asarray(gross + doubt(margin))


def drift_order(
    training: Training,
    hypothesis: Hypothesis,
    batch: Rows,
    crowd: CrowdRatio | None,
    rejection_rate: float,
    reach: float = REACH,
) -> Score:
    """Return a score of the model's doubt, raised in a crowd, and highest for gross faults."""
    columns = training.reference.columns
    clean = np.clip(thinned(training.rows)[:, :columns], -1e100, 1e100)
    broken = _collapsed_ranges(clean, thinned(batch)[:, :columns], rejection_rate / 2)
    weight = 0.0 if crowd is None else _crowd_weight(crowd, hypothesis, batch)
    allowed = allowed_ranges(clean, reach)
    return GrossOrDoubtful(hypothesis, allowed, broken, crowd if weight else None, weight)


def _crowd_weight(crowd: CrowdRatio, hypothesis: Hypothesis, batch: Rows) -> float:
    """Return the crowd's weight, which is full for a minority that the model is unsure of.

    If the whole batch has moved, how far a row has moved says nothing about its mistakes. And a
    crowd of which the model is as sure as of any rows is often just more rows of a known kind.
    """
    minority = float(np.interp(crowd.foreign_share, _WHOLE_BATCH, (1, 0)))
    if not minority:
        return 0.0
    rows = batch[:: 1 + len(batch) // _SAMPLE_ROWS]
    ordinary = np.exp(-crowd.risk(rows))[np.argsort(hypothesis.top_margin(rows), kind="stable")]
    foreign = (1 - ordinary) ** 2
    rank = np.cumsum(ordinary) / ordinary.sum()
    mean_rank = (foreign @ rank + _PRIOR_ROWS * _TYPICAL_RANK) / (foreign.sum() + _PRIOR_ROWS)
    return _CROWD_WEIGHT * minority * float(np.interp(mean_rank, _HARMLESS, (1, _LEAST_HARM)))


def thinned(rows: Rows) -> Rows:
    return rows[:: 1 + (rows.size - 1) // MOST_VALUES] if rows.size else rows


def _within(rows: Rows, ends: Floats) -> Mask:
    return np.asarray((ends[0] <= rows) & (rows <= ends[1]))


def allowed_ranges(clean: Rows, reach: float) -> Floats:
    """Return each column's range in training, widened by `reach` standard deviations."""
    clean = np.clip(clean, -1e100, 1e100)
    ends = np.quantile(clean, [_TAIL, 1 - _TAIL], axis=0, method="nearest")
    extremes = np.array([clean.min(axis=0), clean.max(axis=0)])
    indicator = ((clean == extremes[0]) | (clean == extremes[1])).all(
        axis=0
    )  # a rare one is not far
    return np.where(indicator, extremes, ends) + np.outer([-reach, reach], clean.std(axis=0))


def excess(rows: Rows, allowed: Floats) -> Floats:
    """Return by how many widths of its `allowed` range a row's farthest value lies outside it."""
    low, high = allowed
    values = np.clip(rows[:, : len(low)], -1e100, 1e100)
    return np.asarray((np.maximum(low - values, values - high) / (high - low + 1e-100)).max(axis=1))


@np.errstate(over="ignore", invalid="ignore")
def _collapsed_ranges(clean: Rows, batch: Rows, most: float) -> Floats:
    """Return each column's narrow range that holds nine tenths of the batch, or NaN if none.

    A range that holds more than the share `most` of the training rows does not count.
    """
    low, high = np.quantile(batch, [0.05, 0.95], axis=0, method="nearest")
    clean_width = np.ptp(np.quantile(clean, [0.05, 0.95], axis=0), axis=0)
    sliver = np.array([low - (high - low), high + (high - low)])
    broken = (_COLLAPSE * (high - low) <= clean_width) & (
        _within(clean, sliver).mean(axis=0) <= most
    )
    return np.where(broken & (len(batch) >= _FEWEST_ROWS), sliver, np.nan)
