"""The error without labels, and with a few."""

import copy
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import shiftbench as sb
from shiftbench.benchmark.boards.results import Results
from shiftbench.prediction.explanation import estimated


def draw(count, rng, spread=1.0):
    rows = rng.standard_normal((count, 3)) * [spread, 1, 1]
    return rows, np.where(rows[:, 0] + 0.4 * rng.standard_normal(count) > 0, "yes", "no")


@pytest.fixture(scope="module")
def trained():
    model = sb.PQClassifier("pq-drift", "logistic", degree=1, target_error=0.1)
    return model.fit(*draw(4_000, np.random.default_rng(5)))


@pytest.fixture
def model(trained):
    return copy.copy(trained)


def answered_error(model, rows, labels):
    kept = model.keeps(rows)
    return (model.predict(rows) != labels)[kept].mean() if kept.any() else 0.0


@pytest.mark.parametrize(("spread", "within"), [(1, 0.035), (0.5, 0.08)])
def test_the_estimate_follows_the_error(spread, within, model, rng):
    rows, labels = draw(3_000, rng, spread)
    error = np.arctan(0.4 / spread) / np.pi
    assert np.mean(model.predict(rows) != labels) == pytest.approx(error, abs=0.025)
    assert model.estimate_error(rows) == pytest.approx(error, abs=within)


def test_a_target_without_labels_is_no_certificate(model, rng):
    rows, labels = draw(3_000, rng, 0.6)
    model.adapt(rows)
    assert 0.04 < answered_error(model, rows, labels) < 0.125
    assert (model.certificate_.error_bound, model.certificate_.stop_reason) == (None, "estimated")
    refused = 1 - model.keeps(draw(5_000, rng)[0]).mean()
    assert refused < model.certificate_.rejection_bound < refused + 0.1


def test_the_certificate_holds_when_the_rule_changes_among_the_surest_rows(trained, rng):
    rows, labels = draw(2_000, rng)
    flipped = (np.abs(rows[:, 0]) > 0.4) & (rng.random(2_000) < 0.09)
    labels, errors = np.where(flipped == (labels == "yes"), "no", "yes"), []
    adapted = copy.copy(trained).adapt(rows)
    for seed in range(100):
        model = copy.copy(adapted)
        with warnings.catch_warnings(action="ignore"):
            model.certify(rows, labels[model.audit_rows(rows, 300, seed=seed)])
        errors.append(answered_error(model, rows, labels))
    assert answered_error(adapted, rows, labels) > 0.12
    assert np.sum(np.array(errors) > 0.1) <= binom.isf(0.001, 100, 0.05)


def test_a_certified_model_saves_and_a_new_batch_ends_the_certificate(model, rng, tmp_path):
    rows, labels = draw(2_000, rng)
    assert model.certify(rows, labels[model.audit_rows(rows, 300, seed=0)]) is model
    assert (model.certificate_.error_bound, model.keeps(rows).mean() > 0.6) == (0.1, True)
    sb.save(model, tmp_path / "model")
    assert (sb.load(tmp_path / "model").keeps(rows) == model.keeps(rows)).all()
    assert model.adapt(rows[:500]).certificate_.error_bound is None


def test_nothing_certified_answers_nothing_and_says_what_would_do(model, rng):
    rows, labels = draw(2_000, rng)
    with pytest.warns(UserWarning, match="12 labels cannot certify.*at least \\d+ rows"):
        chosen = model.audit_rows(rows, 12, seed=0)
    with pytest.warns(UserWarning, match=r"No rows could be certified.*more\) would probably do"):
        model.certify(rows, labels[chosen])
    assert not model.keeps(rows).any()
    assert model.certificate_.error_bound is None


def test_blank_labels_count_as_mistakes(model, rng):
    rows, labels = draw(2_000, rng)
    given = labels[model.audit_rows(rows, 300, seed=0)].astype(object)
    given[::4] = None
    with pytest.warns(UserWarning, match="75 audited rows have no label"):
        assert not model.certify(rows, given).keeps(rows).any()


def test_labels_of_no_known_class_are_pointed_out(model, rng):
    rows, labels = draw(500, rng)
    given = labels[model.audit_rows(rows, 200)]
    given[:2] = "yse"
    with pytest.warns(UserWarning, match="2 labels are of no class"):
        model.certify(rows, given)


def test_auditing_until_it_passes_gains_nothing(trained, rng):
    """Labels that pass a first audit, and no more, fail every later one."""
    rows, _ = draw(600, rng)
    model = copy.copy(trained).adapt(rows)
    said, passed = model.predict(rows), []
    for seed in range(4):
        with warnings.catch_warnings(record=True, action="always") as caught:
            labels = said[model.audit_rows(rows, 60, seed=seed)]
            labels[0] = "yes" if labels[0] == "no" else "no"  # one mistake in 60 has p = 0.01
            passed.append(model.certify(rows, labels).keeps(rows).any())
    assert passed == [True, False, False, False]
    assert "audit 4 of this batch" in str(caught[-1].message)


def test_mistaken_calls(model, rng):
    rows, labels = draw(400, rng)
    with pytest.raises(sb.InputError, match="Call audit_rows"):
        model.certify(rows, labels[:50])
    chosen = model.audit_rows(rows, 50)
    with pytest.raises(sb.InputError, match="Call audit_rows"):
        model.certify(rows[::-1], labels[chosen])
    with pytest.raises(sb.InputError, match="50"):
        model.certify(rows, labels)
    with pytest.raises(sb.InputError, match="needs a target"):
        model.set_params(target_error=None).audit_rows(rows, 50)
    with pytest.raises(sb.InputError, match="target_error=2"):
        model.set_params(target_error=2).adapt(rows)


def test_the_figures_beside_an_estimate_are_the_published_ones():
    (board,) = (
        b for b in Results.read([], "untuned").boards if b.group.terms.setting == "estimate"
    )
    own = next(each for each in board.standings if each.learner == "blend(model=ensemble)")
    assert (round(own.mean, 2), round(own.worst, 2)) == (estimated.MEAN_MISS, estimated.WORST_MISS)
    page = (Path(__file__).parents[2] / "docs/results.md").read_text("utf-8")
    assert f"missed in {estimated.TARGETS_MISSED:.0%} of" in " ".join(page.split())
