"""A correction of any model's scores, fitted to a few labelled rows.

It is kernel logistic regression with the model's log-probabilities as the prior mean. So it needs
only the model's outputs, and with few labels it stays near them.
"""

import numpy as np
import scipy
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Corrector,
    Feedback,
    Floats,
    Hypothesis,
    Indices,
    Multiclass,
    Rows,
    Score,
    Standardiser,
    Storable,
    evenly,
    prior_scores,
    remembered,
    squared_distances,
)
from shiftbench_plugins.correctors.choosing import choose_rows

# Prior variances, in log-odds: of each class's offset, of a linear and of a local term, of the
# terms that apply inside crowds, and of the factor by which the model's own scores are rescaled.
_OFFSET, _LINEAR, _LOCAL, _CROWD, _RESCALING = 0.5, 0.3, 0.6, 4.0, 0.04
_SHARPENING = 0.25  # the prior variance of the logarithm of the factor that calibrates the scores
_MOST_LANDMARKS, _SAMPLE_ROWS, _ROWS_AT_ONCE = 600, 3_000, 5_000
_FOLDS = 5


@frozen(eq=False)
class Similarity(Storable):
    """The prior covariance between the corrections of any row and of each landmark.

    spread: the median squared distance between rows of the batch.
    crowdings: for each batch that had crowds, the logarithm of how crowded a row's place was.
    """

    standardiser: Standardiser
    landmarks: Rows
    spread: float
    crowdings: tuple[Score, ...]

    @classmethod
    def fit(cls, feedback: Feedback) -> "Similarity":
        sample, landmarks = (
            evenly(feedback.batch, _SAMPLE_ROWS),
            evenly(feedback.rows, _MOST_LANDMARKS),
        )
        standardiser = feedback.training.reference.standardiser(sample)
        distances = squared_distances(standardiser(sample), standardiser(landmarks))
        apart = distances[distances > 1e-9]
        spread = float(np.median(apart)) if len(apart) else 1.0
        return cls(standardiser, landmarks, spread, feedback.density_ratios)

    def __call__(self, rows: Rows) -> Floats:
        points, landmarks = self.standardiser(rows), self.standardiser(self.landmarks)
        near = np.exp(-squared_distances(points, landmarks) / self.spread)
        centre = landmarks.mean(axis=0)
        aligned = (points - centre) @ (landmarks - centre).T / (self.spread / 2)
        both_foreign = np.outer(self._foreign(rows), self._foreign(self.landmarks))
        everywhere = _OFFSET + _LINEAR * aligned + _LOCAL * near**2
        return np.asarray(everywhere + _CROWD * both_foreign * (1 + near))

    def _foreign(self, rows: Rows) -> Floats:
        """Return each row's estimated chance of belonging to a crowd."""
        crowded = [np.zeros(len(rows)), *(crowding.risk(rows) for crowding in self.crowdings)]
        return np.asarray(-np.expm1(-np.max(crowded, axis=0)))


@frozen(eq=False)
class Corrected(Multiclass):
    """The scores of `model`, rescaled, plus a weighted sum of similarities to labelled rows.

    weights: of shape (landmarks, classes). There may be more classes than the model has.
    """

    model: Hypothesis
    similarity: Similarity
    scale: float
    weights: Floats

    @remembered
    def class_scores(self, rows: Rows) -> Floats:
        scores = self.scale * prior_scores(self.model, rows, self.weights.shape[1])
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            scores[block] += self.similarity(rows[block]) @ self.weights
        return np.asarray(scores)


@frozen
class KernelLogistic(Corrector):
    """Ask about each crowd and about doubtful rows; then correct the scores near labelled rows.

    The correction is kernel logistic regression around the model's log-probabilities, so it works
    for any model, and with few labels stays near it.
    """

    name = "kernel-logistic"

    def choose(
        self, hypothesis: Hypothesis, rows: Rows, crowds: Indices, count: int, rng: Generator
    ) -> Indices:
        return choose_rows(hypothesis.class_scores(rows), crowds, count, rng)

    def correct(self, feedback: Feedback, rng: Generator) -> Hypothesis:
        problem = _Regression.of(feedback)
        scale, weights = _posterior_mode(problem.prior, problem.features, problem.targets)
        factor = _calibrating_factor(problem.out_of_fold_scores(), problem.targets)
        weights = factor * problem.whitening @ weights
        return Corrected(feedback.hypothesis, problem.similarity, factor * scale, weights)

    def cross_validate(self, feedback: Feedback, rng: Generator) -> Floats:
        return _Regression.of(feedback).out_of_fold_scores()


@frozen(eq=False)
class _Regression:
    """The labelled rows' whitened similarities, their prior scores, and their one-hot classes."""

    similarity: Similarity
    whitening: Floats
    features: Floats
    prior: Floats
    targets: Floats

    @classmethod
    def of(cls, feedback: Feedback) -> "_Regression":
        similarity, classes = Similarity.fit(feedback), feedback.training.classes
        values, vectors = np.linalg.eigh(similarity(similarity.landmarks))
        whitening = vectors[:, values > 1e-3] / np.sqrt(values[values > 1e-3])
        features = similarity(feedback.rows) @ whitening
        prior = prior_scores(feedback.hypothesis, feedback.rows, classes)
        return cls(similarity, whitening, features, prior, np.eye(classes)[feedback.class_indices])

    def out_of_fold_scores(self) -> Floats:
        prior, features, targets = self.prior, self.features, self.targets
        folds, scores = np.arange(len(prior)) % _FOLDS, np.empty_like(prior)
        for inside in (folds == fold for fold in np.unique(folds)):
            scale, weights = _posterior_mode(prior[~inside], features[~inside], targets[~inside])
            scores[inside] = scale * prior[inside] + features[inside] @ weights
        return scores


def _posterior_mode(prior: Floats, features: Floats, targets: Floats) -> tuple[float, Floats]:
    """Minimise the log loss under standard normal priors. Return the scale and the weights."""
    shape, unit = (features.shape[1], targets.shape[1]), np.sqrt(_RESCALING)

    def unpack(parameters: Floats) -> tuple[float, Floats]:
        return float(1 + unit * parameters[0]), parameters[1:].reshape(shape)

    def loss_and_gradient(parameters: Floats) -> tuple[float, Floats]:
        scale, weights = unpack(parameters)
        logs = scipy.special.log_softmax(scale * prior + features @ weights, axis=1)
        residuals = np.exp(logs) - targets
        gradient = np.append(unit * np.vdot(prior, residuals), features.T @ residuals)
        return float(parameters @ parameters / 2 - np.vdot(logs, targets)), gradient + parameters

    start = np.zeros(1 + shape[0] * shape[1])
    return unpack(scipy.optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x)


def _calibrating_factor(scores: Floats, targets: Floats) -> float:
    """Return the factor on cross-validated scores that fits the labels best (temperature scaling).

    The priors that keep a correction near the model also leave it too unsure, most of all of a new
    class. A factor changes no prediction.
    """

    def loss(log_factor: float) -> float:
        logs = scipy.special.log_softmax(np.exp(log_factor) * scores, axis=1)
        return float(log_factor**2 / (2 * _SHARPENING) - np.vdot(logs, targets))

    return float(np.exp(scipy.optimize.minimize_scalar(loss, bounds=(-3, 3)).x))
