"""The error of a batch by its own labels, and when that outranks an estimate."""

from collections.abc import Iterator

from attrs import frozen

from shiftbench.engine.arrays import Indices, Mask
from shiftbench.engine.binomial import lower_bound, upper_bound
from shiftbench.engine.cells import RATIO
from shiftbench.notes import Note
from shiftbench.tables.labels import NO_LABEL
from shiftbench.tables.wording import counted

_ENOUGH_LABELS = 20
_CONFIDENCE = 0.995  # of each of two bounds, for 1% of false alarms


@frozen
class Measured:
    """The mistakes among those of a batch's `rows` that are `labelled`."""

    mistakes: int
    labelled: int
    rows: int

    @classmethod
    def of(
        cls, predicted: Indices, truth: Indices, among: Mask | slice = slice(None)
    ) -> "Measured":
        labelled, wrong = (truth != NO_LABEL)[among], (predicted != truth)[among]
        return cls(int((wrong & labelled).sum()), int(labelled.sum()), len(labelled))

    @property
    def error(self) -> float | None:
        return self.mistakes / self.labelled if self.labelled else None

    def is_above(self, error: float) -> bool:
        """Return whether the labels rule out so low an error, beyond sampling error."""
        return lower_bound(self.mistakes, self.labelled, _CONFIDENCE) > error

    def outranks(self, estimate: float) -> bool:
        """Return whether the labels are to decide: they are enough, or they refute the estimate."""
        return self.labelled >= min(_ENOUGH_LABELS, max(self.rows, 1)) or self.is_above(estimate)

    def is_beyond(self, held_out: float, held_out_rows: int, tolerance: float) -> bool:
        """Test the mistakes as a column: are they more than a tolerated shift could bring?"""
        usual = upper_bound(round(held_out * held_out_rows), held_out_rows, _CONFIDENCE)
        return self.is_above(RATIO * usual + tolerance)

    def notes(self) -> Iterator[Note]:
        if self.labelled == self.rows:
            yield Note("Measured", f"The error against the batch's labels is {self.error:.1%}.")
        elif self.labelled:
            yield Note(
                "Measured",
                f"The error is {self.error:.1%} on the batch's {counted(self.labelled, 'label')}, "
                "which stand for it only if their rows were chosen at random.",
            )
