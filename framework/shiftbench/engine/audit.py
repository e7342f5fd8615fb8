"""A bound on the error among a batch's least risky rows, from labels of a few random ones.

The batch, its labels and its order of risk are fixed, and may be anything. Only the choice of rows
to label is random. So the mistakes found among the k least risky rows are hypergeometric, and each
of a fixed ladder of k can be tested for "more than `target` of them are wrong". The tests run from
the smallest k up. Each has a part of the level and, if it passes, hands all it has to the next: the
fallback procedure, which keeps the chance of any false pass within the level.

There are two tests, each with its own level. The first step's size was fixed before any label was
seen, so its test is exact. The other is a likelihood ratio over all labels. That is a martingale,
so by Ville's inequality it is valid whenever one stops, and no look at the labels need be recorded.

Rows that a model has learned from are set aside and never drawn. The bound holds for the other
rows by the audit's labels alone, and for all rows if the labels that were learned are true too.
"""

from math import log, log1p

import numpy as np
import scipy
from attrs import field, frozen
from numpy.random import Generator

from shiftbench.engine.arrays import Floats, Indices, Mask

_BANDS = 64  # equal parts of the rows within reach. Every rung ends where a band does.
_FIRST_RUNGS, _LATER_RUNGS = 16, 8
_LEVEL_DECAY = 2.0  # in the first step, the j-th rung's part of the level falls as this power of j
_ALTERNATIVES = np.array([0, 0.2, 0.4, 0.6, 0.75])  # errors to bet on, as shares of the target


@frozen
class Levels:
    """The chances of a false pass that one draw may use.

    first_step: how many rows were drawn at first. first: the level of the test of just those rows.
    any_time: the level of the test that is valid for any number of rows.
    """

    first_step: int
    first: float
    any_time: float = 0.0


@frozen(eq=False)
class AuditSample:
    """The rows to label, in the order in which they were drawn.

    They are drawn uniformly from those with a `risk` of at most `reach`. Once all of those are
    drawn, the others follow in order of risk.

    set_aside: the risks of the rows that were learned from, whose entries in `risk` are infinite.
    known_mistakes: the risks of the wrong ones among those.
    """

    risk: Floats
    reach: float
    rows: Indices
    set_aside: Floats = field(factory=lambda: np.empty(0))
    known_mistakes: Floats = field(factory=lambda: np.empty(0))

    @classmethod
    def draw(cls, risk: Floats, reach: float, count: int, rng: Generator) -> "AuditSample":
        """Draw `count` rows. With the same `rng`, a larger count extends a smaller one's draw."""
        shuffled = rng.permutation(len(risk))
        order = np.argsort(np.maximum(risk[shuffled], reach), kind="stable")
        return cls(risk, reach, shuffled[order[:count]])

    @property
    def is_census(self) -> bool:
        """Whether every row within reach is drawn, so that nothing is left to chance."""
        return bool(len(self.rows) >= np.count_nonzero(self.risk <= self.reach))

    def cutoff(self, wrong: Mask, target: float, levels: Levels) -> float | None:
        """Return the highest risk up to which the error is at most `target`, if there is any.

        wrong: for each of `rows`. A label that is missing must count as a mistake.
        """
        if self.is_census:
            return self.counted_cutoff(wrong, target)
        passed = []
        if levels.first and levels.first_step <= len(wrong):
            passed.append(self._first_cutoff(wrong[: levels.first_step], target, levels.first))
        if levels.any_time:
            passed.append(self._any_time_cutoff(wrong, target, levels.any_time))
        return max((each for each in passed if each is not None), default=None)

    def counted_cutoff(self, wrong: Mask, target: float) -> float | None:
        """Return the cutoff by counting mistakes, when every row within reach has a label."""
        risks, which, counts = np.unique(
            self.risk[self.rows], return_inverse=True, return_counts=True
        )
        unlabelled = self.sizes(risks) - np.cumsum(counts)  # rows that tie with the last one drawn
        passing = np.cumsum(np.bincount(which, wrong)) + unlabelled <= self.allowed(risks, target)
        return float(risks[passing][-1]) if passing.any() else None

    def sizes(self, cutoffs: Floats) -> Indices:
        """Return for each cutoff how many drawable rows there are up to it."""
        return np.searchsorted(np.sort(self.risk), cutoffs, "right")

    def allowed(self, cutoffs: Floats, target: float) -> Floats:
        """Return for each cutoff how many of the drawable rows up to it may be wrong."""
        aside, mistakes = (
            np.searchsorted(np.sort(risks), cutoffs, "right")
            for risks in (self.set_aside, self.known_mistakes)
        )
        excess = np.maximum(mistakes - target * aside, 0)
        return np.asarray(np.floor(target * self.sizes(cutoffs) - excess + 1e-9))

    def _first_cutoff(self, wrong: Mask, target: float, level: float) -> float | None:
        # The lowest rung is the least that could pass with a mistake or two.
        lowest = min(labels_for_a_rung(target, level) / len(wrong), 1.0)
        shares = np.ceil(np.linspace(lowest, 1, _FIRST_RUNGS) * _BANDS - 1e-9) / _BANDS
        cutoffs = np.unique(quantiles(self.risk, self.reach, shares))
        sizes, too_many, drawn, found = self._counts(cutoffs, wrong, target)
        chances = scipy.stats.hypergeom.cdf(found, sizes, np.clip(too_many, 0, sizes), drawn)
        return highest_passing(cutoffs, chances, level * falling_parts(len(cutoffs)))

    def _any_time_cutoff(self, wrong: Mask, target: float, level: float) -> float | None:
        shares = np.arange(1, _LATER_RUNGS + 1) / _LATER_RUNGS
        cutoffs = np.unique(quantiles(self.risk, self.reach, shares))
        p_values = any_time_p_values(*self._counts(cutoffs, wrong, target))
        return highest_passing(cutoffs, p_values, np.full(len(cutoffs), level / len(cutoffs)))

    def _counts(
        self, cutoffs: Floats, wrong: Mask, target: float
    ) -> tuple[Indices, Floats, Indices, Indices]:
        """Count up to each cutoff the rows, too many mistakes, the rows drawn, and those wrong."""
        inside = self.risk[self.rows[: len(wrong)]] <= cutoffs[:, None]
        too_many = self.allowed(cutoffs, target) + 1
        return self.sizes(cutoffs), too_many, inside.sum(axis=1), (inside & wrong).sum(axis=1)


