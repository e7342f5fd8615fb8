import copy

import numpy as np
import polars as pl
import pytest
import rare_classes as rare
from scipy.stats import binom
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier

import shiftbench as sb
from shiftbench.prediction import rare as sparing


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    return rare.synthetic(3_000, rng), rare.synthetic(3_000, rng)


@pytest.fixture(scope="module")
def adapted(tables):
    return rare.deployed(*tables[0]).adapt(tables[1][0])


@pytest.fixture
def model(adapted):
    return copy.copy(adapted)


class AlertsEarly(LogisticRegression):
    def predict(self, X):
        return (self.predict_proba(X)[:, 1] > 0.0731).astype(int)


@pytest.mark.parametrize("digits", [2, 12])
def test_given_probabilities_are_decided_exactly_as_the_user_does(tables, digits, tmp_path):
    (reference, labels), (batch, _) = tables
    reference, batch = (each.with_columns(pl.col("p").round(digits)) for each in (reference, batch))
    sb.save(rare.deployed(reference, labels), tmp_path / "model.zip")
    model = sb.load(tmp_path / "model.zip")
    assert model.threshold == {1: 0.08}
    assert np.array_equal(model.predict(batch), batch["p"] >= 0.08)
    assert np.allclose(model.predict_proba(batch)[:, 1], batch["p"], atol=1e-9)
    model.set_params(threshold={1: 0.3}).adapt(batch)
    assert np.array_equal(model.predict(batch), batch["p"] >= 0.3)
    model.set_params(threshold=None).adapt(batch)
    assert np.array_equal(model.predict(batch), batch["p"] > 0.5)


@pytest.mark.parametrize(
    "own", [RandomForestClassifier(25, random_state=0), AdaBoostClassifier(n_estimators=5)]
)
def test_a_threshold_is_on_a_classifiers_own_probabilities(tables, own):
    (reference, labels), (batch, _) = ((each.drop("p"), y) for each, y in tables)
    theirs = own.fit(batch, tables[1][1]).predict_proba(batch)[:, 1]
    threshold = float(np.quantile(theirs[theirs < 1], 0.97, method="nearest"))
    model = sb.PQClassifier(model=FrozenEstimator(own), threshold={1: threshold})
    assert np.array_equal(model.fit(reference, labels).predict(batch), theirs >= threshold)


def test_among_three_classes_the_others_share_what_is_left(rng):
    rows = rng.standard_normal((600, 2))
    labels = np.array(["a", "b", "c"])[np.digitize(rows[:, 0] + rng.normal(size=600), [0, 2])]
    model = sb.PQClassifier(model=LogisticRegression(), threshold={"c": 0.1}).fit(rows, labels)
    chances = model.predict_proba(rows)
    expected = np.where(
        chances[:, 2] >= 0.1, "c", np.where(chances[:, 0] > chances[:, 1], "a", "b")
    )
    assert np.array_equal(model.predict(rows), expected)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("declares_it", [True, False])
def test_a_wrapped_threshold_is_kept_through_learning(tables, declares_it):
    (reference, labels), (batch, truth) = ((each.drop("p").to_numpy(), y) for each, y in tables)
    own = FixedThresholdClassifier(LogisticRegression(), threshold=0.08)
    own = (own if declares_it else AlertsEarly()).fit(reference, labels)
    model = sb.PQClassifier(model=FrozenEstimator(own)).fit(reference, labels)
    [(_, threshold)] = model._fitted.thresholds
    assert threshold == pytest.approx(0.08 if declares_it else 0.0731, abs=1e-3)
    dense = np.column_stack([np.linspace(0, 3, 50_000), np.zeros((50_000, 3))])
    assert np.array_equal(model.predict(dense), own.predict(dense))

    truth = np.where(batch[:, 2] > 1.2, 1, truth)
    before = rare.cost(model.predict(batch), truth)
    rare.learned(model, batch, truth)
    assert rare.cost(model.predict(batch), truth) < 0.6 * before
    assert np.array_equal(model.predict(batch), model.predict_proba(batch)[:, 1] >= threshold)


