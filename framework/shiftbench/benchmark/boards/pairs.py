"""Whether one learner is better than another, and by how much.

The test is the paired permutation test of the mean difference. Flipping the signs of a subset of
the differences lowers their mean exactly if the subset's own mean is positive. So the subsets'
means give the p-value, and their quantiles give the interval that agrees with it.
All of them move one way with each difference, so a larger lead never weakens the test.
"""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np
import scipy
from attrs import evolve, frozen

from shiftbench.engine.arrays import Floats

LEVEL = 0.05
FEWEST_TESTED = 6  # five wins of five come by chance one time in 16
_MOST_FREE = 13  # differences whose signs are flipped in every way
_ROUNDING = 1e-12

Verdict: TypeAlias = Literal["better", "worse", "equivalent", "undecided"]
_OPPOSITE: dict[Verdict, Verdict] = {"better": "worse", "worse": "better"}


@frozen
class Comparison:
    """One learner against another.

    effect: the mean of its loss less the other's, so that below 0 is a gain.
    wins: the share of problems on which its loss is lower. A draw counts half.
    interval, p_value: None if there are too few problems for a test.
    """

    effect: float
    wins: float
    interval: tuple[float, float] | None = None
    p_value: float | None = None
    verdict: Verdict = "undecided"

    def reversed(self) -> "Comparison":
        """Return the other learner's side of it."""
        interval = self.interval and (-self.interval[1], -self.interval[0])
        verdict = _OPPOSITE.get(self.verdict, self.verdict)
        return Comparison(-self.effect, 1 - self.wins, interval, self.p_value, verdict)


def compare_all(
    losses: Mapping[str, Mapping[Hashable, float]], margin: float
) -> dict[str, dict[str, Comparison]]:
    """Compare each learner with each other one, from their losses on each problem.

    A pair is equivalent if its interval lies within `margin` of 0. Otherwise one is better if its
    lead is a discovery among all the pairs.
    """
    differences = {
        (one, other): np.array([losses[one][at] - losses[other][at] for at in shared])
        for one, other in combinations(losses, 2)
        if (shared := [at for at in losses[one] if at in losses[other]])
    }
    tests = {pair: paired_test(d) for pair, d in differences.items() if len(d) >= FEWEST_TESTED}
    leads = _discoveries(
        {pair if high < 0 else pair[::-1]: p_value for pair, (_, high, p_value) in tests.items()}
    )

    found: dict[str, dict[str, Comparison]] = {learner: {} for learner in losses}
    for (one, other), values in differences.items():
        wins = float(np.mean(values < -_ROUNDING) + np.mean(values <= _ROUNDING)) / 2
        comparison = Comparison(float(values.mean()), wins)
        if (one, other) in tests:
            low, high, p_value = tests[one, other]
            verdict: Verdict = "undecided"
            if -margin <= low and high <= margin:
                verdict = "equivalent"
            elif (one, other) in leads:
                verdict = "better"
            elif (other, one) in leads:
                verdict = "worse"
            comparison = evolve(comparison, interval=(low, high), p_value=p_value, verdict=verdict)
        found[one][other], found[other][one] = comparison, comparison.reversed()
    return found


def paired_test(differences: Floats) -> tuple[float, float, float]:
    """Return the ends of the mean difference's 95% interval, and its two-sided p-value."""
    means = np.sort(_subset_weights(len(differences)) @ differences)
    subsets = len(means) + 1  # with the empty one, which flips nothing
    rarer_side = min(np.sum(means <= _ROUNDING), np.sum(means >= -_ROUNDING))
    tail = int(LEVEL / 2 * subsets)
    return float(means[tail - 1]), float(means[-tail]), min(2 * int(rarer_side + 1) / subsets, 1.0)


def _discoveries(leads: Mapping[tuple[str, str], float]) -> set[tuple[str, str]]:
    """Return the (winner, loser) pairs whose p-values pass the Benjamini-Hochberg procedure.

    In it, each discovery lowers the bar for the others. Here a lead gets no such help from its
    winner's defeats or its loser's wins, since a larger lead could erase those, and then fail.
    """
    winners, losers = (np.array([pair[side] for pair in leads]) for side in (0, 1))
    p_values, found = np.array(list(leads.values())), set()
    for at, (winner, loser) in enumerate(leads):
        counted = np.where((losers == winner) | (winners == loser), 1.0, p_values)
        if p_values[at] <= LEVEL and scipy.stats.false_discovery_control(counted)[at] <= LEVEL:
            found.add((winner, loser))
    return found


@lru_cache(maxsize=4)
def _subset_weights(count: int) -> Floats:
    """Return a row for each subset that is not empty, with the weights that take its mean.

    Beyond the free differences, each sign is the product of some of theirs. The flips then still
    form a group, so the test stays exact, which it would not with one fixed sample of flips.
    """
    free = min(count, _MOST_FREE)
    members = (np.arange(2**free)[:, None] >> np.arange(free)) & 1
    factors = np.random.default_rng(0).integers(2, size=(count - free, free))
    members = np.hstack([members, members @ factors.T % 2])
    members = members[members.any(axis=1)]
    return np.asarray(members / members.sum(axis=1, keepdims=True))
