"""Which rows of a batch are foreign: Benjamini and Hochberg's procedure on the filter's p-values.

The p-values come from cross-fitted scores, and are only nearly independent. So the share of
ordinary rows among the named ones is measured, in benchmarks/test_crowds.py, and not proved.
"""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Comparison, CrowdRatio, Floats, Rows, evenly

FALSE_SHARE = 0.1  # of the named rows, on average
_STOREY_LIMIT = 0.3  # nearly all rows with a higher p-value are ordinary
_MIXED_SHARE, _MOST_MIXED = 0.4, 2_000  # of the training groups, and of their rows
_MOST_COMPARED = 50_000  # rows of the batch
_HIGH_SCORES = 0.1  # of the clean rows


@frozen(eq=False)
class Evidence:
    """A fitted ratio, the value that it gives each tested row, and each row's p-value.

    The last two are the same unless the rows come in groups.
    """

    ratio: CrowdRatio
    values: Floats
    p_values: Floats

    @classmethod
    def from_ratio(cls, ratio: CrowdRatio, batch: Rows) -> "Evidence":
        p_values = ratio.p_values(batch)
        return cls(ratio, p_values, p_values)

    @classmethod
    def from_groups(cls, comparison: Comparison, rng: Generator) -> "Evidence":
        """Compare the batch with training groups that were mixed into it.

        Any new group looks like a small crowd, and so do those. A p-value allows for one more
        group that scores high, where that of independent rows allows for one more row.
        """
        assert comparison.groups
        reference, (clean, groups) = comparison.reference, comparison.groups
        clean, batch = clean[:, : reference.columns], comparison.batch[:, : reference.columns]
        groups = np.unique(groups, return_inverse=True)[1]
        turn = rng.permutation(groups.max() + 1)[groups] / (groups.max() + 1)
        mixed = turn <= np.quantile(turn, min(_MIXED_SHARE, _MOST_MIXED / len(clean)))
        mixed &= turn < turn.max()
        mixture = np.vstack([evenly(batch, _MOST_COMPARED), clean[mixed]])
        ratio = CrowdRatio.from_rows(
            clean[~mixed], mixture, reference.column_weights, vectors=reference.vectors
        )
        batch = batch[comparison.tested]
        scores, usual = ratio.score.risk(batch), ratio.score.risk(clean[mixed])
        high = np.bincount(groups[mixed][usual >= np.quantile(usual, 1 - _HIGH_SCORES)])
        together = high @ high / high.sum()  # high scores in the group of a high score
        as_high = len(usual) - np.searchsorted(np.sort(usual), scores)
        return cls(ratio, ratio.p_values(batch), (as_high + together) / (len(usual) + together))


def ordinary_share(p_values: Floats) -> float:
    """Return Storey's estimate of the share of rows whose p-values are uniform."""
    above = np.count_nonzero(p_values > _STOREY_LIMIT) + 1
    return min(above / (len(p_values) * (1 - _STOREY_LIMIT)), 1.0)


def highest_named(p_values: Floats) -> float:
    """Return the p-value up to which rows are named, or 0 if none are."""
    ordered = np.sort(p_values)
    expected_ordinary = ordered * len(ordered) * ordinary_share(p_values)
    within = expected_ordinary <= FALSE_SHARE * np.arange(1, len(ordered) + 1)
    return float(ordered[within].max(initial=0.0))
