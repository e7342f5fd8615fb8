"""How often a board's verdicts are wrong, on simulated losses whose truth is known."""

import numpy as np
import pytest

from shiftbench.benchmark.boards.pairs import compare_all

MARGIN = 0.01


def verdicts(losses, margin=0.0):
    """Return the verdict on each (learner, other), from a row of losses for each learner."""
    found = compare_all({at: dict(enumerate(row)) for at, row in enumerate(losses)}, margin)
    return {(one, other): found[one][other].verdict for one in found for other in found[one]}


def wins(losses):
    return {pair for pair, verdict in verdicts(losses).items() if verdict == "better"}


def equal_losses(learners, problems, rng):
    """Problems differ in difficulty and in spread, and the noise is skewed with heavy tails."""
    level, spread = rng.uniform(0, 0.5, problems), rng.lognormal(-3, 1, problems)
    return level + spread * rng.lognormal(size=(learners, problems))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("learners", "problems", "boards"),
    [(2, 8, 20_000), (2, 20, 20_000), (3, 20, 5_000), (12, 12, 1_000), (12, 24, 1_000)],
)
def test_equal_learners(learners, problems, boards, rng, report):
    apart = np.mean([bool(wins(equal_losses(learners, problems, rng))) for _ in range(boards)])
    what = f"share of boards that tell {learners} equal learners apart, on {problems} problems"
    report(what, apart, at_most=0.05)
    assert apart <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / boards)


def test_three_levels_of_four_equal_learners(rng, report):
    levels = np.repeat([0, 0.15, 0.3], 4)
    found = [wins(equal_losses(12, 20, rng) + levels[:, None]) for _ in range(300)]
    false = [[levels[one] >= levels[other] for one, other in board] for board in found]
    rate = np.mean([np.mean(board) if board else 0 for board in false])
    report("false discovery rate among 12 learners of three levels", rate, at_most=0.05)
    report("share of those boards with a false win", np.mean([any(board) for board in false]))
    assert rate <= 0.05


def test_equal_means_of_which_one_has_rare_large_losses(rng, report):
    """This breaks the test's assumption: the learner leads on most problems, by a little."""
    leads = rng.exponential(0.05, (5_000, 20)) - 0.05
    apart = np.mean([bool(wins([each, np.zeros(20)])) for each in leads])
    report("share of boards that tell equal means apart, if differences are skewed", apart)


def test_a_difference_of_the_margin(rng, report):
    differences = rng.normal(MARGIN, MARGIN / 2, (5_000, 20))
    found = [verdicts([each, np.zeros(20)], MARGIN)[0, 1] for each in differences]
    share = found.count("equivalent") / len(found)
    report("share called equivalent, at a difference of the margin", share, at_most=0.05)
    assert share <= 0.05


def test_larger_leads(rng, report):
    held = []
    for _ in range(5_000):
        learners, problems = rng.integers(2, 7), rng.integers(6, 13)
        losses = rng.normal(0, 0.03, (learners, problems)) + 0.04 * np.arange(learners)[:, None]
        who, further = rng.integers(learners), losses.copy()
        further[who] -= rng.exponential(0.1, problems) * (rng.random(problems) < 0.3)
        after = wins(further)
        held += [pair in after for pair in wins(losses) if pair[0] == who]
    report(f"wins of {len(held):,} that a larger lead undid", held.count(False), at_most=0)
    assert all(held)
