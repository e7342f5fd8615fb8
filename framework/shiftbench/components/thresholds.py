"""The one definition of a decision: a class with a threshold is predicted from that probability up.

Everything else reads the decision's scores. So doubt is the distance from the threshold.
"""

from typing import TypeAlias

import numpy as np
import scipy
from attrs import frozen

from shiftbench.components.training import Hypothesis, Multiclass, log_odds
from shiftbench.engine.arrays import Floats, Mask, Rows

Thresholds: TypeAlias = tuple[tuple[int, float], ...]  # pairs of a class's index and a probability
TIE = 1e-7  # in log-odds; a probability that equals the threshold but for rounding reaches it


def decision_scores(scores: Floats, thresholds: Thresholds) -> Floats:
    """Turn log-probabilities into scores of which the highest is the decision.

    Of the classes that reach their thresholds, the one furthest beyond it wins. If none does, the
    likeliest class without a threshold wins.
    """
    if not thresholds:
        return scores
    others = np.delete(scores, [index for index, _ in thresholds], axis=1)
    decided = scores - others.max(axis=1, keepdims=True)
    for index, threshold in thresholds:
        odds = log_odds(scores, np.full(len(scores), index))
        decided[:, index] = odds - scipy.special.logit(threshold) + TIE
    return np.asarray(decided)


def costs(thresholds: Thresholds, classes: int) -> Floats:
    """Return the cost of missing each class that makes these thresholds the best ones."""
    missing = np.ones(classes)
    for index, threshold in thresholds:
        missing[index] = (1 - threshold) / threshold
    return missing


@frozen(eq=False)
class Thresholded(Multiclass):
    """The decisions of a `model` at thresholds. Its own scores are no longer log-probabilities."""

    model: Hypothesis
    thresholds: Thresholds

    def class_scores(self, rows: Rows) -> Floats:
        return decision_scores(self.model.class_scores(rows), self.thresholds)

    def mistake_chances(self, rows: Rows, labelled: Rows, wrong: Mask) -> Floats:
        """Calibrate alerts and other rows apart: near a low threshold, most alerts are wrong."""
        chances, alerts, known_alerts = np.empty(len(rows)), *map(self._alerts, (rows, labelled))
        for side in np.unique(alerts):
            alike, inside = known_alerts == side, alerts == side
            if alike.any():
                calibrate = super().mistake_chances
                chances[inside] = calibrate(rows[inside], labelled[alike], wrong[alike])
            else:
                chances[inside] = own_mistake_chances(self, rows[inside])
        return chances

    def _alerts(self, rows: Rows) -> Mask:
        decided = self.class_scores(rows).argmax(axis=1)
        return np.isin(decided, [index for index, _ in self.thresholds])


def without_thresholds(hypothesis: Hypothesis) -> Hypothesis:
    return hypothesis.model if isinstance(hypothesis, Thresholded) else hypothesis


def own_mistake_chances(hypothesis: Hypothesis, rows: Rows) -> Floats:
    """Return each row's chance of a mistake, if the model's probabilities are right."""
    decided = hypothesis.class_scores(rows).argmax(axis=1)
    scores = without_thresholds(hypothesis).class_scores(rows)
    return np.asarray(scipy.special.expit(-log_odds(scores, decided)))
