"""Training distributions. Each has mean zero and the identity as its covariance."""

from shiftbench.plugin import Distribution, hookimpl
from shiftbench_plugins.distributions.products import Gaussian, Hypercube, Laplace, UniformBox
from shiftbench_plugins.distributions.spherical import StudentT, UniformBall


@hookimpl
def shiftbench_distributions() -> list[type[Distribution]]:
    return [Gaussian, Hypercube, UniformBox, Laplace, UniformBall, StudentT]
