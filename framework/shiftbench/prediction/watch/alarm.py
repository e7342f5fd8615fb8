"""The alarm: bets against "no batch's error is above the limit", one started at every draw.

A draw's likelihood ratio has a mean of at most 1 while that holds, also for rows drawn without
replacement (Hoeffding). The bets' weights add up to 1, so by Ville's inequality their sum ever
reaches 20 with a chance of at most 5%. A missing label counts as right, which can only lower the
sum. So the bound holds however late the labels come, in any order, and whichever stay blank.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from shiftbench.engine.arrays import Floats

THRESHOLD = 20.0
_ODDS_RATIOS = np.array([1.15, 1.5, 2.5, 5.0])  # of the errors that are bet on, to the limit


def log_evidence(counts: Sequence[int], mistakes: Sequence[int], limits: Sequence[float]) -> Floats:
    """Return the log of the bets' sum after each draw.

    counts: each draw's rows. mistakes: how many of them are known to be wrong.
    limits: the highest error that the rows from which it was drawn can have, within the limit.
    """
    stakes, sums = np.full(len(_ODDS_RATIOS), -np.inf), np.empty((len(counts), len(_ODDS_RATIOS)))
    for at, (count, wrong, limit) in enumerate(zip(counts, mistakes, limits, strict=True)):
        stakes = np.logaddexp(stakes, -np.log((at + 1) * (at + 2)))
        if limit < 1:
            stakes += wrong * np.log(_ODDS_RATIOS) - count * np.log1p(limit * (_ODDS_RATIOS - 1))
        sums[at] = stakes
    return np.asarray(scipy.special.logsumexp(sums, axis=1, b=1 / len(_ODDS_RATIOS)))


def first_alarm(evidence: Floats) -> int | None:
    """Return the draw at which the alarm is raised, if it is."""
    raised = np.flatnonzero(evidence >= np.log(THRESHOLD))
    return int(raised[0]) if len(raised) else None
