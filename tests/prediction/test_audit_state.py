"""No ordinary sequence of calls may give a false certificate, or reset the count of audits."""

import copy
import warnings

import numpy as np
import pytest
import sequences
from scipy.stats import binom

import shiftbench as sb
from shiftbench.prediction.audit.ledger import Turn


@pytest.fixture
def person(tmp_path):
    return sequences.Person(0, tmp_path)


def said(call, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments)
    return " ".join(str(each.message) for each in caught)


def flawless(model, batch, count, seed=None):
    """Audit with labels that all agree with the model, and return the warnings of `certify`."""
    rows = model.audit_rows(batch, count, seed)
    return said(model.certify, batch, model.predict(batch)[rows])


def test_random_sequences_certify_falsely_no_more_than_the_confidence_allows(tmp_path):
    people = [sequences.play(seed, tmp_path) for seed in range(10)]
    models = [is_false for person in people for is_false in person.models]
    assert sum(len(person.certificates) for person in people) > 20
    assert sum(models) <= binom.isf(0.01, len(models), 0.05)


def test_the_levels_of_all_draws_add_up_to_the_confidence():
    levels = [Turn(1, number, number).levels for number in range(1, 20_000)]
    assert (levels[0].first, levels[0].any_time) == pytest.approx((0.04, 0.005))
    assert 0.0499 < sum(each.first + each.any_time for each in levels) < 0.05


def test_a_model_that_was_fitted_to_the_audited_rows_gets_other_rows(person):
    rows = person.model.audit_rows(person.batch, 100, 1)
    person.fit()
    assert np.array_equal(person.model.audit_rows(person.batch, 100, 1), rows)
    person.batch[rows[0], 2] = 1 - person.batch[rows[0], 2]  # the order stays, one answer does not
    again = person.model.audit_rows(person.batch, 100, 1)
    assert len(np.intersect1d(rows, again)) <= binom.isf(0.001, 100, 1 / 6)


@pytest.mark.parametrize("change", [lambda p: 1 - p, lambda p: np.where(p > 0.5, 1.5 - p, 0.5 - p)])
def test_other_predictions_or_another_order_are_another_batch(change, person):
    rows, other = person.model.audit_rows(person.batch, 100), person.batch.copy()
    other[:, 2] = change(other[:, 2])
    with pytest.raises(sb.InputError, match="with these predictions"):
        person.model.certify(other, person.truth[rows])


def test_an_audit_that_was_extended_in_silence_is_not_tested_as_one_step(person):
    batch, certified = person.batch, []
    for counts in ([200], [40, 200]):
        model = copy.copy(person.model)
        rows = [model.audit_rows(batch, count, 1) for count in counts][-1]
        labels = model.predict(batch)[rows]
        riskier = np.flatnonzero(np.abs(batch[rows, 0]) < np.median(np.abs(batch[:, 0])))
        labels[[*riskier[:3], *riskier[-7:]]] ^= 1  # 10 of 200, and 3 of the first 40
        said(model.certify, batch, labels)
        certified.append(model.keeps(batch).mean())
    assert certified[0] > 0.9
    assert certified[1] < 0.9


def test_a_draw_counts_though_it_is_never_certified(person):
    person.model.audit_rows(person.batch, 100, 1)
    assert "audit 2 of" in flawless(person.model, person.batch, 100, 2)


def test_saving_loading_and_fitting_again_reset_nothing(person, tmp_path):
    (tmp_path / "far").mkdir()
    first, second, moved = tmp_path / "a", tmp_path / "b", tmp_path / "far/away/b"
    sb.save(person.model, first)
    sb.save(sb.load(first), second)
    flawless(sb.load(first), person.batch, 100)
    assert "audit 2 of" in flawless(sb.load(second), person.batch, 100)
    sb.save(sb.load(second), second)
    moved.parent.mkdir()
    second.rename(moved)
    model = sb.load(moved)
    assert "audit 3 of" in flawless(model, person.batch, 100)
    model.fit(person.training, person.labels)
    assert "audit 4 of" in flawless(model, person.batch, 100)


def test_a_certificate_says_that_it_trusts_the_labels_that_were_learned(person):
    model, batch = person.model, person.batch
    said(model.learn, batch, np.arange(40), model.predict(batch)[:40])
    assert "also trusts the 40 labels" in flawless(model, batch, 200)


def test_mistakes_among_the_learned_rows_count_against_the_batch(person):
    model, batch = person.model, person.batch
    labels = model.predict(batch)[:200] ^ (np.arange(200) % 5 < 2)
    said(model.learn, batch, np.arange(200), labels)
    assert np.sum(model.predict(batch)[:200] != labels) > 0.1 * len(batch)
    said(flawless, model, batch, 400)  # every other row, and all are right
    kept = model.keeps(batch)
    assert np.sum((model.predict(batch)[:200] != labels) & kept[:200]) <= 0.1 * kept.sum() < 60


def test_equal_rows_of_another_day_are_other_rows(rng):
    training, monday, tuesday = (rng.integers(3, size=(300, 3)) for _ in range(3))
    model = sb.PQClassifier("confidence", "logistic", degree=1, target_error=0.05)
    model.fit(training, training[:, 0] > 0)
    said(model.learn, monday, np.arange(150), monday[:150, 0] > 0)
    assert flawless(model, tuesday, 100) == ""
    assert model.keeps(tuesday).all()


@pytest.mark.parametrize("seed", [None, 7])
def test_the_advice_on_a_hopeless_audit_works(seed, person):
    advice = said(person.model.audit_rows, person.batch, 10, 1)
    count = int(advice.partition("at least ")[2].split()[0])
    assert flawless(person.model, person.batch, count, seed) == ""
    assert person.model.keeps(person.batch).any()
