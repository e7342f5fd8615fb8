"""Halfspaces and their intersections."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Concept, Distribution, Floats, Hypothesis, Rows, parameter
from shiftbench_plugins.concepts.drawing import balanced, directions


@frozen(eq=False)
class Polytope(Hypothesis):
    """+1 where normal . x + offset >= 0 for every one of the unit `normals`, of shape (faces, d).

    The margin is the distance to the boundary, except outside a corner, where it is less.
    """

    normals: Floats
    offset: float

    def margin(self, rows: Rows) -> Floats:
        nearest: Floats = (self.normals @ rows.T).min(axis=0)
        return nearest + self.offset

    @property
    def polynomial_degree(self) -> int | None:
        return 1 if len(self.normals) == 1 else None


@frozen
class Halfspace(Concept):
    """The sign of w.x + offset, for a random unit vector w."""

    name = "halfspace"
    offset: float = parameter(
        0.0, within=(-100, 100), help="0 is homogeneous, 1 general, 4 or more extremely biased."
    )

    def draw(self, distribution: Distribution, rng: Generator) -> Hypothesis:
        return Polytope(directions(1, distribution.d, rng), self.offset)


@frozen
class Intersection(Concept):
    """An intersection of random halfspaces, moved outwards until it holds half of the mass."""

    name = "intersection"
    count: int = parameter(2, within=(1, 32), help="Number of halfspaces.")

    def draw(self, distribution: Distribution, rng: Generator) -> Hypothesis:
        def candidate(sample: Rows) -> Hypothesis:
            normals = directions(self.count, distribution.d, rng)
            depths = Polytope(normals, 0.0).margin(sample)
            # Just past the median, which on a cube is a corner that rounding could put either side.
            return Polytope(normals, 1e-6 - float(np.median(depths)))

        return balanced(candidate, distribution, rng, "Use a lower count or more columns.")
