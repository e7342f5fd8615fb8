"""Crowds of rows that were spoiled on their way to the model. Each keeps its true label."""

from abc import abstractmethod

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Batch, Floats, Rows, Unsuitable, View, parameter, plant
from shiftbench_plugins.adversaries.crowds import InDatasets
from shiftbench_plugins.adversaries.planting import require_real, share_parameter


@frozen
class Spoiling(InDatasets):
    """Spoils the same few columns in a share of the rows. Category indicators are left alone."""

    crowd = "spoiled rows"
    share: float = share_parameter(0.15)
    columns: float = parameter(0.1, within=(0, 1), help="Share of the numeric columns spoiled.")

    def attack(self, rows: Rows, view: View, rng: Generator) -> Batch:
        require_real(self, view)
        numeric = np.flatnonzero([len(np.unique(column)) > 2 for column in rows.T])
        if len(numeric) < (fewest := self.fewest_columns()):
            raise Unsuitable(
                f"{self.name} needs {fewest} or more numeric columns. Use another kind of crowd."
            )
        chosen = rng.permutation(numeric)[: max(round(self.columns * len(numeric)), fewest)]
        planted = plant(len(rows), self.share, rng)
        spoiled = rows.copy()
        spoiled[np.ix_(planted, chosen)] = self.spoil(rows[:, chosen], rng)[planted]
        return Batch(spoiled, planted, total_variation=self.share, altered=True)

    def fewest_columns(self) -> int:
        return 1

    @abstractmethod
    def spoil(self, values: Floats, rng: Generator) -> Floats:
        """Return the chosen columns of all rows, spoiled."""


@frozen
class ChangedUnit(Spoiling):
    """A crowd of rows in which some columns are in another unit, as centimetres are for inches."""

    name = "changed-unit"
    factor: float = parameter(2.54, within=(0, 1e6), help="What the values are multiplied by.")

    def spoil(self, values: Floats, rng: Generator) -> Floats:
        return self.factor * values


@frozen
class AddedOffset(Spoiling):
    """A crowd of rows in which some columns have a constant added, as from a sensor's drift."""

    name = "added-offset"
    distance: float = parameter(2.0, within=(0, 1e6), help="How far, in standard deviations.")

    def spoil(self, values: Floats, rng: Generator) -> Floats:
        signs = rng.choice([-1, 1], values.shape[1])
        return np.asarray(values + self.distance * signs * values.std(axis=0))


@frozen
class SwappedColumns(Spoiling):
    """A crowd of rows in which some columns hold each other's values."""

    name = "swapped-columns"

    def fewest_columns(self) -> int:
        return 2

    def spoil(self, values: Floats, rng: Generator) -> Floats:
        return np.roll(values, 1, axis=1)


@frozen
class StuckValue(Spoiling):
    """A crowd of rows in which some columns are stuck, each at one of the values that it takes."""

    name = "stuck-value"

    def spoil(self, values: Floats, rng: Generator) -> Floats:
        stuck = [rng.choice(np.unique(column)) for column in values.T]
        return np.tile(stuck, (len(values), 1))


@frozen
class MissingValues(Spoiling):
    """A crowd of rows with gaps in some columns, which the median fills without a mark."""

    name = "missing-values"

    def spoil(self, values: Floats, rng: Generator) -> Floats:
        return np.tile(np.median(values, axis=0), (len(values), 1))
