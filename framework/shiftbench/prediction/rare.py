"""Rare classes: which they are, and how their rows are kept from being mostly refused."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from attrs import evolve, frozen

from shiftbench.components.training import to_class_indices
from shiftbench.engine.arrays import Floats, Mask, Rows
from shiftbench.engine.calibration import CLASS_FACTOR
from shiftbench.engine.selector import Certificate, Selector
from shiftbench.errors import InputError
from shiftbench.prediction.class_metrics import class_chances
from shiftbench.prediction.fitted import Fitted

_RARE = 0.1  # of the training rows
_LOWER_RATES = (1 / 3, 1 / 9)  # as parts of the rejection rate


def class_shares(fitted: Fitted) -> Floats:
    """Return each class's share of the training rows."""
    count = len(fitted.classes)
    indices = to_class_indices(fitted.training.labels, count)
    return np.bincount(indices, minlength=count) / len(indices)


def rare_classes(fitted: Fitted) -> list[int]:
    """Return the classes that have a threshold; or else those that are rare beside a majority."""
    shares = class_shares(fitted)
    chosen = [index for index, _ in fitted.thresholds if shares[index] <= 0.5]
    rare = (shares > 0) & (shares < _RARE) & (shares.max() > 1 - 2 * _RARE)
    return chosen or np.flatnonzero(rare).tolist()


@frozen(eq=False)
class RefusedByBoth(Selector):
    """Refuses a row only if two selectors do. So the first one's rejection bound still holds."""

    first: Selector
    second: Selector
    certificate: Certificate

    def keeps(self, rows: Rows) -> Mask:
        return self.first.keeps(rows) | self.second.keeps(rows)

    def risk(self, rows: Rows) -> Floats:
        return self.first.risk(rows)


def sparing_rare_classes(
    fitted: Fitted, selector: Selector, rate: float, at_rate: Callable[[float], Selector]
) -> Selector:
    """Refuse less, until held-out rows of rare classes are refused at most 3 times the `rate`.

    A model doubts most rows of a rare class, so a rate that is spent on doubt falls on them. Each
    held-out row counts by its chance of being rare, which is steadier than the few labels are.

    at_rate: adapts the learner at a lower rate.
    """
    held_out, spared = fitted.training.reference.held_out, selector
    if not (rare := rare_classes(fitted)):
        return selector
    certificate = evolve(selector.certificate, amplification=None)
    with suppress(InputError):  # no labels were held out, or too few rows for a lower rate
        chances = class_chances(fitted, held_out)[:, rare].sum(axis=1)
        for part in _LOWER_RATES:
            if chances @ ~spared.keeps(held_out) <= CLASS_FACTOR * rate * chances.sum():
                break
            spared = RefusedByBoth(selector, at_rate(part * rate), certificate)
    return spared
