"""The quadratic program for the closest pair of polynomials around finitely many values."""

import numpy as np
import scipy

from shiftbench.plugin import Floats

# The weight of |upper + lower|^2, which makes the optimum unique. That term is at most 16 there,
# so the gap exceeds the least possible by at most 16 times this.
_RIDGE = 1e-7


def closest_pair(features: Floats, ceiling: Floats, floor: Floats) -> tuple[Floats, Floats]:
    """Coefficients with features @ lower <= ceiling and features @ upper >= floor, up to rounding.

    They minimise |upper - lower|^2, which is the gap in an orthonormal basis. With
    z = (upper - lower, sqrt(ridge) (upper + lower)), this asks for the shortest z with G z >= h,
    and one non-negative least-squares fit finds the constraints that bind. Its residual gives z
    too, but with half as many correct digits as solving those constraints does.
    """
    stretch = _RIDGE**-0.5
    half = features.T / 2
    system = np.block([[half, half], [stretch * half, -stretch * half], [floor, -ceiling]])
    target = np.zeros(len(system))
    target[-1] = 1
    weights, _ = scipy.optimize.nnls(system, target, maxiter=50 * system.shape[1])
    binding = system[:, weights > 0].T
    shortest = scipy.linalg.lstsq(binding[:, :-1], binding[:, -1], lapack_driver="gelsy")[0]
    difference, total = np.split(shortest, 2)
    return (stretch * total - difference) / 2, (stretch * total + difference) / 2
