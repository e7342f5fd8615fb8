"""Giving a crowd the same number from batch to batch."""

import numpy as np
from attrs import frozen

from shiftbench.components.crowds import NO_CROWD
from shiftbench.engine.arrays import Floats, Indices, evenly
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.explanation.contrasts import contrasts
from shiftbench.prediction.fitted import Fitted
from shiftbench.tables.encoder import Encoded

_SAMPLE = 1_000
_SAME_PLACE = 0.5  # the distance between two centres, beside their distance from the other rows


@frozen
class KnownCrowd:
    """A crowd as it was last seen.

    cause: the unfamiliar value that its rows share, if that is what makes it a crowd.
    centre: its mean on the kernel's scale. noise: the squared error of that mean.
    """

    description: str
    cause: str | None
    centre: list[float]
    noise: float


def recognise(
    known: list[KnownCrowd], crowds: BatchCrowds, batch: Encoded, fitted: Fitted
) -> tuple[Indices, list[KnownCrowd]]:
    """Return each row's index into the known crowds, and those with this batch's among them."""
    numbers, known = crowds.assign(batch), list(known)
    named = np.full(len(numbers), NO_CROWD)
    if (numbers == NO_CROWD).all():
        return named, known
    reference, encoder = fitted.training.reference, fitted.encoder
    training, rows = (each[:, : reference.columns] for each in (fitted.training.rows, batch.rows))
    standardise = reference.standardiser(evenly(training, _SAMPLE))
    others = rows[numbers == NO_CROWD]
    middle = standardise(evenly(others if len(others) else training, _SAMPLE)).mean(axis=0)
    causes = dict(zip(crowds.numbers, crowds.causes, strict=False))
    earlier = list(known)
    for number in np.unique(numbers[numbers != NO_CROWD]).tolist():
        members, cause = rows[numbers == number], causes.get(number)
        points = standardise(evenly(members, _SAMPLE))
        traits = [cause] if cause else list(map(str, contrasts(encoder, training, members)[:2]))
        noise = float(points.var(axis=0).sum() / len(points))
        crowd = KnownCrowd("; ".join(traits), cause, points.mean(axis=0).round(4).tolist(), noise)
        gaps = [_gap(crowd, each, middle) for each in earlier]
        index = int(np.argmin(gaps)) if min(gaps, default=np.inf) <= 1 else len(known)
        if index not in named:  # of two parts of one crowd, the larger stands for it
            known[index : index + 1] = [crowd]
        named[numbers == number] = index
    return named, known


def _gap(crowd: KnownCrowd, other: KnownCrowd, middle: Floats) -> float:
    """Return how far apart two crowds are. Up to 1, they are the same."""
    if crowd.cause or other.cause:
        return 0.0 if crowd.cause == other.cause else np.inf
    centres = np.array([crowd.centre, other.centre])
    reach = _SAME_PLACE**2 * np.square(centres - middle).sum(axis=1).max()
    allowed = reach + 2 * (crowd.noise + other.noise) + 1e-12
    return float(np.square(centres[0] - centres[1]).sum() / allowed)
