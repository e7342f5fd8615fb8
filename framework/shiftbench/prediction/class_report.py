"""Each class's precision, recall and refusals in words. Those of a rare class lead the screen."""

from collections.abc import Iterator
from contextlib import suppress
from math import ceil, isnan
from typing import Any

import numpy as np
from attrs import frozen

from shiftbench.engine.arrays import Indices, Mask, Rows
from shiftbench.errors import Unsuitable
from shiftbench.notes import Note
from shiftbench.prediction.class_metrics import (
    Estimated,
    Share,
    estimated_metrics,
    held_out_classes,
    measured_metrics,
)
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.rare import class_shares, rare_classes
from shiftbench.tables.wording import counted, quoted

_RARE_SHOWN, _CLASSES_SHOWN = 2, 12
_ROWS_FOR_A_RECALL = 100  # of the class, for an interval of about 10 points to either side


@frozen(eq=False)
class ClassReport:
    """What is known of each class in one batch.

    estimated: empty if nothing can be estimated. measured: the precision and the recall.
    """

    fitted: Fitted
    predicted: Indices
    estimated: list[Estimated]
    measured: list[tuple[Share, Share]]

    @classmethod
    def of(
        cls, fitted: Fitted, rows: Rows, truth: Indices, *, estimate: bool = True
    ) -> "ClassReport":
        predicted, estimated = fitted.class_indices(rows), []
        with suppress(Unsuitable):
            estimated = estimated_metrics(fitted, rows) if estimate else []
        measured = [measured_metrics(predicted, truth, at) for at in range(len(fitted.classes))]
        return cls(fitted, predicted, estimated, measured)

    def notes(self, kept: Mask | None = None, held_out_kept: Mask | None = None) -> Iterator[Note]:
        """Describe the classes, with the rows of the batch and of training that are answered."""
        leading = rare_classes(self.fitted)[:_RARE_SHOWN]
        for index in leading:
            yield Note("Rare class", f"{self._alerts(index, kept)} {self._figures(index)}".strip())
            if held_out_kept is not None:
                yield from self._true_rows_refused(index, held_out_kept)
        others = [at for at in range(len(self.measured)) if at not in leading][:_CLASSES_SHOWN]
        for index in others:
            if figures := self._figures(index):
                yield Note("Classes", f"{self._name(index)}: {figures}", detail=None)

    def fields(self) -> dict[str, dict[str, Any]]:
        """Return the same by class, for JSON. A figure that does not exist is None."""
        by_class = {}
        for index, name in enumerate(self.fitted.label_coding.spellings):
            figures: dict[str, Any] = {"predicted": int(np.count_nonzero(self.predicted == index))}
            for at, metric in enumerate(Estimated._fields):
                estimate = self.estimated[index][at] if self.estimated else np.nan
                share = self.measured[index][at]
                figures[f"estimated_{metric}"] = None if isnan(estimate) else estimate
                figures[f"measured_{metric}"] = share.value
                figures[f"{metric}_interval"] = share.interval if share.count else None
            by_class[name] = figures
        return by_class

    def _name(self, index: int) -> str:
        return quoted(str(self.fitted.classes[index]))

    def _alerts(self, index: int, kept: Mask | None) -> str:
        alerts, threshold = self.predicted == index, dict(self.fitted.thresholds).get(index)
        at = f" at a threshold of {threshold:.3g}" if threshold else ""
        refused = "" if kept is None else f", of which {np.sum(alerts & ~kept):,} are refused"
        if not alerts.any():
            remedy = "" if threshold else " Give it a --threshold."
            return f"{self._name(index)} is never predicted{at}.{remedy}"
        return f"{self._name(index)} is predicted for {counted(alerts.sum(), 'row')}{at}{refused}."

    def _figures(self, index: int) -> str:
        precision, recall = self.measured[index]
        if recall.count:
            return f"Precision is {precision} and recall {recall} (measured, with 95% intervals)."
        if not self.estimated or isnan(self.estimated[index].precision):
            return ""
        figures = self.estimated[index]
        return (
            f"Precision is about {figures.precision:.0%} and recall about {figures.recall:.0%} "
            "(estimated)."
        )

    def _true_rows_refused(self, index: int, held_out_kept: Mask) -> Iterator[Note]:
        with suppress(Unsuitable):
            if (members := held_out_classes(self.fitted) == index).any():
                yield Note(
                    "Rare class",
                    f"Of its {counted(members.sum(), 'held-out true row')}, "
                    f"{np.sum(members & ~held_out_kept):,} would be refused (measured, not "
                    "certified).",
                )


def if_trivial(fitted: Fitted, target: float) -> Iterator[str]:
    """Warn if a model that knows nothing would have so low an error."""
    shares = class_shares(fitted)
    if 1 - shares.max() <= target:
        yield (
            f"Always answering {quoted(str(fitted.classes[shares.argmax()]))} would meet an error "
            f"of {target:g}: it is {shares.max():.1%} of training. Judge by precision and recall; "
            "`audit --predicted CLASS` certifies a precision."
        )


def why_no_recall(fitted: Fitted, index: int, labels: int, rows: int) -> Note:
    """Say why so many `labels` do not certify a class's recall in a batch of so many `rows`."""
    share = max(class_shares(fitted)[index], 1 / len(fitted.training.rows))
    needed = 100 * ceil(_ROWS_FOR_A_RECALL / share / 100)
    remedy = f"{needed:,} random labels" if needed < rows else f"labels for all {rows:,} rows"
    sentence = (
        f"The recall of {quoted(str(fitted.classes[index]))} is not certified: its misses hide "
        f"among the other rows, and {labels:,} random rows would hold about {labels * share:.0f} "
        f"of that class. To know it within 10 points takes {remedy}."
    )
    return Note("Caveats", sentence)
