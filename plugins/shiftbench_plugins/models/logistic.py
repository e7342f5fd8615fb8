"""Logistic regression on polynomial features, by Newton's method over row blocks."""

import numpy as np
import scipy
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Basis, Floats, Hypothesis, Labels, Model, Rows, Training, parameter
from shiftbench_plugins.models.polynomial import Polynomial

_MAX_STEPS = 100
_NO_CURVATURE = 1e-7  # rows this sure add nothing to the Hessian, and are most of them
_NO_PULL = 1e-13  # and rows this sure add nothing to the gradient


@frozen
class Logistic(Model):
    """Logistic regression on polynomials, with a ridge penalty."""

    name = "logistic"
    penalty: float = parameter(1.0, between=(0, np.inf), help="Ridge weight; scikit-learn's 1/C.")

    def fit(self, training: Training, degree: int | None, rng: Generator) -> Hypothesis:
        basis = training.basis(degree)
        return Polynomial(basis, minimise(basis, training.rows, training.labels, self.penalty))


def minimise(basis: Basis, rows: Rows, labels: Labels, penalty: float) -> Floats:
    """The c that minimises sum log(1 + exp(-y c.phi(x))) + penalty |c|^2 / 2."""

    def objective(coefficients: Floats, agreement: Floats) -> float:
        return float(np.logaddexp(0, -agreement).sum() + penalty / 2 * coefficients @ coefficients)

    coefficients, agreement = np.zeros(basis.size), np.zeros(len(rows))
    for _ in range(_MAX_STEPS):
        wrong = scipy.special.expit(-agreement)
        pulling = wrong > _NO_PULL * min(penalty, 1)
        descent = basis.combine(rows[pulling], (labels * wrong)[pulling]) - penalty * coefficients
        curvature = wrong * (1 - wrong)
        unsure = curvature > _NO_CURVATURE * min(penalty, 1)
        hessian = basis.gram(rows[unsure], curvature[unsure])
        hessian[np.diag_indices(basis.size)] += penalty + 1e-14 * hessian.trace()
        step = np.linalg.solve(hessian, descent).astype(np.float64)
        now, promised = objective(coefficients, agreement), float(step @ descent)
        if promised <= 1e-9 * max(now, 1):
            break
        # Long steps too: on nearly separable rows, Newton's own are far too short.
        change = labels * basis.evaluate(rows, step)
        for length in 2.0 ** np.arange(1, -40, -1):
            tried = objective(coefficients + length * step, agreement + length * change)
            if tried <= now - 0.25 * length * promised:
                break
        coefficients, agreement = coefficients + length * step, agreement + length * change
    return coefficients
