"""Shifts that stay inside the distribution, and crowd into one region of it."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Adversary, Batch, Rows, Unsuitable, View, parameter
from shiftbench_plugins.adversaries.planting import Planting, conditioned, random_direction


@frozen
class Subcube(Planting):
    """Fix the signs of a few random columns."""

    name = "subcube"
    fixed: int = parameter(4, within=(1, 1000), help="Number of columns.")

    def replace(self, rows: Rows, view: View, rng: Generator) -> Rows:
        if self.fixed > rows.shape[1]:
            raise Unsuitable(f"subcube cannot fix {self.fixed} of {rows.shape[1]} columns.")
        columns = rng.choice(rows.shape[1], self.fixed, replace=False)
        moved = rows.copy()
        moved[:, columns] = np.abs(rows[:, columns]) * rng.choice([-1.0, 1.0], self.fixed)
        return moved


@frozen
class Conditioning(Planting):
    """Draw rows from the tail of the distribution along one random direction."""

    name = "conditioning"
    mass: float = parameter(0.05, between=(0, 1), help="The tail's probability.")

    def replace(self, rows: Rows, view: View, rng: Generator) -> Rows:
        direction = random_direction(rows.shape[1], rng)
        return conditioned(lambda pool: pool @ direction, self.mass, len(rows), view, rng)


@frozen
class Boundary(Planting):
    """Draw rows from a thin band around the concept's boundary."""

    name = "boundary"
    mass: float = parameter(0.02, between=(0, 1), help="The band's probability.")

    def replace(self, rows: Rows, view: View, rng: Generator) -> Rows:
        return _near_boundary(self.mass, len(rows), view, rng)


@frozen
class DensityRatio(Adversary):
    """Shift the whole batch towards the boundary, as far as a bounded density ratio allows."""

    name = "density-ratio"
    settings = ("pq", "transductive", "tds", "testable")
    ratio: float = parameter(2.0, within=(1, 1000), help="The largest test-to-training ratio.")

    def attack(self, rows: Rows, view: View, rng: Generator) -> Batch:
        shifted = _near_boundary(1 / self.ratio, len(rows), view, rng)
        return Batch(shifted, np.ones(len(rows), bool), total_variation=1 - 1 / self.ratio)


def _near_boundary(mass: float, count: int, view: View, rng: Generator) -> Rows:
    return conditioned(lambda pool: -np.abs(view.concept.margin(pool)), mass, count, view, rng)
