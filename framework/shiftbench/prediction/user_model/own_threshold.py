"""Finding the threshold at which a user's classifier decides, from what it predicts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import evolve

from shiftbench.components.thresholds import TIE
from shiftbench.engine.arrays import Floats, Indices
from shiftbench.sklearn_bridge.classifiers import FittedClassifier, unsmoothed
from shiftbench.sklearn_bridge.inspection import objects_within


def with_own_threshold(fitted: FittedClassifier, sample: Any) -> FittedClassifier:
    """Note the threshold on one class's probability that explains its predictions, if one does.

    sample: some rows of its table.
    """
    probabilities = _probabilities(fitted, sample)
    predicted, likeliest = fitted.scores_of(sample).argmax(axis=1), probabilities.argmax(axis=1)
    overruled = probabilities[np.arange(len(predicted)), predicted] < probabilities.max(1) - TIE
    rarest_first = sorted(fitted.places, key=lambda index: np.count_nonzero(predicted == index))
    gaps = {
        index: _gap(probabilities[:, index], predicted, index)
        for index in rarest_first
        if ((predicted == index) | (likeliest == index))[overruled].all()
    }
    candidates = [(index, each) for each in _declared(fitted.classifier) for index in gaps]
    if overruled.any():
        candidates += [(i, round(sum(gaps[i]) / 2, digits)) for i in gaps for digits in range(1, 9)]
    for index, threshold in candidates:
        if gaps[index][0] < threshold * (1 - TIE) <= gaps[index][1] and threshold < 1:
            return evolve(fitted, thresholds=((index, threshold),))
    return fitted


def for_given_threshold(fitted: FittedClassifier, sample: Any) -> FittedClassifier:
    """Score by `predict_proba` alone, where `predict` or the decision function departs from it."""
    fitted = evolve(fitted, decides=bool(fitted.thresholds))
    by_probabilities = evolve(fitted, ignores_margin=True, decides=False, thresholds=())
    if np.allclose(_probabilities(fitted, sample), _probabilities(by_probabilities, sample)):
        return fitted
    return by_probabilities


def _probabilities(fitted: FittedClassifier, sample: Any) -> Floats:
    scores = evolve(fitted, decides=False, thresholds=()).scores_of(sample)
    return unsmoothed(scores, fitted.smoothed_classes)


def _gap(probabilities: Floats, predicted: Indices, index: int) -> tuple[float, float]:
    """Return the highest probability at which a class was not predicted, and the lowest it was."""
    others, alerts = probabilities[predicted != index], probabilities[predicted == index]
    return float(others.max(initial=0)), float(alerts.min(initial=1))


def _declared(classifier: Any) -> Iterator[float]:
    """Yield the thresholds, other than a half, that scikit-learn's wrappers within it state."""
    names = {
        "FixedThresholdClassifier": "threshold",
        "TunedThresholdClassifierCV": "best_threshold_",
    }
    for part, _ in objects_within(classifier):
        stated = getattr(part, name, None) if (name := names.get(type(part).__name__)) else None
        if isinstance(stated, float) and stated != 0.5:
            yield float(stated)
