"""The default crowd finder: the filter names the foreign rows, and they are then grouped."""

import numpy as np
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Comparison,
    CrowdFinder,
    CrowdRatio,
    Crowds,
    Floats,
    Indices,
    Reference,
    Rows,
)
from shiftbench_plugins.crowds.grouping import FEWEST_ROWS, NO_CROWD, Grouping
from shiftbench_plugins.crowds.naming import FALSE_SHARE, Evidence, highest_named, ordinary_share

_WHOLE_BATCH = 0.5  # a larger foreign share is no crowd
_LARGE_PART = 0.25  # of the foreign rows; a smaller crowd has to stand out by itself
_ROUNDING = 1 + 1e-9  # the threshold is a row's own p-value, whose last bits vary by processor


@frozen(eq=False)
class Clusters(Crowds):
    """Gives a cluster to each row for which the ratio's p-value is at most the threshold.

    grouping: None if the batch has no crowd.
    """

    ratio: CrowdRatio
    threshold: float
    grouping: Grouping | None
    foreign_share: float = 0.0
    false_share: float = 0.0

    def assign(self, rows: Rows) -> Indices:
        clusters = np.full(len(rows), NO_CROWD)
        if self.grouping:
            foreign = self.ratio.p_values(rows) <= self.threshold * _ROUNDING
            columns = self.grouping.directions.shape[1]
            clusters[foreign] = self.grouping.assign(rows[foreign, :columns])
        return clusters

    def risk(self, rows: Rows) -> Floats:
        return self.ratio.risk(rows)

    def shares(self) -> tuple[float, float]:
        return self.foreign_share, self.false_share


@frozen
class KernelFilter(CrowdFinder):
    """Name the rows that the filter finds foreign, and group them by how they depart from training.

    The filter in a kernel's features gives each row a p-value, and Benjamini and Hochberg's
    procedure names rows by those. A batch that is more than half foreign has no crowds.
    """

    name = "kernel-filter"
    version = 2

    def find(self, comparison: Comparison, rng: Generator) -> Crowds:
        reference, tested = comparison.reference, comparison.batch[comparison.tested]
        if comparison.groups is None:
            evidence = Evidence.from_ratio(CrowdRatio.fit(reference, comparison.batch), tested)
        else:
            evidence = Evidence.from_groups(comparison, rng)
        p_values = evidence.p_values
        foreign_share = min(1 - ordinary_share(p_values), evidence.ratio.foreign_share)
        limit = highest_named(p_values)
        named, grouping = p_values <= limit, None
        if foreign_share <= _WHOLE_BATCH:
            foreign = tested[named, : reference.columns]
            grouping = _grouping(reference, foreign, p_values[named], len(tested))
        if grouping is None:
            return Clusters(evidence.ratio, 0.0, None, foreign_share)
        threshold, false_share = evidence.values[named].max(), ordinary_share(p_values) * limit
        return Clusters(evidence.ratio, float(threshold), grouping, foreign_share, false_share)


def _grouping(
    reference: Reference, foreign: Rows, p_values: Floats, tested: int
) -> Grouping | None:
    """Group the foreign rows, which are among so many `tested`. Return None if they are strays.

    The ordinary rows among them may form a small cluster too, but have higher p-values. So a
    small cluster has to be named even at a quarter of the false share.
    """
    if len(foreign) < FEWEST_ROWS or not (grouping := Grouping.fit(reference, foreign)):
        return None
    clusters = grouping.assign(foreign)
    sizes = np.bincount(clusters[clusters != NO_CROWD])

    def is_crowd(cluster: int) -> bool:
        typical = np.median(p_values[clusters == cluster])
        stands_out = typical * tested <= FALSE_SHARE / 4 * np.count_nonzero(p_values <= typical)
        return bool(stands_out or sizes[cluster] >= _LARGE_PART * len(foreign))

    largest = np.argsort(-sizes, kind="stable")
    kept = [cluster for cluster in largest if sizes[cluster] >= FEWEST_ROWS and is_crowd(cluster)]
    return evolve(grouping, directions=grouping.directions[kept]).by_kind(foreign) if kept else None
