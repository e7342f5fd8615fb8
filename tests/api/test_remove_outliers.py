from itertools import product

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermegauss
from scipy.stats import binom
from sklearn.preprocessing import PolynomialFeatures

import shiftbench as sb


def clustered(rng, count=6_000, columns=6, clusters=3):
    rows, planted = rng.standard_normal((count, columns)), count // 3
    centres = rng.standard_normal((clusters, columns))[rng.integers(clusters, size=planted)]
    rows[:planted] = centres + 0.05 * rows[:planted]
    return rows, planted


def dense_amplification(kept, total, degree):
    """The generalised eigenproblem in monomials, with Gaussian moments from quadrature."""
    nodes, weights = hermegauss(degree + 1)
    grid = np.array(list(product(nodes, repeat=kept.shape[1])))
    mass = np.prod(list(product(weights / weights.sum(), repeat=kept.shape[1])), axis=1)
    on_grid, on_kept = (PolynomialFeatures(degree).fit_transform(rows) for rows in (grid, kept))
    return scipy.linalg.eigvalsh(on_kept.T @ on_kept / total, on_grid.T * mass @ on_grid)[-1]


@pytest.mark.parametrize(
    ("count", "degree", "options"),
    [
        (6_000, 3, {}),
        (6_000, 4, {}),  # enough features for Lanczos
        (40_000, 2, {}),  # enough rows for the pilot search
        (6_000, 3, {"rejection_rate": 0.002}),
        (6_000, 3, {"max_amplification": 5}),
        (6_000, 3, {"constants": "paper"}),
    ],
)
def test_amplification_equals_a_dense_eigen_solve(count, degree, options, rng):
    batch, _ = clustered(rng, count)
    batch[-20:] *= 8
    selector = sb.remove_outliers("gaussian(d=6)", batch, degree=degree, **options)
    expected = dense_amplification(batch[selector.keeps(batch)], count, degree)
    assert selector.certificate.amplification == pytest.approx(expected, rel=1e-6)
    assert selector.certificate.exact


