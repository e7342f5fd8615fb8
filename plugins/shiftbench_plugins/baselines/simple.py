"""Baselines of a few lines. A board that one of them leads is too narrow."""

import numpy as np
import scipy
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Floats,
    Hypothesis,
    Mask,
    NastyLearner,
    Rows,
    Score,
    Training,
    class_labels,
    parameter,
)
from shiftbench_plugins.baselines.scoring import Scoring
from shiftbench_plugins.concepts.halfspaces import Polytope
from shiftbench_plugins.estimators.estimating import Evidence
from shiftbench_plugins.estimators.weighting import HeldOutError

_FACES = 3
_STARTS = 3
_RIDGE = 1e-3  # on the sum of the losses; it only keeps the weights finite
_MOST_STEPS = 150


@frozen(eq=False)
class OutsidePolytope(Score):
    """How far a row is from the polytope of its predicted class, as an angle from the centre.

    faces: of shape (classes, faces, columns + 1). With two classes only the second has a polytope,
        and the first is all that lies outside it.
    """

    hypothesis: Hypothesis
    centre: Floats
    scale: Floats
    faces: Floats

    def risk(self, rows: Rows) -> Floats:
        scaled = _with_constant((rows - self.centre) / self.scale)
        depths = (self.faces @ scaled.T).min(axis=1) / np.linalg.norm(scaled, axis=1)
        predicted = self.hypothesis.predict(rows)
        if len(self.faces) == 1:
            return np.asarray(-predicted * depths[0])
        return np.asarray(-depths[predicted, np.arange(len(rows))])


@frozen(kw_only=True)
class ThreeHalfspaces(Scoring):
    """Baseline: ignore the batch, and answer where an intersection of three halfspaces agrees.

    It fits one to the training labels, or with more than two classes one to each class. Where the
    labels do come from such an intersection, no attack can harm it.
    """

    name = "three-halfspaces"

    def score(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Score:
        def fit() -> tuple[Floats, Floats, Floats]:
            centre, spread = training.rows.mean(axis=0), training.rows.std(axis=0)
            scale = np.where(spread > 0, spread, 1.0)
            rows = _with_constant((training.rows - centre) / scale)
            labels = class_labels(training.classes) if training.classes > 2 else [1]
            starts = np.random.default_rng(training.seed)
            faces = [_fit_polytope(rows, training.labels == each, starts) for each in labels]
            return centre, scale, np.array(faces)

        return OutsidePolytope(hypothesis, *training.remember(ThreeHalfspaces, fit))


def _with_constant(rows: Rows) -> Rows:
    return np.column_stack([np.clip(rows, -1e100, 1e100), np.ones(len(rows))])


def _fit_polytope(rows: Rows, inside: Mask, rng: Generator) -> Floats:
    """Minimise the logistic loss of a soft minimum of linear functions, from a few starts."""
    signs = np.where(inside, 1.0, -1.0)

    def loss(flat: Floats) -> tuple[float, Floats]:
        heights = flat.reshape(_FACES, -1) @ rows.T
        lowest = heights.min(axis=0)
        shares = np.exp(lowest - heights)
        total = shares.sum(axis=0)
        margins = signs * (lowest - np.log(total))
        slopes = -signs * scipy.special.expit(-margins) * shares / total
        value = np.logaddexp(0, -margins).sum() + _RIDGE * flat @ flat
        return value, (slopes @ rows).ravel() + 2 * _RIDGE * flat

    fits = [
        scipy.optimize.minimize(
            loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS}
        )
        for start in rng.normal(0, 0.3, (_STARTS, _FACES * rows.shape[1]))
    ]
    return np.asarray(min(fits, key=lambda fit: fit.fun).x.reshape(_FACES, -1))


@frozen(kw_only=True)
class TrimmedMean(NastyLearner):
    """Baseline: the halfspace through the origin whose normal is a trimmed mean of label x row."""

    name = "trimmed-mean"
    trimmed: float = parameter(0.1, within=(0, 0.49), help="Share dropped at each end of a column.")

    def train(self, training: Training, rng: Generator) -> Hypothesis:
        signed = training.labels[:, None] * training.rows
        return Polytope(scipy.stats.trim_mean(signed, self.trimmed)[None], 0.0)


@frozen(kw_only=True)
class PaddedError(HeldOutError):
    """Baseline: the error on held-out training rows plus a constant, whatever the batch holds."""

    name = "padded-error"
    padding: float = parameter(0.05, within=(0, 1), help="What is added to the error.")

    def error(self, evidence: Evidence, rng: Generator) -> float:
        return super().error(evidence, rng) + self.padding
