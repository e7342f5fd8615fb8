"""The interface of crowd finders, which name the sets of like rows that training lacks."""

from abc import ABC, abstractmethod

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.components.parameters import Component
from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.engine.reference import Reference
from shiftbench.engine.selector import Score

NO_CROWD = -1
FALSE_SHARE = 0.1  # of the named rows that may be ordinary, on average


@frozen(eq=False)
class Comparison:
    """What a crowd finder is given. Only the first `reference.columns` of a row hold data.

    tested: the positions of the batch's rows that count as evidence. They leave out copies of a
        row, rows in a crowd of some value that training never had, and most of a very large batch.
    groups: the training rows and each one's group, if rows depend on each other. Any new group then
        looks like a small crowd.
    """

    reference: Reference
    batch: Rows
    tested: Indices
    groups: tuple[Rows, Indices] | None = None


class Crowds(Score):
    """A rule that gives any row its crowd. Implement `assign`; the rest has defaults."""

    @abstractmethod
    def assign(self, rows: Rows) -> Indices:
        """Return each row's crowd, counted from 0, or -1. It must depend on that row alone."""

    def risk(self, rows: Rows) -> Floats:
        """Return log(1 + r), where rows like this one have r foreign rows for each ordinary one."""
        return np.where(self.assign(rows) == NO_CROWD, 0.0, -np.log(FALSE_SHARE))

    def shares(self) -> tuple[float, float] | None:
        """Estimate the shares of the tested rows that are foreign, and that are named falsely.

        With None, the named rows are taken for the foreign ones, and no estimate is shown.
        """
        return None


class CrowdFinder(Component, ABC):
    """A way to find a batch's crowds. On average, at most a tenth of their rows are ordinary."""

    kind = "crowd-finder"

    @abstractmethod
    def find(self, comparison: Comparison, rng: Generator) -> Crowds:
        """Return the batch's crowds. There may be none."""
