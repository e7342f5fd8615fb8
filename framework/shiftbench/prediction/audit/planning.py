"""What an audit could certify: with flawless labels, with more of them, or at a looser target."""

from bisect import bisect_left

import numpy as np
from attrs import evolve

from shiftbench.engine.arrays import Mask
from shiftbench.engine.audit import AuditSample, Levels
from shiftbench.prediction.audit.ledger import Turn

_GROWTH = (1, 2, 4, 9, 19)  # the further labels that are considered, as multiples of those so far
_WORTHWHILE = 0.05  # the share of the batch that more labels must add
_ROUND_TARGETS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, *np.arange(2, 20) / 20)


def could_pass(sample: AuditSample, target: float, levels: Levels) -> bool:
    """Return whether any row would be certified if no label showed a mistake."""
    return sample.cutoff(np.zeros(len(sample.rows), bool), target, levels) is not None


def fewest_labels(whole: AuditSample, drawn: int, target: float, turn: Turn) -> int | None:
    """Return how many flawless labels would certify something, by going on or in a fresh draw.

    whole: the draw, to its last row. drawn: how many of those rows are too few.
    """

    def suffices(count: int) -> bool:
        sample, fresh = evolve(whole, rows=whole.rows[:count]), _next(turn, count)
        return could_pass(sample, target, turn.levels) and could_pass(sample, target, fresh)

    counts = range(drawn + 1, len(whole.rows) + 1)
    place = bisect_left(counts, True, key=suffices)
    return counts[place] if place < len(counts) else None


def further_labels(
    sample: AuditSample,
    wrong: Mask,
    cutoff: float | None,
    target: float,
    levels: Levels,
) -> tuple[int, int] | None:
    """Return how many more labels are worth getting, and how many rows they would then certify.

    It is a projection: each new row is taken to be as wrong as the audited one next to it in risk.
    None says that more labels would add little.
    """
    risk, certified = sample.risk, _rows_up_to(sample, cutoff)
    unlabelled = np.setdiff1d(np.flatnonzero(risk <= sample.reach), sample.rows)
    unlabelled = unlabelled[np.argsort(risk[unlabelled], kind="stable")]
    in_order = wrong[np.argsort(risk[sample.rows], kind="stable")]
    for more in sorted({min(times * len(wrong), len(unlabelled)) for times in _GROWTH} - {0}):
        added = unlabelled[np.linspace(0, len(unlabelled) - 1, more).astype(int)]
        projected = in_order[np.arange(more) * len(in_order) // more]
        larger = evolve(sample, rows=np.append(sample.rows, added))
        reached = larger.cutoff(np.append(wrong, projected), target, levels)
        gain = _rows_up_to(sample, reached) - certified
        if gain >= _WORTHWHILE * np.isfinite(risk).sum() and (cutoff is None or gain > more):
            return more, certified + gain
    return None


def looser_target(sample: AuditSample, wrong: Mask, target: float, turn: Turn) -> float | None:
    """Return the next round target that labels like these would certify, in a fresh draw."""
    levels = _next(turn, len(wrong))
    looser = (float(each) for each in _ROUND_TARGETS if each > target)
    return next((each for each in looser if sample.cutoff(wrong, each, levels) is not None), None)


def _next(turn: Turn, count: int) -> Levels:
    """Return the levels of a draw of `count` rows that comes after this one."""
    return Turn(count, turn.audit + 1 if turn.audit else turn.draw, turn.draw + 1).levels


def _rows_up_to(sample: AuditSample, cutoff: float | None) -> int:
    return 0 if cutoff is None else int(np.count_nonzero(sample.risk <= cutoff))
