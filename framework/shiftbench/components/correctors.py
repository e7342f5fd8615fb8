"""The interface of correctors, which choose rows to label and learn from their labels."""

from abc import ABC, abstractmethod

import numpy as np
import scipy
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.components.parameters import Component
from shiftbench.components.thresholds import Thresholds, costs, decision_scores
from shiftbench.components.training import Hypothesis, Training, class_labels, to_class_indices
from shiftbench.engine.arrays import Floats, Indices, Labels, Mask, Rows
from shiftbench.engine.selector import Score

_FOLDS = 5
_CLEARER = 2.0  # standard errors
_FLOOR = 1e-3  # added to each probability, so that labels can overrule a model that is sure
_NEW_CLASS_CHANCE = 0.01  # before any label is seen


@frozen(eq=False)
class Feedback:
    """What a corrector learns from: every label so far, and the model as it was trained.

    training: its `classes` counts the new classes too, which `hypothesis` lacks.
    batch: the latest batch. The labelled `rows` may be of earlier ones too.
    class_indices: each labelled row's class, as a column of `class_scores`.
    density_ratios: the crowds of each labelled batch, as in `Crowds.risk`.
    """

    training: Training
    hypothesis: Hypothesis
    batch: Rows
    rows: Rows
    class_indices: Indices
    density_ratios: tuple[Score, ...] = ()

    @property
    def labels(self) -> Labels:
        """The labelled rows' labels, coded as `training.labels` are."""
        return class_labels(self.training.classes)[self.class_indices]

    def only(self, kept: Mask) -> "Feedback":
        """Return a copy that has only the labelled rows in the mask `kept`."""
        return evolve(self, rows=self.rows[kept], class_indices=self.class_indices[kept])


class Corrector(Component, ABC):
    """A way to choose a batch's rows to label, and to correct a model from their labels."""

    kind = "corrector"

    @abstractmethod
    def choose(
        self, hypothesis: Hypothesis, rows: Rows, crowds: Indices, count: int, rng: Generator
    ) -> Indices:
        """Return `count` distinct positions in `rows`, of which there are at least so many.

        crowds: each row's crowd, or -1.
        """

    @abstractmethod
    def correct(self, feedback: Feedback, rng: Generator) -> Hypothesis:
        """Return the corrected hypothesis, with a score for each of `feedback.training.classes`."""

    def cross_validate(self, feedback: Feedback, rng: Generator) -> Floats:
        """Return each labelled row's class scores, from a correction that never saw its label.

        This calls `correct` five times. Override it if there is a quicker way.
        """
        folds = np.arange(len(feedback.rows)) % _FOLDS
        scores = np.empty((len(folds), feedback.training.classes))
        for inside in (folds == fold for fold in np.unique(folds)):
            corrected = self.correct(feedback.only(~inside), rng)
            scores[inside] = corrected.class_scores(feedback.rows[inside])
        return scores


def prior_scores(hypothesis: Hypothesis, rows: Rows, classes: int) -> Floats:
    """Return a hypothesis's log-probabilities, and a low one for each class that it lacks."""
    scores = np.log(scipy.special.softmax(hypothesis.class_scores(rows), axis=1) + _FLOOR)
    lacking = np.full((len(rows), classes - scores.shape[1]), np.log(_NEW_CLASS_CHANCE))
    return np.hstack([scores, lacking])


def validated_correction(
    corrector: Corrector, feedback: Feedback, rng: Generator, thresholds: Thresholds = ()
) -> tuple[Hypothesis | None, Mask]:
    """Return the correction, or None unless it lowers the Brier score by over a standard error.

    With thresholds, the score is that of the decision, and a row counts as much as missing its
    class costs. A few rows then decide the gain, so it must be clearer.

    Also return which labelled rows the model that is to be used gets wrong, without having seen
    their labels.
    """
    truth, classes = feedback.class_indices, feedback.training.classes
    before = decision_scores(prior_scores(feedback.hypothesis, feedback.rows, classes), thresholds)
    if len(truth) >= _FOLDS:
        after = decision_scores(corrector.cross_validate(feedback, rng), thresholds)
        gains = _brier_scores(before, truth) - _brier_scores(after, truth)
        gains *= costs(thresholds, classes)[truth]
        if gains.mean() > (_CLEARER if thresholds else 1) * scipy.stats.sem(gains):
            return corrector.correct(feedback, rng), after.argmax(axis=1) != truth
    unchanged = decision_scores(feedback.hypothesis.class_scores(feedback.rows), thresholds)
    return None, unchanged.argmax(axis=1) != truth


def with_class_count(training: Training, classes: int) -> Training:
    """Return the training set with its labels coded for so many classes. New ones come last."""
    if classes == training.classes:
        return training

    def recoded(labels: Labels) -> Labels:
        return class_labels(classes)[to_class_indices(labels, training.classes)]

    held_out = None if training.held_out_labels is None else recoded(training.held_out_labels)
    return evolve(
        training, labels=recoded(training.labels), held_out_labels=held_out, classes=classes
    )


def _brier_scores(scores: Floats, class_indices: Indices) -> Floats:
    errors = scipy.special.softmax(scores, axis=1) - np.eye(scores.shape[1])[class_indices]
    return np.asarray(np.sum(errors**2, axis=1))
