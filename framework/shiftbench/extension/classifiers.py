"""Any scikit-learn classifier as a hypothesis."""

import hashlib
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.random import Generator

from shiftbench.engine.arrays import Floats, Labels, Rows, finite
from shiftbench.extension.training import Hypothesis

_SMOOTHING = 0.005  # a probability of 0 would be an infinite margin
_FLOAT32 = 1e37  # trees refuse values that do not fit


@frozen
class Constant(Hypothesis):
    """One label everywhere."""

    label: int

    def margin(self, rows: Rows) -> Floats:
        return np.full(len(rows), float(self.label))


@frozen(eq=False)
class FittedClassifier(Hypothesis):
    """The margin is the decision function, or else the log-odds, or else the label."""

    classifier: Any
    _last: dict[bytes, Floats] = field(factory=dict, init=False, repr=False)

    def margin(self, rows: Rows) -> Floats:
        # A prediction, its selector and its risk each ask about the same rows, and trees are slow.
        rows = np.clip(rows, -_FLOAT32, _FLOAT32, order="C")
        digest = hashlib.sha256(rows.data).digest() if len(rows) else b""
        if (margin := self._last.get(digest)) is None:
            margin = self._compute(rows) if len(rows) else np.empty(0)
            self._last.clear()
            self._last[digest] = margin
        return margin.copy()

    def _compute(self, rows: Rows) -> Floats:
        if hasattr(self.classifier, "decision_function"):
            margin = self.classifier.decision_function(rows)
        elif hasattr(self.classifier, "predict_proba"):
            negative, positive = self.classifier.predict_proba(rows).T + _SMOOTHING
            margin = np.log(positive / negative)
        else:
            margin = self.classifier.predict(rows)
        return finite(np.asarray(margin, dtype=np.float64).ravel(), nan=0.0)


def fit_classifier(classifier: Any, rows: Rows, labels: Labels, rng: Generator) -> Hypothesis:
    """Fit a clone of a scikit-learn classifier, seeded from `rng` where it has no seed."""
    from sklearn.base import clone

    if (labels == labels[0]).all():
        return Constant(int(labels[0]))
    fitted = clone(classifier)
    for name, value in fitted.get_params().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            fitted.set_params(**{name: int(rng.integers(2**31))})
    return FittedClassifier(fitted.fit(np.clip(rows, -_FLOAT32, _FLOAT32), labels))
