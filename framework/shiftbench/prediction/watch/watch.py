"""`shiftbench.Watch`."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shiftbench.components.registry import Registry
from shiftbench.engine.arrays import Indices
from shiftbench.errors import InputError, check_count
from shiftbench.prediction.classifier import PQClassifier
from shiftbench.prediction.targets import read_labelled_rows
from shiftbench.prediction.watch.keeper import Keeper, checked_limit, prepare_folder
from shiftbench.prediction.watch.store import Store


class Watch:
    """A model's history over batches: its answers, spot checks of them, and one alarm.

    The alarm is for an error above `max_error`. Its chance of ever being false is at most 5%,
    however long the run is, and however late or incomplete the labels are.

    model: a fitted `PQClassifier`, which is never changed.
    folder: keeps the history, and may hold one of this model already. None keeps it in memory.
    learn: from now on, also correct the model from the latest labels, once they have been scored.
    """

    def __init__(
        self,
        model: PQClassifier,
        max_error: float,
        folder: str | os.PathLike[str] | None = None,
        *,
        learn: bool = False,
    ) -> None:
        if not isinstance(model, PQClassifier) or not hasattr(model, "classes_"):
            raise InputError("Only a fitted PQClassifier can be watched. Call its fit(X, y) first.")
        limit, path = checked_limit(max_error), None if folder is None else Path(folder).absolute()
        if path:
            prepare_folder(path)
        self._model, self._fitted, self._store = copy(model), model._current(), Store(path)
        with self._keeper() as keeper:
            keeper.settle(limit, path, learn=learn)

    def add(self, name: str, X: Any) -> dict[str, NDArray[Any]]:
        """Answer a batch. Given the same name and rows again, return the same and change nothing.

        The columns are "row", "prediction", "abstain", "risk", "reason" and "crowd". A crowd keeps
        its number from batch to batch, and -1 stands for none.
        """
        batch = self._model._encode(X)
        with self._keeper() as keeper:
            record, classes = keeper.add(str(name), batch), self._fitted.classes
            if added := record.classes[len(classes) :]:  # by labels
                classes = np.array(self._fitted.label_coding.with_classes(added).values, object)
            return keeper.stored.said(record).columns(classes)

    def rows_to_check(self, name: str, count: int = 30) -> Indices:
        """Return the positions of `count` random rows of a batch, or of all, to `label`.

        Asked again, it returns the same rows first. For the alarm, each counts as right until its
        label has come, so do not ask for rows that nobody will label.
        """
        check_count("The number of rows", count, 1)
        with self._keeper() as keeper:
            return keeper.draw(str(name), int(count))

    def label(self, name: str, rows: ArrayLike, labels: ArrayLike) -> None:
        """Give the true `labels` of some `rows` of a batch, at any time. None stands for no label.

        Only those of `rows_to_check` are evidence, unless all of the batch has labels.
        """
        with self._keeper() as keeper:
            count = keeper.find(str(name)).rows
            given = read_labelled_rows(rows, labels, self._fitted.label_coding, count)
            keeper.label(str(name), given)

    def history(self) -> list[dict[str, Any]]:
        """Return a dict for each batch, in the order in which they were added.

        "batch" is its name, and "coverage" the share that was answered. "error" is that of all its
        predictions, with an "interval" and a "source", which is "measured" or "estimated". "alarm"
        is true from the batch whose labels raised it. The manual lists the other keys.
        """
        with self._keeper() as keeper:
            return keeper.history()

    @contextmanager
    def _keeper(self) -> Iterator[Keeper]:
        with self._store.transaction() as stored:
            yield (keeper := Keeper(self._fitted, Registry.discover(), stored))
        for warning in keeper.warnings:
            warnings.warn(warning, stacklevel=4)