def any_time_p_values(sizes: Indices, too_many: Floats, drawn: Indices, found: Indices) -> Floats:
    """Test that `too_many` or more of `sizes` rows are wrong, at any number of rows `drawn`.

    Each p-value is the likelihood of the mistakes `found` under that many, over its mean under
    several smaller numbers.
    """

    def log_likelihood(mistakes: Floats) -> Floats:
        return _log_draws(mistakes, found) + _log_draws(sizes - mistakes, drawn - found)

    null = np.clip(too_many, 0, sizes)
    others = log_likelihood(np.floor(np.outer(_ALTERNATIVES, null)))
    mixture = scipy.special.logsumexp(others, axis=0, b=1 / len(_ALTERNATIVES))
    with np.errstate(invalid="ignore"):  # where the labels rule out every number, nothing is shown
        log_ratio = np.nan_to_num(log_likelihood(null) - mixture, nan=0.0)
    return np.asarray(np.exp(np.minimum(log_ratio, 0)))


def _log_draws(rows: Floats, count: Indices) -> Floats:
    """Return the log of the number of ways to draw `count` of so many `rows`, in order."""
    gammaln = scipy.special.gammaln
    return np.where(
        count <= rows, gammaln(rows + 1) - gammaln(np.maximum(rows - count, 0) + 1), -np.inf
    )


def highest_passing(cutoffs: Floats, p_values: Floats, parts: Floats) -> float | None:
    """Test from the lowest cutoff up. One that passes hands its level on to the next."""
    best, available = None, 0.0
    for cutoff, p_value, part in zip(cutoffs, p_values, parts, strict=True):
        available += part
        if p_value <= available:
            best = float(cutoff)
        else:
            available = 0.0
    return best


def falling_parts(count: int) -> Floats:
    parts = np.arange(1.0, count + 1) ** -_LEVEL_DECAY
    return np.asarray(parts / parts.sum())


def labels_for_a_rung(target: float, level: float) -> float:
    """Return twice the number of labels that would pass if none were wrong."""
    return 2 * log(level / 4) / log1p(-target)


def quantiles(risk: Floats, reach: float, shares: Floats) -> Floats:
    """Return the risks up to which there are these shares of the rows within reach."""
    risks = np.sort(risk[risk <= reach])
    return np.asarray(risks[np.ceil(shares * len(risks) - 1e-9).astype(int) - 1])


def bands(risk: Floats, reach: float) -> Indices:
    """Return each row's band. This is all that the tests use of the order of the rows."""
    return np.searchsorted(quantiles(risk, reach, np.arange(1, _BANDS + 1) / _BANDS), risk)
