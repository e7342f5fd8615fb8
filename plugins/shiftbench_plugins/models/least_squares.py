"""Least squares with the paper's box constraint, from one pass over the rows."""

import numpy as np
import scipy
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Hypothesis, Model, Training, parameter
from shiftbench_plugins.models.polynomial import Polynomial, range_of


@frozen
class LeastSquares(Model):
    """Least-squares polynomial regression with bounded coefficients.

    The bound applies in the orthonormal basis, not to monomials as in the paper. There, a
    sandwiching polynomial with any useful gap (at most 4) has no coefficient above 3.
    """

    name = "least-squares"
    bound: float | None = parameter(3.0, between=(0, np.inf), help="Largest coefficient allowed.")

    def fit(self, training: Training, degree: int | None, rng: Generator) -> Hypothesis:
        basis = training.basis(degree)
        values, vectors = range_of(basis.gram(training.rows))
        projected = basis.combine(training.rows, training.labels.astype(float)) @ vectors
        coefficients = vectors @ (projected / values)
        if self.bound is not None and np.abs(coefficients).max() > self.bound:
            # |Xc - y|^2 = |Rc - t|^2 + constant, where R'R = X'X and R't = X'y.
            root, target = (vectors * np.sqrt(values)).T, projected / np.sqrt(values)
            box = (-self.bound, self.bound)
            coefficients = scipy.optimize.lsq_linear(root, target, box, tol=1e-12).x
        return Polynomial(basis, coefficients)
