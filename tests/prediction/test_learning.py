import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax
from scipy.stats import binom
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression

import shiftbench as sb
from shiftbench_plugins.correctors.kernel import _RESCALING, _posterior_mode


def trained(learner="pq-guarded", names=(0, 1), model="logistic"):
    rows = np.random.default_rng(1).standard_normal((800, 4))
    labels = np.array(names)[(rows[:, 0] > 0).astype(int)]
    return sb.PQClassifier(learner, model, degree=1).fit(rows, labels)


def with_crowd(rng, count=600):
    """A batch whose first 15% lie apart, in a column that the label does not depend on."""
    batch, is_crowd = rng.standard_normal((count, 4)), np.arange(count) < 0.15 * count
    batch[is_crowd, 1] += 7
    return batch, (batch[:, 0] > 0).astype(int), is_crowd


def with_new_rule(rng, count=600):
    batch = rng.standard_normal((count, 4))
    return batch, (batch[:, 0] + batch[:, 1] > 0.5).astype(int)


def learn(model, batch, truth, count, seed=0):
    rows = model.rows_to_label(batch, count, seed=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert model.learn(batch, rows, truth[rows]) is model
    return rows, " ".join(str(each.message) for each in caught)


def test_the_fit_is_the_minimum_of_the_stated_objective(rng):
    prior, features = rng.standard_normal((2, 30, 3))
    targets = np.eye(3)[rng.integers(3, size=30)]

    def objective(point):
        logs = log_softmax(point[0] * prior + features @ point[1:].reshape(3, 3), axis=1)
        return (
            (point[0] - 1) ** 2 / (2 * _RESCALING)
            + point[1:] @ point[1:] / 2
            - (logs * targets).sum()
        )

    scale, weights = _posterior_mode(prior, features, targets)
    expected = minimize(objective, np.zeros(10), method="BFGS").x
    np.testing.assert_allclose(np.append(scale, weights), expected, atol=1e-3)


def test_the_rows_to_label_are_some_of_the_crowd_and_doubtful_ones(rng):
    model, (batch, truth, is_crowd) = trained(), with_crowd(rng)
    rows = model.rows_to_label(batch, 100, seed=0)
    assert len(set(rows)) == 100
    assert 35 <= is_crowd[rows].sum() <= 60
    assert np.median(np.abs(batch[rows[~is_crowd[rows]], 0])) < 0.5  # of all rows it is 0.67
    assert np.array_equal(rows, model.rows_to_label(batch, 100, seed=0))
    learn(model, batch, truth, 100)
    assert set(model.rows_to_label(batch, 1_000)) == set(range(600)) - set(rows)


@pytest.mark.parametrize("names", [(0, 1, 7), ("no", "yes", "something else"), (False, True, "x")])
def test_thirty_labels_teach_a_new_class_that_later_batches_keep(names, rng, tmp_path):
    model, (batch, truth, is_crowd) = trained(names=names[:2]), with_crowd(rng)
    truth = np.array(names, object)[np.where(is_crowd, 2, truth)]
    _, said = learn(model, batch, truth, 30)
    assert "typing error" in said
    assert model.classes_.tolist() == list(names)
    assert model.predict_proba(batch).shape == (600, 3)
    assert model.keeps(batch)[is_crowd].mean() > 0.7

    sb.save(model, tmp_path / "model")
    loaded, (later, labels, is_crowd) = sb.load(tmp_path / "model"), with_crowd(rng)
    np.testing.assert_array_equal(loaded.risk(batch), model.risk(batch))
    right = (
        loaded.adapt(later).predict(later) == np.array(names, object)[np.where(is_crowd, 2, labels)]
    )
    assert min(right[is_crowd].mean(), right[~is_crowd].mean()) > 0.9
    assert loaded.keeps(later)[is_crowd].mean() > 0.7


def test_a_lone_near_miss_is_a_typing_error(rng):
    model, (batch, truth) = trained("pq-drift", ("denied", "granted")), with_new_rule(rng)
    labels = np.array(["denied", "granted"])[truth[:100]]
    labels[0], labels[1] = "grnated", labels[1].upper()
    with pytest.warns(UserWarning, match="'grnated' was left out.*'granted'"):
        model.learn(batch, np.arange(100), labels)
    assert model.classes_.tolist() == ["denied", "granted"]


def test_a_harmless_crowd_is_answered_again_and_the_model_stays(rng):
    model, (batch, truth, is_crowd) = trained(), with_crowd(rng)
    before = model.adapt(batch).predict_proba(batch)
    assert model.keeps(batch)[is_crowd].mean() < 0.1
    _, said = learn(model, batch, truth, 40)
    assert "stays as it was" in said
    np.testing.assert_array_equal(model.predict_proba(batch), before)
    assert model.keeps(batch)[is_crowd].mean() > 0.75
    assert model.certificate_.amplification is None

    fresh, bound = rng.standard_normal((5_000, 4)), model.certificate_.rejection_bound
    assert np.sum(~model.keeps(fresh)) <= binom.isf(0.001, 5_000, bound)
    farther = batch + np.outer(is_crowd, [0, 40, 0, 0])
    assert model.adapt(farther).keeps(farther)[is_crowd].mean() < 0.1


def test_a_crowd_with_random_labels_stays_refused(rng):
    model, (batch, truth, is_crowd) = trained(), with_crowd(rng)
    truth[is_crowd] = rng.integers(2, size=is_crowd.sum())
    learn(model, batch, truth, 80)
    assert model.keeps(batch)[is_crowd].mean() < 0.1


def test_a_batch_that_moved_harmlessly_as_a_whole_is_answered_again(rng):
    model, batch = trained(), rng.standard_normal((400, 4)) + np.array([0, 5, 0, 0])
    assert model.adapt(batch).keeps(batch).mean() < 0.2
    learn(model, batch, (batch[:, 0] > 0).astype(int), 50)
    assert model.keeps(batch).mean() > 0.75


def test_your_own_model_is_corrected_and_not_changed(rng):
    frame = pd.DataFrame(rng.standard_normal((1_200, 4)), columns=list("abcd"))
    own = LogisticRegression().fit(frame[:600], frame["a"][:600] > 0)
    model, weights = sb.PQClassifier("pq-drift", FrozenEstimator(own)), own.coef_.copy()
    model.fit(frame[600:], frame["a"][600:] > 0)
    batch, truth = with_new_rule(rng)
    batch, truth = pd.DataFrame(batch, columns=list("abcd")), truth == 1
    before = np.mean(model.predict(batch) != truth)
    learn(model, batch, truth, 100)
    error = np.mean(model.predict(batch) != truth)
    assert error < 0.6 * before
    assert model.estimate_error(batch) == pytest.approx(error, abs=0.15)
    np.testing.assert_array_equal(own.coef_, weights)


def test_labels_add_up_over_calls(rng):
    (batch, truth), once, twice = with_new_rule(rng), trained("pq-drift"), trained("pq-drift")
    once.learn(batch, np.arange(120), truth[:120])
    twice.learn(batch, np.arange(80), truth[:80]).learn(batch, np.arange(60, 120), truth[60:120])
    np.testing.assert_allclose(once.predict_proba(batch), twice.predict_proba(batch), atol=1e-9)


def test_learned_rows_are_never_audited_in_any_order_of_the_batch(rng):
    model, (batch, truth) = trained("pq-drift"), with_new_rule(rng)
    rows, _ = learn(model, batch, truth, 100)
    model.set_params(target_error=0.2)
    assert set(model.audit_rows(batch, 600)) == set(range(600)) - set(rows)
    assert not set(599 - model.audit_rows(batch[::-1], 600)) & set(rows)


def test_the_whole_path_certifies_more_and_keeps_its_bound(rng):
    base, (batch, truth) = (
        trained("pq-drift").set_params(target_error=0.1),
        with_new_rule(rng, 1_000),
    )
    base.adapt(batch)

    def certified(model, count, seed):
        with warnings.catch_warnings(action="ignore"):
            kept = model.certify(batch, truth[model.audit_rows(batch, count, seed)]).keeps(batch)
        return kept.mean(), np.sum(kept & (model.predict(batch) != truth)) > 0.1 * kept.sum()

    plain, learned = [], []
    for seed in range(6):
        model = copy.copy(base)
        learn(model, batch, truth, 100, seed)
        plain.append(certified(copy.copy(base), 300, seed))
        learned.append(certified(model, 200, seed))
    (plain_share, _), (share, exceeded) = np.sum(plain, axis=0), np.sum(learned, axis=0)
    assert share > 1.3 * plain_share
    assert exceeded <= binom.isf(0.01, 6, 0.05)


@pytest.mark.parametrize(
    ("rows", "labels", "message"),
    [
        ([0, 600], [0, 1], "positions 0 to 599"),
        ([0.5], [0], "list of positions"),
        ([0, 1], [0], "2 rows were to be labelled"),
        ([3, 3], [0, 1], "Row 3 is labelled 0 and 1"),
        ([0, 1], [None, np.nan], "No row has a label"),
        ([], [], "No row has a label"),
    ],
)
def test_bad_rows_or_labels_are_refused(rows, labels, message, rng):
    with pytest.raises(sb.InputError, match=message):
        trained("pq-drift").learn(with_new_rule(rng)[0], rows, labels)


def far_apart_classes(rng, classes, count, distance=5):
    """Rows around the corners of a simplex, and the corner of each."""
    truth = rng.integers(classes, size=count)
    return distance * np.eye(10)[truth] + rng.standard_normal((count, 10)), truth


def test_the_estimate_after_learning_a_new_class_is_near_the_error(rng):
    batch, truth = far_apart_classes(rng, 10, 600)
    model = sb.PQClassifier(model="logistic", degree=1).fit(*far_apart_classes(rng, 9, 900))
    learn(model, batch, truth, 60)
    error = np.mean(model.predict(batch) != truth)
    assert model.estimate_error(batch) == pytest.approx(error, abs=0.025)


def test_a_confirmed_crowd_is_answered_though_the_model_is_surer_of_the_old_classes(rng):
    batch, truth = far_apart_classes(rng, 3, 600, 9)
    model = sb.PQClassifier(model="logistic", degree=1).fit(*far_apart_classes(rng, 2, 900, 9))
    learn(model, batch, truth, 20)
    assert model.keeps(batch)[truth == 2].mean() > 0.9


@pytest.mark.parametrize("mislabel", [lambda truth: 1 - truth, lambda truth: truth * 0 + 7])
def test_corrected_labels_leave_no_trace_of_the_wrong_ones(mislabel, rng):
    model, (batch, truth, is_crowd) = trained(), with_crowd(rng)
    before = model.predict_proba(batch)
    rows, _ = learn(model, batch, np.where(is_crowd, mislabel(truth), truth), 60)
    assert np.mean(model.predict(batch)[is_crowd] != truth[is_crowd]) > 0.4
    with pytest.warns(UserWarning, match="is as it was trained again"):
        model.learn(batch, rows, truth[rows])
    np.testing.assert_array_equal(model.predict_proba(batch), before)


def test_a_crowd_is_refused_again_once_later_labels_contradict_it(rng):
    model, (batch, truth, is_crowd) = trained(), with_crowd(rng)
    learn(model, batch, truth, 30)
    later, labels, in_later = with_crowd(rng)
    labels[in_later] = rng.integers(2, size=in_later.sum())
    learn(model, later, labels, 100)
    assert model.adapt(batch).keeps(batch)[is_crowd].mean() < 0.1


def test_learning_warns_of_a_parameter_that_needs_a_new_fit(rng):
    model, (batch, truth) = trained("pq-drift").set_params(model="boosted"), with_new_rule(rng)
    with pytest.warns(UserWarning, match="A new model takes effect only when you fit again"):
        model.learn(batch, np.arange(100), truth[:100])


def test_on_a_drifting_stream_labels_are_scored_first_and_the_estimate_follows(rng):
    model, misses = trained("confidence"), []
    for week in range(1, 7):
        batch = rng.standard_normal((400, 4))
        truth = (batch[:, :2] @ [np.cos(0.3 * week), np.sin(0.3 * week)] > 0).astype(int)
        wrong = model.predict(batch) != truth
        misses.append(wrong.mean() - model.estimate_error(batch))
        rows, _ = learn(model, batch, truth, 80)
    assert f"wrong on {wrong[rows].sum()} of the latest 80 labels" in model.notices_[-1]
    assert np.mean(misses[2:]) < 0.06
