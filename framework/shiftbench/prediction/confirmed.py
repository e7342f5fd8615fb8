"""Crowds whose labels agree with the predictions. Their rows are answered as familiar ones are."""

import numpy as np
from attrs import frozen

from shiftbench.engine.arrays import Floats, Mask, Rows, blocks, evenly
from shiftbench.engine.bases.kernel import Standardiser, squared_distances
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.storable import Storable
from shiftbench.tables.encoder import Encoded

FEWEST_LABELS = 5
_TOLERATED_ERROR, _HIGHEST_ERROR = 0.1, 1 / 3
_SURE_MARGIN = np.log(0.95 / 0.05)
_MOST_LABELLED, _ROWS_AT_ONCE = 500, 5_000


def labels_agree(wrong: Mask, usual_chances: Floats) -> bool:
    """Return whether a crowd's labels show about as few mistakes as familiar rows would have.

    It allows e + sqrt(e) mistakes, where e is the expected count, and at least 10% of the labels.

    usual_chances: for each labelled row, how often held-out rows of the same margin are wrong.
    """
    expected = max(float(usual_chances.sum()), _TOLERATED_ERROR * len(wrong))
    allowed = min(expected + np.sqrt(expected), _HIGHEST_ERROR * len(wrong))
    return bool(len(wrong) >= FEWEST_LABELS and wrong.sum() <= allowed)


@frozen(eq=False)
class ConfirmedCrowd(Storable):
    """The rows, of any batch, that are in one crowd and near enough to its labelled rows.

    crowds: those of the batch that was labelled. If it had moved as a whole, they put every row
        in no crowd, and `number` names that.
    labelled: the labelled rows, standardised. radius: a squared distance from them.
    unfamiliar: the kinds of unfamiliar value that labelled rows had, and empty text for none.
    """

    crowds: BatchCrowds
    number: int
    standardiser: Standardiser
    labelled: Rows
    radius: float
    unfamiliar: tuple[str, ...]

    @classmethod
    def fit(
        cls, crowds: BatchCrowds, number: int, members: Rows, labelled: Encoded, scale: Standardiser
    ) -> "ConfirmedCrowd":
        points = scale(evenly(labelled.rows, _MOST_LABELLED))
        distances = _nearest(scale(evenly(members, _ROWS_AT_ONCE)), points)
        radius = 2 * float(np.quantile(distances, 0.95)) + 1e-6
        return cls(crowds, number, scale, points, radius, tuple(sorted({"", *labelled.reasons})))

    def holds(self, batch: Encoded) -> Mask:
        inside = self.crowds.assign(batch) == self.number
        inside &= np.isin(batch.explanations, self.unfamiliar)[batch.causes]
        for block in blocks(len(inside), _ROWS_AT_ONCE):
            points = self.standardiser(batch.rows[block])
            inside[block] &= _nearest(points, self.labelled) <= self.radius
        return np.asarray(inside)


@frozen(eq=False)
class Confirmed(Storable):
    """Judges the rows of confirmed crowds by their margins, as held-out rows of the same rank are.

    doubts, risks: the held-out rows' own, each in rising order, from 0 to 1.
    highest_doubt: up to which rows are sure, so that as many held-out rows would be kept. A row of
        which the model is 95% sure is sure too, however much surer it is of the held-out ones.
    """

    crowds: tuple[ConfirmedCrowd, ...]
    doubts: Floats
    risks: Floats
    highest_doubt: float

    @classmethod
    def fit(
        cls, crowds: tuple[ConfirmedCrowd, ...], margins: Floats, risks: Floats, kept: Mask
    ) -> "Confirmed":
        """Take the held-out rows' margins and risks, and which of them the selector keeps."""
        doubts = np.r_[0, np.sort(_doubt(margins)), 1]
        highest_doubt = max(doubts[kept.sum() + 1], _doubt(_SURE_MARGIN))
        return cls(crowds, doubts, np.r_[0, np.sort(risks), 1], float(highest_doubt))

    def holds(self, batch: Encoded) -> Mask:
        return in_any(self.crowds, batch)

    def answer(self, margins: Floats) -> tuple[Mask, Floats]:
        """Return whether each row with such a margin is sure, and its risk."""
        doubts = _doubt(margins)
        return doubts < self.highest_doubt, np.interp(doubts, self.doubts, self.risks)


def in_any(crowds: tuple[ConfirmedCrowd, ...], batch: Encoded) -> Mask:
    """Return which rows of a batch are in any of these crowds."""
    inside = np.zeros(len(batch.rows), bool)
    for crowd in crowds:
        inside |= crowd.holds(batch)
    return inside


def _doubt(margins: Floats) -> Floats:
    """Fall from 1 to 0 as the margin grows, slowly enough that sure rows do not tie."""
    return np.asarray(0.5 - np.arctan(margins) / np.pi)


def _nearest(points: Rows, others: Rows) -> Floats:
    return np.asarray(squared_distances(points, others).min(axis=1))
