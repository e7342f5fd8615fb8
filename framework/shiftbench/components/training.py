"""What a learner is given, and the models that turn it into a hypothesis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import ClassVar, TypeVar, cast

import numpy as np
from attrs import define, evolve, field, frozen
from numpy.random import Generator

from shiftbench.components.caching import cached_call, uncached_time
from shiftbench.components.parameters import Component
from shiftbench.engine.arrays import Floats, Indices, Labels, Mask, Rows
from shiftbench.engine.bases.basis import Basis
from shiftbench.engine.reference import Reference
from shiftbench.storable import Storable

Result = TypeVar("Result")


def class_labels(classes: int) -> Labels:
    """Return the labels in order: -1 and +1 for two classes, and 0, 1, 2... for more."""
    return np.array([-1, 1]) if classes == 2 else np.arange(classes)


def to_class_indices(labels: Labels, classes: int) -> Indices:
    """Return each label's index in `class_labels(classes)`."""
    return np.searchsorted(class_labels(classes), labels)


class Hypothesis(Storable, ABC):
    """A fitted classifier, or the true labelling rule that a concept class drew.

    For two classes, implement `margin`. For more, subclass `Multiclass`.
    """

    @abstractmethod
    def margin(self, rows: Rows) -> Floats:
        """Return a finite score for each row: positive for the label +1, and larger when surer."""

    def predict(self, rows: Rows) -> Labels:
        """Return each row's label: -1 or +1 with two classes, and 0, 1, 2... with more."""
        return np.where(self.margin(rows) >= 0, 1, -1)

    def class_scores(self, rows: Rows) -> Floats:
        """Return log-probabilities up to a constant for each row, of shape (n, classes)."""
        return np.outer(self.margin(rows), [-0.5, 0.5])

    def top_margin(self, rows: Rows) -> Floats:
        """Return the log-odds of each row's predicted class: with two, the margin's size."""
        scores = self.class_scores(rows)
        return log_odds(scores, scores.argmax(axis=1))

    def mistake_chances(self, rows: Rows, labelled: Rows, wrong: Mask) -> Floats:
        """Return for each row how often `labelled` rows of the same top margin are `wrong`."""
        from sklearn.isotonic import IsotonicRegression

        chance = IsotonicRegression(increasing=False, out_of_bounds="clip")
        chance.fit(self.top_margin(labelled), wrong)
        return np.asarray(chance.predict(self.top_margin(rows)))

    @property
    def polynomial_degree(self) -> int | None:
        """The margin's degree if it is a polynomial in the reference's basis, or else None."""
        return None


class Multiclass(Hypothesis):
    """A hypothesis of two or more classes, given by its `class_scores`."""

    @abstractmethod
    def class_scores(self, rows: Rows) -> Floats:
        """Return finite scores of shape (n, classes). The highest wins; a tie goes to the last."""

    def margin(self, rows: Rows) -> Floats:
        """Return the log-odds of the last class against all others."""
        return log_odds(self.class_scores(rows), np.full(len(rows), -1))

    def predict(self, rows: Rows) -> Labels:
        scores = self.class_scores(rows)
        last_highest = -1 - scores[:, ::-1].argmax(axis=1)
        return np.asarray(class_labels(scores.shape[1])[last_highest])


def log_odds(scores: Floats, indices: Indices) -> Floats:
    """Return for each row the log-odds of the class at its index against all others."""
    others = scores.copy()
    each = np.arange(len(scores))
    others[each, indices] = -np.inf
    best = others.max(axis=1)
    return np.asarray(scores[each, indices] - best - np.log(np.exp(others - best[:, None]).sum(1)))


class Model(Component, ABC):
    """A way to fit a hypothesis."""

    kind = "model"
    multiclass: ClassVar[bool] = False  # whether it takes more than two classes
    # Whether `fit` reads `training.weights`. If not, it gets rows repeated by their weights.
    takes_weights: ClassVar[bool] = False
    learns: ClassVar[bool] = True  # false if its hypothesis is the same whatever the labels are

    @abstractmethod
    def fit(self, training: "Training", degree: int | None, rng: Generator) -> Hypothesis:
        """Fit a hypothesis to the labelled rows. Polynomials are in `training.basis(degree)`."""


@frozen(eq=False)
class Training(Storable):
    """The labelled rows that a learner is given, and the reference for their distribution.

    No labelled row is among the reference's held-out rows.

    degree: the degree to use when a learner asks for None. The runner may choose it for the concept
        class.
    seed: the seed with which `fit` fits a model.
    classes: the number of classes. Two have the labels -1 and +1, and more have 0, 1, 2...
    weights: how much each labelled row counts, or None if all count the same.
    held_out_labels: the labels of the reference's held-out rows, for error estimators. A selector
        that looked at them would void its rejection bound.
    """

    rows: Rows
    labels: Labels
    reference: Reference
    degree: int | None = None
    seed: int = 0
    classes: int = field(default=2, kw_only=True)
    weights: Floats | None = field(default=None, kw_only=True)
    held_out_labels: Labels | None = field(default=None, kw_only=True)
    _fitted: dict[object, tuple[object, float]] = field(factory=dict, init=False, repr=False)
    _asked: set[object] = field(factory=set, init=False, repr=False)

    def basis(self, degree: int | None) -> Basis:
        """Return the reference's polynomials. None means `self.degree`, or else automatic."""
        return self.reference.basis(degree or self.degree)

    def fit(self, model: Model, degree: int | None) -> Hypothesis:
        """Fit the model, or return the hypothesis that an earlier identical call fitted."""
        key = model, degree or self.degree
        return self.remember(key, lambda: cached_call(_fit, model, self, degree))

    def remember(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Return `make()`, computed once for each key. It must not depend on a batch or `rng`."""
        self._asked.add(key)
        if key not in self._fitted:
            start = uncached_time()
            self._fitted[key] = make(), uncached_time() - start
        return cast("Result", self._fitted[key][0])

    def only(self, kept: Mask) -> "Training":
        """Return a copy that has only the labelled rows in the mask `kept`."""
        weights = None if self.weights is None else self.weights[kept]
        return evolve(self, rows=self.rows[kept], labels=self.labels[kept], weights=weights)

    def _unweighted(self) -> "Training":
        """Replace weights by repeated rows, using systematic resampling to twice the size."""
        if self.weights is None:
            return self
        ends = np.cumsum(self.weights)
        count = 2 * len(self.weights)
        picks = np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)
        return evolve(self, rows=self.rows[picks], labels=self.labels[picks], weights=None)


def _fit(model: Model, training: Training, degree: int | None) -> Hypothesis:
    given = training if model.takes_weights else training._unweighted()
    return model.fit(given, degree, np.random.default_rng(training.seed))


@define
class Clock:
    """A learner's time. A fit reused from memory or from disk is charged as if made again."""

    seconds: float = 0.0
    _charged: set[object] = field(factory=set)

    @contextmanager
    def timing(self, training: Training) -> Iterator[None]:
        ready = set(training._fitted) - self._charged
        training._asked.clear()
        start = uncached_time()
        yield
        self.seconds += uncached_time() - start
        self.seconds += sum(training._fitted[key][1] for key in training._asked & ready)
        self._charged |= training._asked
