"""Which crowds the labels confirm. Each is judged by all of today's labels, and today's model."""

from contextlib import suppress

import numpy as np
from attrs import frozen

from shiftbench.components.crowds import NO_CROWD
from shiftbench.engine.arrays import Floats, Mask
from shiftbench.errors import Unsuitable
from shiftbench.prediction.confirmed import FEWEST_LABELS, ConfirmedCrowd, labels_agree
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.estimates import held_out_chances
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.learned import LabelledRows
from shiftbench.tables.encoder import Encoded


@frozen(eq=False)
class Evidence:
    """Labelled rows, and which of them the model gets wrong without having seen their labels.

    usual: for each row, how often held-out rows of the same margin are wrong.
    """

    labelled: LabelledRows
    wrong: Mask
    usual: Floats

    @classmethod
    def of(cls, fitted: Fitted, labelled: LabelledRows, wrong: Mask) -> "Evidence":
        with suppress(Unsuitable):
            return cls(labelled, wrong, held_out_chances(fitted, labelled.rows))
        return cls(labelled, wrong, np.zeros(len(wrong)))

    def agrees(self, inside: Mask) -> bool:
        return labels_agree(self.wrong[inside], self.usual[inside])


def still_confirmed(
    crowds: tuple[ConfirmedCrowd, ...], evidence: Evidence, judged_again: Encoded
) -> list[ConfirmedCrowd]:
    """Keep the crowds whose labels still agree, and of which no row is being judged again."""
    labelled = evidence.labelled.encoded
    return [
        crowd
        for crowd in crowds
        if not crowd.holds(judged_again).any() and evidence.agrees(crowd.holds(labelled))
    ]


def judge_crowds(
    fitted: Fitted, batch: Encoded, crowds: BatchCrowds, evidence: Evidence, of_batch: Mask
) -> tuple[list[ConfirmedCrowd], list[str]]:
    """Return the crowds of a batch that labels confirm, and a sentence on each of its crowds.

    A batch that has moved as a whole is one crowd, for which only the labels `of_batch` count.
    """
    numbers, reference = crowds.assign(batch), fitted.training.reference
    labelled_numbers = crowds.assign(evidence.labelled.encoded)
    confirmed, sentences = [], []
    for number in [NO_CROWD] if crowds.search == "moved" else sorted(crowds.numbers):
        name = "The batch" if number == NO_CROWD else f"Crowd {number}"
        inside = of_batch if number == NO_CROWD else labelled_numbers == number
        right = np.count_nonzero(~evidence.wrong[inside])
        found = f"{right:,} of its {inside.sum():,} labels agree with the model"
        if inside.sum() < FEWEST_LABELS:
            sentences.append(f"{name} has under {FEWEST_LABELS} labels, too few to judge it.")
        elif not evidence.agrees(inside):
            sentences.append(f"{name} is still held back: only {found}.")
        else:
            members, labelled = batch.rows[numbers == number], evidence.labelled.only(inside)
            scale = reference.standardiser(reference.fitting)
            confirmed.append(ConfirmedCrowd.fit(crowds, number, members, labelled.encoded, scale))
            sentences.append(f"{name} is answered again: {found}.")
    return confirmed, sentences
