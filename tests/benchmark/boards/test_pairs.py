"""The verdict on a pair: against scipy's test, and by simulation."""

import numpy as np
import pytest
from scipy import stats

from shiftbench.benchmark.boards.pairs import _subset_weights, compare_all, paired_test

MARGIN = 0.01


def compared(losses, margin=MARGIN):
    """Compare learners 0, 1, 2... from a row of losses for each."""
    return compare_all({at: dict(enumerate(row)) for at, row in enumerate(losses)}, margin)


def scipys_p_value(differences):
    options = {"permutation_type": "samples", "n_resamples": 20_000, "rng": 0}
    return stats.permutation_test([differences], np.mean, **options).pvalue


@pytest.mark.parametrize("count", [6, 9, 13, 24])
def test_the_p_value_is_that_of_scipys_permutation_test(count, rng):
    differences = np.append(rng.normal(0.4, 1, count - 2), [0, 0])
    tolerance = 1e-9 if count <= 13 else 0.04  # four standard errors, where both draw at random
    assert paired_test(differences)[2] == pytest.approx(scipys_p_value(differences), abs=tolerance)


def test_the_flips_of_many_differences_form_a_group(rng):
    flips = np.vstack([np.zeros(24, bool), _subset_weights(24) > 0])
    known = {each.tobytes() for each in flips}
    assert len(known) == len(flips) > 8_000
    assert all((a ^ b).tobytes() in known for a, b in rng.choice(flips, (200, 2)))


def test_the_interval_holds_the_shifts_that_the_test_accepts(rng):
    differences = rng.normal(size=9)
    low, high, _ = paired_test(differences)
    for inside, outside in ((low + 1e-6, low - 1e-6), (high - 1e-6, high + 1e-6)):
        assert scipys_p_value(differences - inside) > 0.05 >= scipys_p_value(differences - outside)


@pytest.mark.parametrize(("learners", "problems"), [(2, 8), (4, 12), (8, 10), (3, 20)])
def test_equal_learners_are_told_apart_on_at_most_five_percent_of_boards(learners, problems, rng):
    """Problems differ in difficulty and in spread, and the noise is skewed with heavy tails."""
    boards, apart = 300, 0
    for _ in range(boards):
        level, spread = rng.uniform(0, 0.5, problems), rng.lognormal(-3, 1, problems)
        found = compared(level + spread * rng.lognormal(size=(learners, problems)), margin=0)
        apart += any(c.verdict == "better" for row in found.values() for c in row.values())
    assert apart <= stats.binom.ppf(0.99, boards, 0.05)


def test_a_larger_lead_never_weakens_a_verdict(rng):
    seen = set()
    for _ in range(300):
        losses = rng.normal(0, 0.03, (2, rng.choice([6, 8, 12, 16]))) + np.array([[0], [0.03]])
        further = losses.copy()
        further[0] -= rng.exponential(0.3, losses.shape[1]) * (rng.random(losses.shape[1]) < 0.2)
        before, after = compared(losses)[0][1], compared(further)[0][1]
        assert np.all(np.array(after.interval) <= np.array(before.interval) + 1e-12)
        assert after.verdict == "better" or before.verdict != "better"
        seen.add((before.verdict, after.verdict))
    assert {("better", "better"), ("undecided", "better"), ("undecided", "undecided")} <= seen


def test_a_gain_weakens_none_of_a_learners_wins_and_a_loss_none_of_its_defeats(rng):
    """With the plain Benjamini-Hochberg procedure, about one win in 150 is lost here."""
    for _ in range(300):
        losses = rng.normal(0, 0.03, (4, 6)) + np.linspace(0, 0.16, 4)[:, None]
        who, (sign, verdict) = rng.integers(4), [(-1, "better"), (1, "worse")][rng.integers(2)]
        further = losses.copy()
        further[who] += sign * rng.exponential(0.05, 6) * (rng.random(6) < 0.5)
        before, after = compared(losses)[who], compared(further)[who]
        assert all(after[at].verdict == verdict for at in before if before[at].verdict == verdict)


def test_eight_wins_of_eight_are_a_win_however_large_the_best_one_is():
    for best in (0.05, 0.5, 5.0):
        leads = [best, 0.04, 0.03, 0.02, 0.05, 0.01, 0.03, 0.02]
        assert compared([np.zeros(8), leads])[0][1].verdict == "better"


def test_a_verdict_needs_more_than_its_own_p_value(rng):
    """It passes Benjamini-Hochberg's bar over all 28 pairs, and Bonferroni's is enough."""
    found = compared(rng.normal(size=(8, 12)) + np.linspace(0, 2, 8)[:, None])
    pairs = [found[one][other] for one in range(8) for other in range(one)]
    p_values = np.sort([each.p_value for each in pairs])
    discoveries = np.flatnonzero(p_values <= 0.05 * np.arange(1, 29) / 28).max() + 1
    decided = sorted(each.p_value for each in pairs if each.verdict != "undecided")
    assert decided[-1] <= p_values[discoveries - 1]
    assert np.sum(p_values <= 0.05 / 28) < len(decided) <= discoveries < np.sum(p_values <= 0.05)


@pytest.mark.parametrize(
    ("differences", "verdict", "reverse"),
    [
        (np.linspace(0.002, 0.004, 20), "equivalent", "equivalent"),  # sure, but tiny
        (np.zeros(6), "equivalent", "equivalent"),
        (np.linspace(0.002, 0.04, 20), "worse", "better"),
        (np.linspace(-0.1, 0.1, 20), "undecided", "undecided"),
        (np.full(5, 0.3), "undecided", "undecided"),
    ],
)
def test_the_four_words(differences, verdict, reverse):
    found = compared([differences, np.zeros(len(differences))])
    assert (found[0][1].verdict, found[1][0].verdict) == (verdict, reverse)
    assert found[0][1].effect == pytest.approx(np.mean(differences)) == -found[1][0].effect
