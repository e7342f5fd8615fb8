"""Any scikit-learn classifier as a hypothesis."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy
from attrs import field, frozen
from numpy.random import Generator

from shiftbench.components.thresholds import TIE, Thresholds
from shiftbench.components.training import Hypothesis, Multiclass, log_odds, to_class_indices
from shiftbench.engine.arrays import Floats, Labels, Rows, finite
from shiftbench.engine.memory import remembered
from shiftbench.sklearn_bridge.cloning import fit_clone
from shiftbench.sklearn_bridge.trees import plain

_SMOOTHING = 0.01  # shared among the classes: a probability of 0 would be an infinite margin
_FLOAT32 = 1e37  # trees refuse values that do not fit
_ABSENT = 20.0  # how far below the best score a class stands that the classifier never saw
_BARELY = 1e-9
_LEAST_PROBABILITY = 1e-20
_ROUNDING = 1e-12  # what is left of a probability of 0 once the smoothing is taken off


@frozen
class Constant(Hypothesis):
    """A hypothesis that gives every row the same label."""

    label: int
    classes: int = field(default=2, kw_only=True)

    def margin(self, rows: Rows) -> Floats:
        return np.full(len(rows), float(self.label))

    def predict(self, rows: Rows) -> Labels:
        return super().predict(rows) if self.classes == 2 else np.full(len(rows), self.label)

    def class_scores(self, rows: Rows) -> Floats:
        if self.classes == 2:
            return super().class_scores(rows)
        return np.tile(np.eye(self.classes)[self.label], (len(rows), 1))


@frozen(eq=False)
class FittedClassifier(Multiclass):
    """A fitted scikit-learn classifier as a hypothesis.

    Its scores are the decision function, or else log-probabilities, or else the predicted label.

    places: for each of the classifier's `classes_`, its index among all `classes`.
    decides: whether its `predict` overrules the scores, as a tuned threshold does.
    log_odds: whether two classes' probabilities give the margin as they are, without smoothing.
    ignores_margin: whether to score by the probabilities although there is a decision function.
    thresholds: that at which its `predict` was found to decide, if it has one.
    """

    classifier: Any
    places: tuple[int, ...] = (0, 1)
    classes: int = 2
    decides: bool = False
    log_odds: bool = False
    ignores_margin: bool = False
    thresholds: Thresholds = ()

    @property
    def smoothed_classes(self) -> int:
        """The number of classes whose probabilities were smoothed on their way to scores."""
        is_smoothed = self._by_probabilities(self.classifier) and not self.log_odds
        return len(self.places) if is_smoothed else 0

    @cached_property
    def stand_in(self) -> Any:
        """Return the classifier for rows of finite numbers: its trees as arrays, if it has any."""
        return plain(self.classifier)

    @remembered
    def class_scores(self, rows: Rows) -> Floats:
        if not len(rows):
            return np.empty((0, self.classes))
        model = self.classifier if np.isnan(rows).any() else self.stand_in
        return self._scores(model, np.clip(rows, -_FLOAT32, _FLOAT32))

    def scores_of(self, table: Any) -> Floats:
        """Return the class scores for whatever the classifier takes, which may be a frame."""
        return self._scores(self.classifier, table)

    def _scores(self, model: Any, table: Any) -> Floats:
        raw = self._raw_scores(model, table)
        if self.thresholds:
            raw = self._on_the_side_predicted(raw, self._predicted(model, table))
        elif self.decides:
            predicted = self._predicted(model, table)
            best = raw.max(axis=1, keepdims=True)
            overruled = predicted & ((raw >= best) != predicted).any(axis=1, keepdims=True)
            raw = np.where(overruled, best + _BARELY * (1 + np.abs(best)), raw)
        scores = np.repeat(raw.min(axis=1, keepdims=True) - _ABSENT, self.classes, axis=1)
        scores[:, self.places] = raw
        return scores

    def _on_the_side_predicted(self, raw: Floats, predicted: Any) -> Floats:
        """Move rows just across the threshold where `predict` shows it to be slightly off."""
        [(index, threshold)] = self.thresholds
        if count := self.smoothed_classes:
            threshold = (threshold + _SMOOTHING / count) / (1 + _SMOOTHING)
        place = self.places.index(index)
        excess = log_odds(raw, np.full(len(raw), place)) - scipy.special.logit(threshold)
        alerts, moved = predicted[:, place], raw.copy()
        across = np.where(alerts, 10 * TIE, -10 * TIE) - excess
        moved[:, place] += np.where((excess + TIE >= 0) == alerts, 0, across)
        return moved

    def _by_probabilities(self, model: Any) -> bool:
        # Of more than two classes, a decision function may be anything, such as votes.
        by_margin = len(self.places) == 2 and _has_margin(model) and not self.ignores_margin
        return hasattr(model, "predict_proba") and not by_margin

    def _raw_scores(self, model: Any, table: Any) -> Floats:
        count = len(self.places)
        if self._by_probabilities(model):
            probabilities = np.asarray(model.predict_proba(table), float)
            if self.log_odds:
                logs = np.log(probabilities + _LEAST_PROBABILITY)
                scores = np.outer(logs[:, 1] - logs[:, 0], [-0.5, 0.5])
            else:
                scores = np.log(probabilities + _SMOOTHING / count)
        elif _has_margin(model) and count == 2:
            scores = np.outer(model.decision_function(table), [-0.5, 0.5])
        elif _has_margin(model) and getattr(model, "decision_function_shape", "") != "ovo":
            scores = model.decision_function(table)
        else:
            scores = self._predicted(model, table)
        return finite(np.asarray(scores, dtype=np.float64), nan=0.0)

    def _predicted(self, model: Any, table: Any) -> Any:
        """Return a mask with a column for each of the model's classes, true where it is chosen."""
        if not hasattr(model, "predict"):  # trees as arrays: the first of equals wins, as in theirs
            return np.eye(len(self.places), dtype=bool)[model.predict_proba(table).argmax(axis=1)]
        labels = getattr(model, "classes_", (-1, 1))
        return np.asarray(model.predict(table)).reshape(-1, 1) == np.asarray(labels)


