"""What a learner is given, and the models that turn it into a hypothesis."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np
from attrs import define, field, frozen
from numpy.random import Generator

from shiftbench.engine.arrays import Floats, Labels, Mask, Rows
from shiftbench.engine.basis import Basis
from shiftbench.engine.reference import Reference
from shiftbench.extension.parameters import Component
from shiftbench.storable import Storable


class Hypothesis(Storable, ABC):
    """A classifier with a real-valued margin. A concept's member is one too."""

    @abstractmethod
    def margin(self, rows: Rows) -> Floats:
        """Positive for the label +1, and larger in size the surer. Finite, of shape (n,)."""

    def predict(self, rows: Rows) -> Labels:
        return np.where(self.margin(rows) >= 0, 1, -1)

    @property
    def polynomial_degree(self) -> int | None:
        """The margin's degree if it is a polynomial of the reference's basis."""
        return None


class Model(Component, ABC):
    """A way to fit a hypothesis."""

    kind = "model"

    @abstractmethod
    def fit(self, training: "Training", degree: int | None, rng: Generator) -> Hypothesis:
        """Fit the rows and labels. A polynomial model uses `training.basis(degree)`."""


@frozen(eq=False)
class Training(Storable):
    """Labelled rows, and the reference that they are meant to come from.

    No labelled row is among the reference's held-out rows.

    degree: what `degree=None` stands for: the runner's choice for the concept class, if any.
    """

    rows: Rows
    labels: Labels
    reference: Reference
    degree: int | None = None
    seed: int = 0
    _fitted: dict[object, tuple[Hypothesis, float]] = field(factory=dict, init=False, repr=False)
    _asked: set[object] = field(factory=set, init=False, repr=False)

    def basis(self, degree: int | None) -> Basis:
        return self.reference.basis(degree or self.degree)

    def fit(self, model: Model, degree: int | None) -> Hypothesis:
        """The model's hypothesis. Learners that ask for the same one get the very same."""
        key = (model, degree or self.degree)
        self._asked.add(key)
        if key not in self._fitted:
            start = perf_counter()
            hypothesis = model.fit(self, degree, np.random.default_rng(self.seed))
            self._fitted[key] = hypothesis, perf_counter() - start
        return self._fitted[key][0]

    def only(self, kept: Mask) -> "Training":
        """The same with only some of the labelled rows."""
        return Training(self.rows[kept], self.labels[kept], self.reference, self.degree, self.seed)


@define
class Clock:
    """A learner's time. Reusing another learner's fit is charged as if it had been made again."""

    seconds: float = 0.0
    _charged: set[object] = field(factory=set)

    @contextmanager
    def timing(self, training: Training) -> Iterator[None]:
        ready = set(training._fitted) - self._charged
        training._asked.clear()
        start = perf_counter()
        yield
        self.seconds += perf_counter() - start
        self.seconds += sum(training._fitted[key][1] for key in training._asked & ready)
        self._charged |= training._asked
