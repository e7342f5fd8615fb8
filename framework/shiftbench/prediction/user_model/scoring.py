"""A user's own classifier, which gets the user's own columns and labels wherever it can take them.

Selectors work on encoded rows, from which the user's table cannot be had back. So such a model is
asked once about each row, and its scores travel beside the row as extra columns.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, field, frozen
from numpy.random import Generator

from shiftbench.components.training import (
    Hypothesis,
    Model,
    Multiclass,
    Training,
    class_labels,
    to_class_indices,
)
from shiftbench.engine.arrays import Floats, Rows
from shiftbench.errors import InputError
from shiftbench.prediction.user_model.fitting import Targets, describe_error, fit_first
from shiftbench.prediction.user_model.frames import Shape, take_rows
from shiftbench.sklearn_bridge.classifiers import FittedClassifier
from shiftbench.sklearn_bridge.inspection import picks_columns
from shiftbench.storable import Storable
from shiftbench.tables.columns import CategoricalColumn, VectorColumn
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.table import Table, as_table

_SAMPLE_ROWS = 5


@frozen(eq=False)
class OwnModel(Storable):
    """A fitted classifier that takes the user's own table.

    sample: a few cells of each of its columns as text, if its table can be rebuilt from those.
    """

    fitted: FittedClassifier
    shape: Shape
    sample: tuple[tuple[str | None, ...], ...] = ()

    def with_sample(self, table: Table) -> "OwnModel":
        """Keep the first rows of `table` as the sample, if the model can score them as text."""
        with suppress(Exception):
            cells = (
                table.frame[name].head(_SAMPLE_ROWS).cast(pl.String) for name in self.shape.columns
            )
            sampled = evolve(self, sample=tuple(map(tuple, cells)))
            sampled.sample_scores()
            return sampled
        return self

    def sample_scores(self) -> list[float]:
        """Return its scores on the sample, by which to tell that it was loaded whole."""
        if not self.sample:
            return []
        table = as_table(np.array(self.sample, dtype=object).T)
        scores = self.fitted.scores_of(self.shape.rebuild(table.frame.get_columns(), table))
        return list(scores.ravel().tolist())

    def scores(self, data: Any, table: Table, encoder: Encoder, batch: Encoded) -> Floats:
        """Score each row. Unfamiliar rows on which the model fails get typical values instead."""
        presented = self.shape.present(data, table, encoder)
        with suppress(Exception):
            return self.fitted.scores_of(presented)
        scores = np.empty((len(table), self.fitted.classes))
        for cause in np.unique(batch.causes):
            among = batch.causes == cause
            try:
                scores[among] = self.fitted.scores_of(take_rows(presented, np.flatnonzero(among)))
            except Exception:
                scores[among] = self._scores_with_typical_values(table.take(among), encoder)
        return scores

    def _scores_with_typical_values(self, table: Table, encoder: Encoder) -> Floats:
        values = encoder.values(table)
        table, found = encoder.locate(table)
        columns = {name: table.frame[found[name]] for name in self.shape.columns}
        categories = {part.name for part in encoder.parts if isinstance(part, CategoricalColumn)}
        for name, numeric in zip(self.shape.columns, self.shape.numeric, strict=True):
            if not numeric and name not in categories and columns[name].dtype == pl.String:
                # Missing free text is read as empty.
                columns[name] = columns[name].fill_null("")
        for part in encoder.parts:
            cells = values.cells[part.name]
            if isinstance(part, VectorColumn):
                if part.name in columns and np.isnan(cells).any():
                    columns[part.name] = pl.Series(part.name, np.nan_to_num(cells).tolist())
                continue
            odd = pl.Series(np.ravel(np.any([mask for _, mask in part.surprises(cells)], axis=0)))
            if odd.any() and part.name in columns:
                text = part.name in categories
                plain = columns[part.name].cast(pl.String) if text else pl.Series(part.name, cells)
                columns[part.name] = plain.set(odd, part.typical)
        try:
            return self.fitted.scores_of(self.shape.rebuild(list(columns.values()), table))
        except Exception as error:
            raise InputError(
                f"Your model cannot predict the rows of {table.source} ({describe_error(error)}). "
                "Give columns of the types that it was fitted to."
            ) from error


@frozen(eq=False)
class AsFrame(Multiclass):
    """A hypothesis that puts rows in a frame, for those drawn from a known distribution."""

    own: OwnModel

    def class_scores(self, rows: Rows) -> Floats:
        if not len(rows):
            return np.empty((0, self.own.fitted.classes))
        table, shape = as_table(rows), self.own.shape
        return self.own.fitted.scores_of(shape.rebuild(table.frame.get_columns(), table))


@frozen(eq=False)
class UsersClassifier(Model):
    """A scikit-learn classifier that stands in for a registered model.

    names: the user's label for each class. ready: a training set, and the hypothesis for it.
    """

    name = "classifier"
    multiclass = takes_weights = True
    classifier: object
    names: Any = None
    ready: Any = field(default=None, repr=False)

    def fit(self, training: Training, degree: int | None, rng: Generator) -> Hypothesis:
        if self.ready is not None and training is self.ready[0]:
            hypothesis: Hypothesis = self.ready[1]
            return hypothesis
        if training.reference.extra and picks_columns(self.classifier):
            raise InputError(
                "This learner refits its model on encoded rows, and yours picks its own columns. "
                "Use another learner, such as 'pq-guarded', or a built-in model."
            )
        classes = class_labels(training.classes) if self.names is None else self.names
        indices = to_class_indices(training.labels, training.classes)
        targets = Targets(classes, indices, training.weights)
        return fit_first(self.classifier, [training.rows], targets, rng).classifier
