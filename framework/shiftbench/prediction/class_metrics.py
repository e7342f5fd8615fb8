"""Each class's precision and recall: estimated without labels, and measured with them."""

from typing import NamedTuple

import numpy as np
import scipy
from attrs import frozen

from shiftbench.components.training import to_class_indices
from shiftbench.engine.arrays import Floats, Indices, Mask, Rows
from shiftbench.engine.binomial import lower_bound, upper_bound
from shiftbench.errors import Unsuitable
from shiftbench.prediction.fitted import Fitted
from shiftbench.sklearn_bridge.inspection import holds_frozen_classifier
from shiftbench.tables.labels import NO_LABEL

_CALIBRATING_ROWS = 100_000
_EDGE = 1e-3  # how far from 0 and 1 a probability is kept, for its log-odds


@frozen
class Share:
    """A measured share: `hits` of `count` rows."""

    hits: int
    count: int

    @property
    def value(self) -> float | None:
        return self.hits / self.count if self.count else None

    @property
    def interval(self) -> tuple[float, float]:
        """The exact 95% interval, if the rows were drawn at random."""
        return lower_bound(self.hits, self.count, 0.975), upper_bound(self.hits, self.count, 0.975)

    def __str__(self) -> str:
        low, high = self.interval
        return f"{self.value:.0%} ({low:.0%} to {high:.0%})" if self.count else "unknown"


class Estimated(NamedTuple):
    """A class that is never predicted has no precision, and NaN stands for it."""

    precision: float
    recall: float


def measured_metrics(predicted: Indices, truth: Indices, index: int) -> tuple[Share, Share]:
    """Return one class's precision and recall on the rows that have a label."""
    alerts, members = (predicted == index) & (truth != NO_LABEL), truth == index
    hits = int(np.count_nonzero(alerts & members))
    return Share(hits, int(alerts.sum())), Share(hits, int(members.sum()))


def estimated_metrics(fitted: Fitted, rows: Rows) -> list[Estimated]:
    """Return each class's figures in the confusion matrix that calibrated chances expect."""
    chances, predicted = class_chances(fitted, rows), fitted.class_indices(rows)
    count = len(fitted.classes)
    hits = np.bincount(predicted, chances[np.arange(len(rows)), predicted], count)
    with np.errstate(invalid="ignore"):
        figures = hits / np.bincount(predicted, minlength=count), hits / chances.sum(axis=0)
    return [Estimated(*pair) for pair in np.transpose(figures).tolist()]


def class_chances(fitted: Fitted, rows: Rows) -> Floats:
    """Return each row's chance of each class, calibrated on rows that the model never saw.

    Labels have calibrated a corrected model's own probabilities.
    """
    probabilities = fitted.probabilities(rows)
    if fitted.is_corrected:
        return probabilities
    unseen, truth = _unseen_rows(fitted)
    known, count = fitted.probabilities(unseen), len(fitted.classes)
    chances = np.column_stack(
        [_calibrated(probabilities[:, at], known[:, at], truth == at) for at in range(count)]
    )
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def held_out_classes(fitted: Fitted) -> Indices:
    """Return the class of each held-out row."""
    labels = fitted.training.held_out_labels
    if labels is None or not len(labels):
        raise Unsuitable(
            "The error cannot be estimated without labelled rows that were held out. A model has "
            "none if it was given a reference, very few rows, or was saved by the first release. "
            "Train it again."
        )
    return to_class_indices(labels, len(fitted.classes))


def _unseen_rows(fitted: Fitted) -> tuple[Rows, Indices]:
    """Return the held-out rows, and the others too if the model was trained elsewhere."""
    training, recipe = fitted.training, fitted.recipe
    rows, truth = training.reference.held_out, held_out_classes(fitted)
    if recipe.probabilities or (recipe.has_users_model and holds_frozen_classifier(recipe.model)):
        others = slice(None, None, 1 + len(training.rows) // _CALIBRATING_ROWS)
        rows = np.vstack([rows, training.rows[others]])
        truth = np.append(truth, to_class_indices(training.labels[others], len(fitted.classes)))
    return rows, truth


def _calibrated(probabilities: Floats, known: Floats, members: Mask) -> Floats:
    """Average isotonic regression, which fits any shape, and Platt's, which needs fewer rows."""
    from sklearn.isotonic import IsotonicRegression

    steps = IsotonicRegression(out_of_bounds="clip").fit(known, members).predict(probabilities)
    old, new = (scipy.special.logit(np.clip(p, _EDGE, 1 - _EDGE)) for p in (known, probabilities))

    def loss(line: Floats) -> float:  # with a standard normal prior around the model's own odds
        odds = line[0] + (1 + line[1]) * old
        return float(np.logaddexp(0, np.where(members, -odds, odds)).sum() + line @ line / 2)

    offset, stretch = scipy.optimize.minimize(loss, np.zeros(2)).x
    return np.asarray((steps + scipy.special.expit(offset + (1 + stretch) * new)) / 2)
