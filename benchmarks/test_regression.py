import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor

from shiftbench.plugin import ProductBasis
from shiftbench_plugins.models.l1 import least_deviations


def test_l1_against_scikit_learn(measure, timed, report):
    rng, basis = np.random.default_rng(0), ProductBasis.hermite(8, 3)
    rows = rng.standard_normal((5_000, 8))
    labels = np.sign(rows[:, 0] + rows[:, 1] * rows[:, 2]) * rng.choice(
        [1, -1], 5_000, p=[0.9, 0.1]
    )
    features = basis.features(rows)

    def solve(solver):
        return QuantileRegressor(alpha=0, fit_intercept=False, solver=solver).fit(features, labels)

    runs = [timed(lambda: solve("highs"), 1), timed(lambda: solve("highs-ipm"), 1)]
    theirs, fitted = min(runs, key=lambda run: run[0])
    ours, coefficients = measure(lambda: least_deviations(basis, rows, labels))
    objectives = [np.abs(features @ c - labels).sum() for c in (coefficients, fitted.coef_)]
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-6)
    report("QuantileRegressor's faster solver / L1 regression", theirs / ours, at_least=15)