def test_doubt_is_the_distance_from_the_threshold(model, tables):
    batch = tables[1][0]
    riskiest = batch["p"].to_numpy()[np.argsort(model.risk(batch))[-30:]]
    assert np.median(np.abs(riskiest - 0.08)) < 0.01


def test_labels_go_to_alerts_and_do_no_harm_without_a_shift(model, tables):
    batch, truth = tables[1]
    alerts = model.predict(batch)
    _, rows = rare.learned(model, batch, truth)
    assert alerts[rows].mean() > 0.3 > 3 * alerts.mean()
    assert rare.cost(model.predict(batch), truth) <= 1.05 * rare.cost(alerts, truth)


@pytest.mark.parametrize("threshold", [None, {1: 0.08}])
def test_true_rows_of_a_rare_class_are_spared(tables, threshold, monkeypatch):
    batch = tables[1][0]

    def refused():
        model = rare.deployed(*tables[0], threshold=threshold).adapt(batch)
        assert model.certificate_.rejection_bound <= 0.1
        return np.average(~model.keeps(batch), weights=batch["p"])

    spared = refused()
    monkeypatch.setattr(sparing, "_LOWER_RATES", ())
    assert spared <= 0.3
    assert threshold or refused() > 0.45


def test_estimates_are_calibrated_on_the_reference(tables):
    (reference, labels), (batch, _) = tables
    truly = rare.precision_and_recall(batch["p"].to_numpy() >= 0.04, batch["p"].to_numpy())
    doubled = [each.with_columns((pl.col("p") * 2).clip(0, 1)) for each in (reference, batch)]
    estimated = rare.deployed(doubled[0], labels).estimate_metrics(doubled[1])[1]
    # Two standard errors, with about 400 alerts and 80 true rows in the reference.
    assert estimated["precision"] == pytest.approx(truly[0], abs=0.04)
    assert estimated["recall"] == pytest.approx(truly[1], abs=0.1)


def test_an_audit_of_one_class_certifies_its_precision(model, tables):
    batch, truth = tables[1]
    alerts, kept = model.predict(batch) == 1, model.keeps(batch)
    model.set_params(target_error=0.7)
    rows = model.audit_rows(batch, 150, seed=1, predicted=1)
    assert alerts[rows].all()
    answered = model.certify(batch, truth[rows]).keeps(batch)
    assert (model.certificate_.error_bound, model.certificate_.predicted) == (0.7, "1")
    assert truth[answered & alerts].mean() >= 0.3
    assert np.array_equal(answered[~alerts], kept[~alerts])


def test_a_precision_just_under_the_target_is_rarely_certified(model, tables):
    batch = tables[1][0]
    truth = (np.arange(len(batch)) % 2 == 0).astype(int)
    model.set_params(target_error=0.42)
    false = sum(rare.certified_too_high(model, batch, truth, seed)[1] for seed in range(30))
    assert false <= binom.ppf(0.99, 30, 0.05)


def test_a_target_that_guessing_meets_is_warned_of(model, tables):
    with pytest.warns(UserWarning, match="Always answering '0' would meet an error of 0.05"):
        model.set_params(target_error=0.05).audit_rows(tables[1][0], 300)


@pytest.mark.parametrize(
    ("threshold", "message"),
    [
        (0.08, "names a class, and a probability"),
        ({1: 8}, "above 0 and below 1"),
        ({"fraud": 0.1}, "'fraud', which is no class. Use one of '0', '1'"),
        ({0: 0.9, 1: 0.1}, "Leave one class without"),
    ],
)
def test_a_bad_threshold_is_named(tables, threshold, message):
    with pytest.raises(sb.InputError, match=message):
        rare.deployed(*tables[0], threshold=threshold)