def test_the_true_rejection_rate_exceeds_its_bound_as_rarely_as_promised(rng):
    runs, exceeded, bounds, fresh = 200, 0, [], rng.standard_normal((40_000, 2))
    for seed in range(runs):
        batch, _ = clustered(rng, 600, columns=2, clusters=2)
        selector = sb.remove_outliers(rng.standard_normal((1_000, 2)), batch + 1, seed=seed)
        bounds.append(selector.certificate.rejection_bound)
        exceeded += 1 - selector.keeps(fresh).mean() > bounds[-1]
    assert 0.07 < max(bounds) <= 0.1  # the budget is really in play
    assert exceeded <= binom.isf(1e-3, runs, 0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("known", [True, False])
def test_tight_clusters_inside_a_gaussian_are_removed(known, seed):
    rng = np.random.default_rng(seed)
    batch, planted = clustered(rng)
    reference = "gaussian(d=6)" if known else rng.standard_normal((20_000, 6))
    kept = sb.remove_outliers(reference, batch, degree=3).keeps(batch)
    assert kept[:planted].mean() < 0.15
    assert kept[planted:].mean() > 0.9


@pytest.mark.parametrize("count", [50, 50_000])
@pytest.mark.parametrize("known", [True, False])
def test_an_unshifted_batch_loses_no_more_than_the_rate(known, count, rng):
    for seed in range(10 if count == 50 else 1):
        batch = rng.standard_normal((count, 5))
        reference = "gaussian(d=5)" if known else rng.standard_normal((5_000, 5))
        lost = ~sb.remove_outliers(reference, batch, degree=3, seed=seed).keeps(batch)
        assert lost.sum() <= min(binom.isf(1e-3, count, 0.1), 0.2 * count)


@pytest.mark.parametrize("degree", [None, 1, 2, 3])
@pytest.mark.parametrize("relation", ["constant", "collinear", "heavy collinear", "one-hot"])
def test_rows_that_leave_the_span_are_rejected(relation, degree, rng):
    def draw(count):
        base = rng.standard_t(2 if "heavy" in relation else 100, (count, 2))
        flag = rng.integers(2, size=count)
        extra = {"constant": [np.full(count, 5.0)], "one-hot": [flag, 1 - flag]}
        return np.column_stack([base, *extra.get(relation, [base[:, 0] - 2 * base[:, 1]])])

    batch = draw(1_000)
    batch[:30, -1] += 0.5
    selector = sb.remove_outliers(draw(4_000), batch, degree=degree)
    assert not selector.keeps(batch[:30]).any()
    assert selector.keeps(batch[30:]).mean() > 0.85
    assert np.isfinite(selector.risk(batch)).all()


def test_rows_off_the_cube_and_rows_that_overflow_are_rejected(rng):
    cube = rng.choice([-1.0, 1.0], (500, 6))
    cube[0, 0] = 0.5
    assert sb.remove_outliers("hypercube(d=6)", cube).keeps(cube).tolist() == [False] + 499 * [True]
    batch = rng.standard_normal((500, 3))
    batch[0], batch[1] = 1e308, 1e40
    for reference in ("gaussian(d=3)", rng.standard_normal((2_000, 3))):
        selector = sb.remove_outliers(reference, batch, degree=3)
        assert not selector.keeps(batch[:2]).any()
        assert selector.certificate.amplification < 10


def test_the_printed_constants_make_no_cut(rng):
    batch, _ = clustered(rng)
    assert sb.remove_outliers("gaussian(d=6)", batch, constants="paper").keeps(batch).all()


def test_a_looser_amplification_answers_more_and_is_met(rng):
    batch = rng.standard_normal((5_000, 4)) + 1.5
    strict, loose = (
        sb.remove_outliers("gaussian(d=4)", batch, max_amplification=limit) for limit in (None, 50)
    )
    assert loose.keeps(batch).mean() > strict.keeps(batch).mean() + 0.2
    assert loose.certificate.amplification <= 50
    assert loose.certificate.stop_reason == "max-amplification"


def test_when_the_budget_runs_out_it_says_so(rng):
    batch, _ = clustered(rng, clusters=8)
    certificate = sb.remove_outliers("gaussian(d=6)", batch, rejection_rate=0.003).certificate
    assert certificate.stop_reason == "budget"
    assert certificate.rejection_bound <= 0.003
    assert certificate.amplification > 2


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 400), st.integers(1, 5), st.floats(0, 4))
def test_a_rows_answer_depends_on_nothing_but_the_row(seed, count, columns, shift):
    rng = np.random.default_rng(seed)
    reference = rng.standard_normal((600, columns))
    batch = np.round(rng.standard_normal((count, columns)) + shift, 1)
    reference.flags.writeable = batch.flags.writeable = False
    selector, order = sb.remove_outliers(reference, batch), rng.permutation(count)
    kept = selector.keeps(batch)
    assert [selector.keeps(row[None])[0] for row in batch[:20]] == kept[:20].tolist()
    assert (sb.remove_outliers(reference, batch[order]).keeps(batch[order]) == kept[order]).all()
    assert ((selector.risk(batch) <= 0) == kept).all()


GOOD = np.random.default_rng(1).standard_normal((200, 3))


@pytest.mark.parametrize(
    ("reference", "test", "options", "message"),
    [
        (GOOD, np.full((5, 3), np.nan), {}, "nan at row 0, column 0"),
        (GOOD, GOOD[:, :2], {}, "2 columns and the reference has 3"),
        (GOOD, GOOD[0], {}, "2-D array"),
        (GOOD, GOOD[:0], {}, "at least one"),
        (GOOD, [["a", "b", "c"]], {}, "not a table of real numbers"),
        (GOOD[:40], GOOD, {}, "at least 58 rows"),
        (GOOD, GOOD, {"rejection_rate": 1.5}, "rejection_rate=1.5"),
        (GOOD, GOOD, {"degree": 0}, "degree=0"),
        (GOOD, GOOD, {"degree": 2.5}, "degree=2.5"),
        (GOOD, GOOD, {"max_amplification": 0.5}, "max_amplification=0.5"),
        (GOOD, GOOD, {"constants": "printed"}, "calibrated"),
        (GOOD, GOOD, {"seed": -1}, "seed=-1"),
        ("gausian(d=3)", GOOD, {}, "Did you mean 'gaussian'"),
        (np.zeros((100, 40)), np.zeros((1, 40)), {"degree": 6}, "the limit is 10,000"),
    ],
)
def test_bad_input_is_refused_with_its_cause(reference, test, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.remove_outliers(reference, test, **options)
