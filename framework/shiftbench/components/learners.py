"""The learners' interfaces, one for each shape of answer."""

from abc import ABC, abstractmethod
from typing import ClassVar

from numpy.random import Generator

from shiftbench.components.parameters import Component, parameters
from shiftbench.components.training import Hypothesis, Model, Training
from shiftbench.engine.arrays import Rows
from shiftbench.engine.selector import Selector
from shiftbench.engine.verdict import Verdict
from shiftbench.errors import Unsuitable

SETTINGS = ("pq", "transductive", "tds", "testable", "nasty", "estimate", "discovery", "correction")


class Learner(Component, ABC):
    """The base class of algorithms. None sees the concept, test labels or what was planted."""

    kind = "learner"
    settings: ClassVar[tuple[str, ...]]  # the first is the one that it runs in by default
    multiclass: ClassVar[bool] = False  # whether it takes more than two classes

    @abstractmethod
    def train(self, training: Training, rng: Generator) -> Hypothesis:
        """Fit and return the hypothesis. A white-box adversary sees it before making the batch."""


class PQLearner(Learner):
    """A learner that may abstain, on at most `rejection_rate` of the training distribution."""

    settings = ("pq", "transductive")
    rejection_rate: float

    @abstractmethod
    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Selector:
        """Return the selector that decides which rows to answer, given an unlabelled batch."""


class TDSLearner(Learner):
    """A learner that accepts or rejects a whole batch (testable learning with distribution shift).

    It should accept any batch within `tolerance` of the training distribution, in total variation.
    """

    settings = ("tds",)
    tolerance: float

    @abstractmethod
    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Verdict:
        """Return the verdict on an unlabelled batch."""


class TestableLearner(Learner):
    """A learner that first tests whether its labelled sample is like the reference."""

    __test__ = False  # not a test class, whatever pytest makes of the name
    settings = ("testable",)
    tolerance: float

    @abstractmethod
    def test(self, training: Training, rng: Generator) -> Verdict:
        """Return the verdict on the sample. If it accepts, `train` gets the unflagged rows."""


class NastyLearner(Learner):
    """A learner for a sample in which an adversary has replaced some rows and labels."""

    settings = ("nasty",)


class ErrorEstimator(Learner):
    """A learner that estimates its hypothesis's error on a batch, without the batch's labels."""

    settings = ("estimate",)

    @abstractmethod
    def estimate(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> float:
        """Return the estimated error rate on the batch. It may use `training.held_out_labels`."""


def check_classes(component: Component, classes: int) -> None:
    """Raise Unsuitable if a learner or model, or one nested in it, takes fewer classes."""
    if classes > 2 and isinstance(component, Learner | Model):
        if not component.multiclass:
            raise Unsuitable(
                f"{component.name} takes two classes, and there are {classes}. Use another "
                f"{component.kind}, or group the labels in two. A plugin that takes more says so "
                "with `multiclass = True`."
            )
        for each in parameters(type(component)):
            check_classes(getattr(component, each.name), classes)
