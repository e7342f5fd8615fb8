"""A trained model, with all that adapting to a batch needs and nothing of any batch."""

from typing import Any

import numpy as np
import scipy
from attrs import evolve, frozen
from numpy.typing import NDArray

from shiftbench.components.thresholds import Thresholded, Thresholds, without_thresholds
from shiftbench.components.training import Hypothesis, Training, to_class_indices
from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.prediction.groups import Groups
from shiftbench.prediction.identity import BatchIdentity
from shiftbench.prediction.learned import Learned
from shiftbench.prediction.recipe import Recipe
from shiftbench.prediction.targets import read_thresholds
from shiftbench.prediction.user_model import wrapping
from shiftbench.prediction.user_model.outputs import GivenOutputs
from shiftbench.sklearn_bridge.classifiers import FittedClassifier, Unsmoothed
from shiftbench.storable import Storable
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.labels import LabelCoding
from shiftbench.tables.table import Table


@frozen(kw_only=True, eq=False)
class Fitted(Storable):
    """The encoder, the training rows, and the hypothesis that makes the predictions.

    classes: the user's label for each class.
    coding: how to find those labels in a file, if the training rows came from one.
    named: whether the training columns had names of their own.
    user_model: the user's model or its outputs, if they fill extra columns beside each row.
    ordered: the columns in which neighbouring training rows were alike.
    learned: the labels that it has been given since it was trained.
    """

    recipe: Recipe
    encoder: Encoder
    classes: NDArray[Any]
    coding: LabelCoding | None
    named: bool
    training: Training
    hypothesis: Hypothesis
    user_model: wrapping.Scorer | None = None
    groups: Groups | None = None
    ordered: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    learned: Learned | None = None

    @property
    def label_coding(self) -> LabelCoding:
        return self.coding or LabelCoding.for_classes(self.classes)

    @property
    def is_corrected(self) -> bool:
        """Whether labels have changed the hypothesis since it was trained."""
        return self.learned is not None and self.learned.uncorrected is not None

    def with_options(self, **changes: Any) -> "Fitted":
        """Return a copy with these changes to the recipe. The model stays as it is."""
        changed = evolve(self, recipe=evolve(self.recipe, **changes))
        same = changed.recipe.threshold == self.recipe.threshold
        return changed if same else changed.with_model(self.model)

    @property
    def model(self) -> Hypothesis:
        """The hypothesis as it was trained or corrected, before any threshold."""
        model = without_thresholds(self.hypothesis)
        return model.model if isinstance(model, Unsmoothed) else model

    @property
    def thresholds(self) -> Thresholds:
        return self.hypothesis.thresholds if isinstance(self.hypothesis, Thresholded) else ()

    def with_model(self, model: Hypothesis) -> "Fitted":
        """Let this model decide: at the user's thresholds, or else at their classifier's own."""
        plain = evolve(self, hypothesis=model)
        thresholds = read_thresholds(self.recipe.threshold, self.label_coding)
        if not thresholds and (classifier := plain._users_classifier):
            thresholds = classifier.thresholds
        if not thresholds:
            return plain
        return evolve(self, hypothesis=Thresholded(plain._unsmoothed_model, thresholds))

    @property
    def _users_classifier(self) -> FittedClassifier | None:
        trained = (self.learned and self.learned.uncorrected) or self.model
        is_users = self.recipe.has_users_model
        return wrapping.users_classifier(self.user_model, trained) if is_users else None

    @property
    def _unsmoothed_model(self) -> Hypothesis:
        """The model, with a user's probabilities as they came, even where they are 0 or 1."""
        given = self.user_model if isinstance(self.user_model, GivenOutputs) else None
        source = None if self.is_corrected else given or self._users_classifier
        count = source.smoothed_classes if source else 0
        return Unsmoothed(self.model, count) if count else self.model

    def label_column(self, table: Table) -> str | None:
        """Return the table's label column, if it has one that is not a feature of a like name."""
        name = table.find(self.label_coding.column)
        return None if name in self.encoder.layouts[-1] else name

    def answer_columns(self, table: Table) -> set[str | None]:
        """Name the columns that would sway a labeller: the label, and the model's outputs."""
        outputs = wrapping.output_columns(self.user_model, self.encoder, table)
        return {self.label_column(table), *outputs}

    def encode(self, table: Table, data: Any = None) -> Encoded:
        """Encode a batch. `data` is the frame or array of which `table` was made, if any."""
        return wrapping.encode_batch(self.encoder, self.user_model, table, data)

    def identify(self, rows: Rows) -> BatchIdentity:
        return BatchIdentity.of(rows, len(self.encoder.sources))

    def class_indices(self, rows: Rows) -> Indices:
        return to_class_indices(self.hypothesis.predict(rows), len(self.classes))

    def probabilities(self, rows: Rows) -> Floats:
        return np.asarray(scipy.special.softmax(self._unsmoothed_model.class_scores(rows), axis=1))
