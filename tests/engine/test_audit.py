import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import binom

from shiftbench.engine.audit import AuditSample, Levels, any_time_p_values
from shiftbench.engine.binomial import any_threshold_bound


def error_up_to(cutoff, risk, wrong):
    return 0.0 if cutoff is None else wrong[risk <= cutoff].mean()


@pytest.mark.parametrize("mistakes", [(0, 3, 5, 8, 11), (7, 8, 9, 10, 11), (0, 1, 2, 3, 4)])
def test_every_possible_audit_of_a_small_batch(mistakes):
    risk, wrong = np.arange(12.0), np.isin(np.arange(12), mistakes)
    audits = (AuditSample(risk, 11.0, np.array(rows)) for rows in combinations(range(12), 8))
    cutoffs = [audit.cutoff(wrong[audit.rows], 0.4, Levels(8, 0.2)) for audit in audits]
    assert any(cutoff is not None for cutoff in cutoffs) or mistakes[1] == 1
    assert np.mean([error_up_to(cutoff, risk, wrong) > 0.4 for cutoff in cutoffs]) <= 0.2


@pytest.mark.parametrize("ties", [1, 250])
def test_an_error_just_above_the_target_everywhere_seldom_passes(ties, rng):
    risk, wrong = np.arange(3_000) // ties * 1.0, np.arange(3_000) % 99 % 10 == 0
    audits = [AuditSample.draw(risk, np.inf, 300, rng) for _ in range(600)]
    errors = [
        error_up_to(a.cutoff(wrong[a.rows], 0.1, Levels(300, 0.05)), risk, wrong) for a in audits
    ]
    assert 0 < np.sum(np.array(errors) > 0.1) <= binom.isf(0.001, 600, 0.05)


def test_it_answers_most_of_what_every_label_would_allow(rng):
    risk = np.linspace(0, 1, 5_000)
    wrong = rng.random(5_000) < 0.8 * risk**2  # the mean up to 0.87 is 0.2
    audits = [AuditSample.draw(risk, 1.0, 300, rng) for _ in range(40)]
    assert (
        np.mean([audit.cutoff(wrong[audit.rows], 0.2, Levels(300, 0.05)) for audit in audits])
        > 0.65
    )


def test_with_every_label_nothing_is_left_to_chance(rng):
    risk, wrong = np.arange(20.0), np.arange(20) >= 16
    audit = AuditSample.draw(risk, 19.0, 300, rng)
    assert audit.cutoff(wrong[audit.rows], 0.12, Levels(20, 0.05)) == 17  # 2 of 18, and not 3 of 19


def test_a_larger_audit_holds_a_smaller():
    risk = np.arange(100.0)
    small, large = (
        AuditSample.draw(risk, 49.0, n, np.random.default_rng(1)).rows for n in (10, 30)
    )
    assert (list(small), large.max() <= 49) == (list(large[:10]), True)


def test_the_bound_on_rejections_holds_for_the_worst_threshold(rng):
    samples = np.sort(rng.random((500, 100)))[:, ::-1]
    bounds = np.array([any_threshold_bound(hits, 100) for hits in range(100)])
    assert 0 < (1 - samples > bounds).any(axis=1).sum() <= binom.isf(0.001, 500, 0.05)


def test_stopping_where_it_looks_best_keeps_the_level():
    """Every order of drawing is enumerated, and each may stop after any number of rows."""
    risk, wrong, passes = np.zeros(12), np.arange(12) < 5, []
    for mistakes in combinations(range(12), 5):
        rows = np.empty(12, int)
        rows[list(mistakes)], rows[np.setdiff1d(range(12), mistakes)] = range(5), range(5, 12)
        samples = (AuditSample(risk, 0.0, rows[:size]) for size in (4, 6, 8, 10))
        passes.append(
            any(s.cutoff(wrong[s.rows], 0.4, Levels(4, 0.1, 0.1)) is not None for s in samples)
        )
    assert 0.05 < np.mean(passes) <= 0.2


def test_later_steps_are_not_pooled_into_the_first_test(rng):
    sample = AuditSample.draw(np.zeros(2_000), 0.0, 300, rng)
    wrong = np.arange(300) % 17 == 0  # 18 of 300 would pass as one step, and 6 of 100 do not
    assert sample.cutoff(wrong, 0.1, Levels(300, 0.04, 0.005)) == 0
    assert sample.cutoff(wrong, 0.1, Levels(100, 0.04, 0.005)) is None
    assert sample.cutoff(wrong & (np.arange(300) < 100), 0.1, Levels(100, 0.04, 0.005)) == 0


def test_the_any_time_p_value_is_one_over_a_bettors_wealth(rng):
    wrong, size, too_many = rng.random(150) < 0.04, 1_000, 101
    wealth = []
    for mistakes in (0, 20, 40, 60, 75):
        left = size - np.arange(150)
        seen = np.cumsum(wrong) - wrong
        bet, fair = np.maximum(mistakes - seen, 0) / left, (too_many - seen) / left
        wealth.append(np.prod(np.where(wrong, bet / fair, (1 - bet) / (1 - fair))))
    counts = (np.array([each]) for each in (size, too_many, 150, wrong.sum()))
    assert any_time_p_values(*counts)[0] == pytest.approx(1 / np.mean(wealth))


def test_an_audit_of_every_row_needs_linear_memory(rng):
    risk = rng.random(50_000)
    sample = AuditSample.draw(risk, 0.5, 50_000, rng)
    tracemalloc.start()
    cutoff = sample.cutoff(risk[sample.rows] > 0.6, 0.25, Levels(50_000, 0.04))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cutoff == pytest.approx(0.8, abs=0.01)
    assert peak < 20 * risk.nbytes


def test_rows_that_were_learned_from_can_only_make_the_test_harder():
    risk, flawless = np.arange(100.0), np.zeros(100, bool)
    sample = AuditSample(risk, 99.0, np.arange(100))
    aside = np.full(20, 49.5)
    assert (
        evolve(sample, set_aside=aside, known_mistakes=aside).cutoff(
            flawless, 0.1, Levels(100, 0.05)
        )
        == 49
    )
    wrong = risk >= 80  # a tenth of the first 88 may be wrong, however many right rows are added
    assert evolve(sample, set_aside=aside).cutoff(wrong, 0.1, Levels(100, 0.05)) == 87
