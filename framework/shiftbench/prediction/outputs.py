"""Testing a model's outputs on a batch as the columns are tested, and its error by the labels.

An output is a function of the row, so a shift that is tolerated in the rows is tolerated in it.
"""

from collections.abc import Iterator

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.engine.arrays import Floats, Indices, Mask
from shiftbench.engine.binomial import lower_bound, upper_bound
from shiftbench.engine.cells import RATIO, broken_columns
from shiftbench.engine.copies import one_of_each, units
from shiftbench.engine.precision import frequent_levels, snap
from shiftbench.notes import Note
from shiftbench.prediction.explanation import faults
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.user_model.outputs import GivenOutputs
from shiftbench.tables.labels import NO_LABEL
from shiftbench.tables.wording import counted, quoted

PREDICTED = "predicted class"
_ENOUGH_LABELS = 20
_CONFIDENCE = 0.995  # of each of two bounds, for 1% of false alarms


@frozen(eq=False)
class Outputs:
    """A model's probabilities on independent reference rows that it was not trained on.

    columns: for each class, the user's column that holds its probability, if any does.
    """

    classes: tuple[str, ...]
    columns: tuple[str | None, ...]
    probabilities: Floats

    @classmethod
    def of(cls, fitted: Fitted) -> "Outputs":
        rows, classes = fitted.training.reference.held_out, tuple(map(str, fitted.classes))
        columns: tuple[str | None, ...] = (None,) * len(classes)
        if isinstance(fitted.user_model, GivenOutputs):  # which has seen no row of the table
            others, columns = fitted.training.rows, fitted.user_model.columns.columns
            groups = fitted.groups.numbers if fitted.groups else units(others)
            rows = rows if groups is None else np.vstack([rows, others[one_of_each(groups)]])
        probabilities = fitted.probabilities(rows) if len(rows) else np.empty((0, len(classes)))
        return cls(classes, columns, probabilities)

    def faults(self, batch: Floats, tolerance: float, rng: Generator) -> dict[str, str]:
        """Name each output that no tolerated shift explains, and say what is wrong with it."""
        tested = np.arange(len(self.classes))
        if len(tested) == 2:  # one tells all
            tested = tested[:1] if self.columns[0] and not self.columns[1] else tested[1:]
        # Single precision, so that equal rows are equal in whatever order they were summed.
        old, new = (
            p[:, tested].astype(np.float32).astype(float) for p in (self.probabilities, batch)
        )
        new = np.column_stack(
            [snap(n, frequent_levels(o)) for n, o in zip(new.T, old.T, strict=True)]
        )
        predicted = self.probabilities.argmax(axis=1), batch.argmax(axis=1)
        cells = (np.column_stack(side) for side in zip((old, new), predicted, strict=True))
        found = {}
        for at in broken_columns(next(cells), next(cells), tolerance, rng):
            if at == len(tested):
                found[PREDICTED] = self._about_classes(*predicted)
                continue
            column, name = self.columns[tested[at]], quoted(self.classes[tested[at]])
            subject = f"The model's probability of {name}"
            subject += f", column {quoted(column)}," if column else ""
            how = faults.how_broken(old[:, at].round(2), new[:, at].round(2))
            found[column or f"probability of {self.classes[tested[at]]}"] = f"{subject} {how}."
        return found

    def _about_classes(self, old: Indices, new: Indices) -> str:
        before, now = (np.bincount(c, minlength=len(self.classes)) / len(c) for c in (old, new))
        most = int(np.argmax(now - RATIO * before))
        return (
            f"The model predicts {quoted(self.classes[most])} for {now[most]:.0%} of the rows, "
            f"against {before[most]:.0%} before."
        )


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