@frozen(eq=False)
class Unsmoothed(Multiclass):
    """A classifier's own log-probabilities, from scores in which `count` classes were smoothed."""

    model: Hypothesis
    count: int

    def class_scores(self, rows: Rows) -> Floats:
        return np.log(unsmoothed(self.model.class_scores(rows), self.count))


def unsmoothed(scores: Floats, count: int) -> Floats:
    """Return the probabilities behind scores in which `count` classes, or none, were smoothed."""
    probabilities = scipy.special.softmax(scores, axis=1)
    if count:
        probabilities = np.maximum(probabilities * (1 + _SMOOTHING) - _SMOOTHING / count, _ROUNDING)
    return np.asarray(probabilities)


class _Echo:
    """A classifier whose input is its probabilities."""

    def predict_proba(self, probabilities: Floats) -> Floats:
        return probabilities


def scores_of_probabilities(probabilities: Floats, log_odds: bool) -> Floats:
    """Return the class scores that a classifier with these outputs would get."""
    count = probabilities.shape[1]
    echo = FittedClassifier(_Echo(), tuple(range(count)), count, decides=True, log_odds=log_odds)
    return echo.scores_of(probabilities)


def have_log_odds(probabilities: Floats) -> bool:
    """Tell whether these are of two classes and never certain, so that they need no smoothing.

    Their log-odds are then the decision function of a logistic or boosted model that gave them.
    """
    return probabilities.shape[1] == 2 and bool(((probabilities > 0) & (probabilities < 1)).all())


def _has_margin(classifier: Any) -> bool:
    return hasattr(classifier, "decision_function")


def fit_classifier(
    classifier: Any,
    rows: Rows,
    labels: Labels,
    rng: Generator,
    *,
    classes: int | None = None,
    weights: Floats | None = None,
) -> Hypothesis:
    """Fit a clone of a scikit-learn classifier, and return it as a hypothesis.

    rng: seeds the classifier, if it has no seed of its own.
    classes: the number of classes, as in `Training`. By default it is inferred from the labels.
    weights: how much each row counts, as in `Training`.
    """
    present = np.unique(labels)
    classes = classes or (2 if len(present) <= 2 and present[-1] <= 1 else int(present[-1]) + 1)
    if len(present) == 1:
        return Constant(int(labels[0]), classes=classes)
    fitted = fit_clone(classifier, np.clip(rows, -_FLOAT32, _FLOAT32), labels, weights, rng)
    indices = (0, 1) if classes == 2 else tuple(to_class_indices(present, classes).tolist())
    return FittedClassifier(fitted, indices, classes)
