"""Baselines for naming crowds: a detector of novel rows, and a clustering of all rows."""

from typing import Literal

import numpy as np
import scipy
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Comparison,
    CrowdFinder,
    Crowds,
    Hypothesis,
    Indices,
    Rows,
    Standardiser,
    fit_classifier,
    parameter,
)
from shiftbench_plugins.crowds.grouping import NO_CROWD
from shiftbench_plugins.crowds.naming import FALSE_SHARE, highest_named
from shiftbench_plugins.signals import at_most

_MOST_ROWS = 5_000  # from either side


def _sides(comparison: Comparison, rng: Generator) -> tuple[Rows, Rows]:
    """Return the clean rows that the default finder gets, in a random order, and the tested."""
    reference = comparison.reference
    clean = rng.permutation(np.vstack([reference.fitting, reference.tuning]))[:_MOST_ROWS]
    return clean, at_most(comparison.batch[comparison.tested], _MOST_ROWS, rng)


@frozen(eq=False)
class AboveThreshold(Crowds):
    """One crowd, of the rows to which a classifier gives at least this margin."""

    classifier: Hypothesis
    threshold: float

    def assign(self, rows: Rows) -> Indices:
        return np.where(self.classifier.margin(rows) >= self.threshold, 0, NO_CROWD)


@frozen
class AdaDetect(CrowdFinder):
    """Baseline: name the rows that a forest finds novel, with a proved false share (AdaDetect).

    After Marandon, Lei, Mary and Roquain. Some clean rows are mixed into the batch, and the forest
    tells that mixture from the other clean rows. The mixed-in rows then give each row a p-value,
    for Benjamini and Hochberg's procedure with Storey's correction. All named rows are one crowd.
    """

    name = "adadetect"
    paper = "https://arxiv.org/abs/2208.06685"
    trees: int = parameter(100, within=(1, 10_000), help="Trees in the random forest.")
    leaf: int = parameter(30, within=(1, 10_000), help="Fewest rows in a leaf.")
    mixed: float = parameter(0.4, between=(0, 1), help="The share of clean rows that is mixed in.")

    def find(self, comparison: Comparison, rng: Generator) -> Crowds:
        from sklearn.ensemble import RandomForestClassifier

        clean, batch = _sides(comparison, rng)
        mixed = max(int(self.mixed * len(clean)), 1)
        sides = np.repeat([1, -1], [len(batch) + mixed, len(clean) - mixed])
        forest = RandomForestClassifier(self.trees, min_samples_leaf=self.leaf)
        classifier = fit_classifier(forest, np.vstack([batch, clean]), sides, rng)
        usual, margins = np.sort(classifier.margin(clean[:mixed])), classifier.margin(batch)
        p_values = (1 + mixed - np.searchsorted(usual, margins)) / (1 + mixed)
        named = p_values <= highest_named(p_values)
        return AboveThreshold(classifier, float(margins[named].min(initial=1e300)))


@frozen(eq=False)
class NearestCluster(Crowds):
    """Gives a row the crowd of the nearest of some points."""

    standardiser: Standardiser
    points: Rows
    crowds: Indices

    def assign(self, rows: Rows) -> Indices:
        _, nearest = scipy.spatial.KDTree(self.points).query(self.standardiser(rows))
        return np.asarray(self.crowds[nearest])


@frozen
class Hdbscan(CrowdFinder):
    """Baseline: cluster the batch with clean rows by HDBSCAN, and name clusters with few of those.

    The clean rows in a cluster tell how many of the batch's are ordinary. Clusters are named, from
    the most foreign, while that estimate is at most a tenth of the named rows.
    """

    name = "hdbscan"
    size: int = parameter(6, within=(2, 10_000), help="Fewest rows in a cluster.")
    neighbours: int = parameter(3, within=(1, 1_000), help="Rows that measure a row's density.")
    selection: Literal["eom", "leaf"] = parameter("leaf", help="Stable clusters, or the smallest.")

    def find(self, comparison: Comparison, rng: Generator) -> Crowds:
        from sklearn.cluster import HDBSCAN

        clean, batch = _sides(comparison, rng)
        standardiser = comparison.reference.standardiser(clean)
        points = standardiser(np.vstack([batch, clean]))
        clusters = HDBSCAN(
            self.size,
            min(self.neighbours, len(points)),
            cluster_selection_method=self.selection,
            copy=True,
        ).fit_predict(points)
        in_batch, in_clean = (
            np.bincount(side[side >= 0], minlength=clusters.max() + 1)
            for side in np.split(clusters, [len(batch)])
        )
        # One more clean row is counted in each, since a cluster may have none by luck.
        ordinary = (in_clean + 1) * len(batch) / len(clean)
        order = np.argsort(-in_batch / ordinary, kind="stable")
        named = order[np.cumsum(ordinary[order]) <= FALSE_SHARE * np.cumsum(in_batch[order])]
        crowds = np.full(len(in_batch) + 1, NO_CROWD)  # the last stands for rows of no cluster
        crowds[named] = np.arange(len(named))
        return NearestCluster(standardiser, points, crowds[clusters])
