"""Distributions that are not products, so that their bases are estimated from samples."""

import math

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Distribution, Rows, parameter


@frozen
class UniformBall(Distribution):
    """Uniform on the ball of radius sqrt(d + 2): log-concave, and known only by samples."""

    name = "uniform-ball"

    def sample(self, count: int, rng: Generator) -> Rows:
        # Dropping two coordinates of a uniform point on a sphere leaves one uniform in the ball.
        normal = rng.standard_normal((count, self.d + 2))
        rows: Rows = normal[:, : self.d] / np.linalg.norm(normal, axis=1, keepdims=True)
        return math.sqrt(self.d + 2) * rows


@frozen
class StudentT(Distribution):
    """The multivariate Student t: heavy-tailed, so outside the paper's assumptions.

    Only moments of order below `freedom` exist. A polynomial of degree `freedom` / 2 or more has
    no finite second moment, so an amplification is then relative to the sample's moments alone.
    """

    name = "student-t"
    freedom: float = parameter(
        5.0, between=(2, math.inf), help="Degrees of freedom: the fewer, the heavier the tails."
    )

    def sample(self, count: int, rng: Generator) -> Rows:
        scale = np.sqrt((self.freedom - 2) / rng.chisquare(self.freedom, (count, 1)))
        return scale * rng.standard_normal((count, self.d))
