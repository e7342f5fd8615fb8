"""What a user's tables cost, against scikit-learn's booster on the same rows, already encoded."""

import copy
from functools import cache

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

import shiftbench as sb
from shiftbench_plugins.datasets.shifts import NATURAL_SHIFTS

TABLES = ("flights-delay", "vote-2016", "movie-rating", "gss-marital")  # each has 20,000 rows
pytestmark = pytest.mark.parametrize("name", TABLES)


@cache
def tables(name):
    division = next(each for each in NATURAL_SHIFTS if each.name == name).division
    train, test = division.frames(np.random.default_rng(0))
    label = train.columns[-1]
    return train.drop(label), train[label], test.drop(label), division.categorical.split()


def fit(name):
    known, labels, _, codes = tables(name)
    return sb.PQClassifier(categorical=codes).fit(known, labels)


fitted = cache(fit)


@cache
def encoded(name):
    known, labels, batch, _ = tables(name)
    return fitted(name)._encode(known).rows, labels.to_numpy(), fitted(name)._encode(batch).rows


def answer(model, batch):
    kept, said = model.keeps(batch), model.predict(batch)
    assert model.certificate_.rejection_bound <= 0.1
    return kept, said


def domain_classifier(name):
    known, _, batch = encoded(name)
    sides = np.repeat([0, 1], [len(known), len(batch)])
    booster = HistGradientBoostingClassifier(random_state=0).fit(np.vstack([known, batch]), sides)
    return booster.predict_proba(batch)


def booster(name):
    return HistGradientBoostingClassifier(random_state=0).fit(*encoded(name)[:2])


def each_round(items, work):
    """`work` on another of `items` in every round, since a model remembers its last answers."""
    items = iter(list(items))
    return lambda: work(next(items))


def test_adapting(name, measure, timed, report):
    batch, models = tables(name)[2], [copy.deepcopy(fitted(name)) for _ in range(3)]
    theirs, _ = timed(lambda: domain_classifier(name))
    first, (kept, _) = measure(each_round(models, lambda m: answer(m.adapt(batch), batch)))
    other = batch[1:]
    second, (again, _) = timed(each_round(models, lambda m: answer(m.adapt(other), other)))
    assert again.mean() == pytest.approx(kept.mean(), abs=0.05)
    report(f"{name}: adapt and answer / a domain classifier", first / theirs, at_most=1.5)
    report(f"{name}: a second batch / the first", second / first, at_most=0.5)


def test_the_whole_job(name, measure, timed, report):
    batch, rows = tables(name)[2], encoded(name)[2]
    theirs, (_, said) = timed(lambda: (domain_classifier(name), booster(name).predict(rows)), 2)
    ours, (_, own) = measure(lambda: answer(fit(name).adapt(batch), batch), 2)
    assert np.mean(own == said) > 0.8
    report(f"{name}: the whole job / two boosters", ours / theirs, at_most=2.5)


def test_a_loaded_model(name, measure, timed, report, tmp_path):
    batch = tables(name)[2]
    model = copy.deepcopy(fitted(name)).adapt(batch)
    sb.save(model, tmp_path / "model")
    loaded, batches = sb.load(tmp_path / "model"), [batch[start:] for start in range(1, 6)]
    before, expected = timed(each_round(batches, lambda rows: answer(model, rows)), 5)
    after, found = measure(each_round(batches, lambda rows: answer(loaded, rows)), 5)
    np.testing.assert_equal(found, expected)
    report(f"{name}: a loaded model / the same before saving", after / before, at_most=1.2)


def test_one_row(name, measure, timed, report):
    batch, rows, plain = tables(name)[2], encoded(name)[2], booster(name)
    model = copy.deepcopy(fitted(name)).adapt(batch)
    theirs, _ = timed(each_round(rows[:50, None], plain.predict_proba), 50)
    singles = (batch[at] for at in range(50))
    ours, found = measure(each_round(singles, lambda row: answer(model, row)), 50)
    assert [each[0] for each in found] == [each[49] for each in answer(model, batch)]
    alone, _ = timed(each_round((batch[at] for at in range(50, 100)), model.predict), 50)
    report(f"{name}: predict on one row / the booster's predict_proba", alone / theirs, at_most=2)
    report(f"{name}: keeps and predict on one row / the same", ours / theirs, at_most=2)
