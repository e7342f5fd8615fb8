"""A crowd finder for shiftbench: it names the rows of a batch that training does not explain."""

import numpy as np
from attrs import frozen
from numpy.random import Generator
from scipy.stats import false_discovery_control

from shiftbench.plugin import (
    Comparison,
    CrowdFinder,
    Crowds,
    Floats,
    Indices,
    Rows,
    Standardiser,
    evenly,
    hookimpl,
    parameter,
    squared_distances,
)


@frozen(eq=False)
class FarFromTraining(Crowds):
    """One crowd, numbered 0: the rows that are at least `radius` from every clean row."""

    standardiser: Standardiser
    clean: Rows
    radius: float = np.inf

    def distances(self, rows: Rows) -> Floats:
        squared = squared_distances(self.standardiser(rows), self.clean)
        return np.asarray(squared.min(axis=1).round(4))

    def assign(self, rows: Rows) -> Indices:
        return np.where(self.distances(rows) >= self.radius, 0, -1)


@frozen
class Example(CrowdFinder):
    """Name the rows that lie too far from their nearest training row."""

    name = "example"
    false_share: float = parameter(0.1, between=(0, 1), help="Of the named rows, on average.")

    def find(self, comparison: Comparison, rng: Generator) -> Crowds:
        reference = comparison.reference
        standardiser = reference.standardiser(reference.fitting)
        far = FarFromTraining(standardiser, standardiser(evenly(reference.fitting, 1_000)))
        # A row's p-value is the share of other clean rows that lie at least as far.
        usual = np.sort(far.distances(reference.tuning))
        distances = far.distances(comparison.batch[comparison.tested])
        p_values = (1 + len(usual) - np.searchsorted(usual, distances)) / (1 + len(usual))
        named = distances[false_discovery_control(p_values) <= self.false_share]
        return FarFromTraining(standardiser, far.clean, float(named.min(initial=np.inf)))


@hookimpl
def shiftbench_crowd_finders() -> list[type[CrowdFinder]]:
    return [Example]
