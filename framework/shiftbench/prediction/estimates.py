"""A batch's error without its labels, and the rows that are estimated to meet a target error."""

from collections.abc import Iterator

import numpy as np
import scipy
from attrs import frozen

from shiftbench.components import defaults
from shiftbench.components.registry import Registry
from shiftbench.components.thresholds import own_mistake_chances
from shiftbench.engine.arrays import Floats, Mask, Rows
from shiftbench.errors import Unsuitable
from shiftbench.notes import Note
from shiftbench.prediction.class_metrics import held_out_classes
from shiftbench.prediction.explanation.estimated import about_corrected_error, about_error
from shiftbench.prediction.fitted import Fitted


@frozen
class Estimate:
    """An estimated error, and the one measured on `held_out_rows` training rows that were unseen.

    from_labels: whether it is what a model expects of itself after labels have corrected it.
    by: the estimator, unless it is the default, whose misses have been measured.
    """

    error: float
    held_out: float
    held_out_rows: int
    from_labels: bool = False
    by: str = ""

    def notes(self) -> Iterator[Note]:
        if self.from_labels:
            return about_corrected_error(self.error)
        return about_error(self.error, self.held_out, self.held_out_rows, self.by)


def estimate(fitted: Fitted, batch: Rows, registry: Registry) -> Estimate:
    training, hypothesis = fitted.training, fitted.hypothesis
    wrong = _held_out_mistakes(fitted)
    is_default = fitted.recipe.estimator == defaults.ESTIMATOR
    if fitted.is_corrected and is_default:  # the training rows say little about such a model
        assert fitted.learned
        chances, scored = mistake_chances(fitted, batch), fitted.learned.scored
        if scored and fitted.identify(batch).digest not in fitted.learned.labelled.batches:
            chances = _with_offset(chances, scored.staleness)
        return Estimate(float(chances.mean()), float(wrong.mean()), len(wrong), from_labels=True)
    estimator, rng = fitted.recipe.build_estimator(registry), fitted.recipe.rng("estimate")
    error = float(estimator.estimate(training, hypothesis, batch, rng))
    if not 0 <= error <= 1:
        raise Unsuitable(
            f"{estimator.name} estimated an error of {error:g}. Use another estimator."
        )
    return Estimate(error, float(wrong.mean()), len(wrong), by="" if is_default else estimator.spec)


def chances_at_estimate(fitted: Fitted, rows: Rows, estimated: Estimate) -> Floats:
    """Return each row's chance of a mistake, so that their mean is the estimated error."""
    chances = raised_chances(fitted, rows, estimated)
    return np.asarray(chances * estimated.error / chances.mean())


def raised_chances(fitted: Fitted, rows: Rows, estimated: Estimate) -> Floats:
    """Raise the odds of every mistake alike, up to the estimate. A shift is never taken to help."""
    chances = mistake_chances(fitted, rows)
    return _with_offset(chances, _offset_to(chances, estimated.error))


def staleness(fitted: Fitted, rows: Rows, wrong: Mask) -> float:
    """Return by how much a corrected model's log-odds of a mistake were too low on these rows.

    Under drift it is too hopeful by about as much on the next batch.
    """
    if not (fitted.is_corrected and len(rows)):
        return 0.0
    return _offset_to(mistake_chances(fitted, rows), float(wrong.mean()))


def _offset_to(chances: Floats, mean: float) -> float:
    """Return the offset on all log-odds that gives the chances this mean, or 0 if it is lower."""

    def excess(offset: float) -> float:
        return float(_with_offset(chances, offset).mean() - min(mean, 0.99))

    return float(scipy.optimize.brentq(excess, 0, 20)) if excess(0) < 0 else 0.0


def _with_offset(chances: Floats, offset: float) -> Floats:
    log_odds = scipy.special.logit(np.clip(chances, 1e-3, 1 - 1e-3))
    return np.asarray(scipy.special.expit(log_odds + offset))


def mistake_chances(fitted: Fitted, rows: Rows) -> Floats:
    """Estimate each row's chance of a mistake. Labels have calibrated a corrected model's own."""
    if fitted.is_corrected:
        return own_mistake_chances(fitted.hypothesis, rows)
    return held_out_chances(fitted, rows)


def held_out_chances(fitted: Fitted, rows: Rows) -> Floats:
    """Return for each row how often held-out rows of the same margin are wrong."""
    held_out, wrong = fitted.training.reference.held_out, _held_out_mistakes(fitted)
    return fitted.hypothesis.mistake_chances(rows, held_out, wrong)


def highest_risk(risk: Floats, chances: Floats, target: float) -> float | None:
    """Return the highest risk up to which the mean of `chances` is within `target`."""
    values, which, counts = np.unique(risk, return_inverse=True, return_counts=True)
    within = np.cumsum(np.bincount(which, chances)) <= target * np.cumsum(counts)
    return float(values[within][-1]) if within.any() else None


def _held_out_mistakes(fitted: Fitted) -> Mask:
    truth = held_out_classes(fitted)
    return np.asarray(fitted.class_indices(fitted.training.reference.held_out) != truth)
