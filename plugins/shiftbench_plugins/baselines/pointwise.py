"""PQ baselines from out-of-distribution detection. They judge each row alone, whatever the batch.

A novelty score alone ignores the model's ordinary mistakes, and loses to confidence. So each is
added to the logarithm of the model's doubt, with a weight that was tuned.
"""

from abc import abstractmethod

import numpy as np
import scipy
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Floats, Hypothesis, Rows, Score, Training, parameter, remembered
from shiftbench_plugins.baselines.novelty import NeighbourDistance, Standardised
from shiftbench_plugins.baselines.scoring import Scoring
from shiftbench_plugins.signals import Doubt

_MOST_PROBES = 1_000
_MANY_COLUMNS = 16


@frozen(eq=False)
class DoubtAndNovelty(Score):
    """The logarithm of the doubt, plus `weight` times the standardised novelty.

    onset: if given, novelty counts only from about this many standard deviations on.
    """

    hypothesis: Hypothesis
    novelty: Score
    mean: float
    deviation: float
    weight: float
    onset: float | None

    @remembered
    def risk(self, rows: Rows) -> Floats:
        novelty = (self.novelty.risk(rows) - self.mean) / self.deviation
        if self.onset is not None:
            novelty = np.logaddexp(0, novelty - self.onset)
        return np.asarray(Doubt(self.hypothesis).risk(rows) + self.weight * novelty)


@frozen(kw_only=True)
class Pointwise(Scoring):
    """Adds a detector's score to the model's doubt."""

    weight: float = parameter(0.3, within=(0, 1e6), help="The weight of the standardised novelty.")

    def score(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Score:
        def fit() -> Score:
            # Standardise by the scores of rows that a second detector was not fitted to.
            probes = np.arange(len(training.rows)) < min(len(training.rows) // 5, _MOST_PROBES)
            clean = self.detector(training.only(~probes), hypothesis).risk(training.rows[probes])
            mean, deviation = float(clean.mean()), float(clean.std())
            if deviation <= 1e-9 * abs(mean):  # on a grid, all scores are equal but for rounding
                deviation = 1.0
            novelty = self.detector(training, hypothesis)
            onset = self.novelty_onset()
            return DoubtAndNovelty(hypothesis, novelty, mean, deviation, self.weight, onset)

        return training.remember((self, hypothesis), fit)

    def novelty_onset(self) -> float | None:
        return None

    @abstractmethod
    def detector(self, training: Training, hypothesis: Hypothesis) -> Score:
        """Fit a score that is high on rows unlike the training rows."""


@frozen(eq=False)
class FreeEnergy(Score):
    hypothesis: Hypothesis
    temperature: float

    def risk(self, rows: Rows) -> Floats:
        scores = self.hypothesis.class_scores(rows) / self.temperature
        return np.asarray(-self.temperature * scipy.special.logsumexp(scores, axis=1))


@frozen(kw_only=True)
class Energy(Pointwise):
    """Baseline: doubt, and the free energy of the model's class scores (Liu and others, 2020).

    The scores of `ensemble` are mean log-probabilities, so there it is high where members disagree.
    """

    name = "energy"
    paper = "https://arxiv.org/abs/2010.03759"
    temperature: float = parameter(0.5, between=(0, 1e6), help="The scores are divided by it.")

    def detector(self, training: Training, hypothesis: Hypothesis) -> Score:
        return FreeEnergy(hypothesis, self.temperature)


@frozen(kw_only=True)
class Neighbours(Pointwise):
    """Baseline: doubt, and the distance to the nearest training rows (Sun and others, 2022)."""

    name = "neighbour-distance"
    paper = "https://arxiv.org/abs/2204.06507"
    neighbours: int = parameter(1, within=(1, 1000), help="How many distances are averaged.")

    def detector(self, training: Training, hypothesis: Hypothesis) -> Score:
        centre, scale = _centre_and_scale(training.rows)
        rows = (training.rows - centre) / scale
        return Standardised(centre, scale, NeighbourDistance(rows, min(self.neighbours, len(rows))))


@frozen(kw_only=True)
class Sirc(Neighbours):
    """Baseline: doubt, multiplied where neighbour distance is unusual (Xia and Bouganis, 2022).

    Their own setting is weight=1 and onset=3.
    """

    name = "sirc"
    paper = "https://arxiv.org/abs/2207.07506"
    onset: float = parameter(0.0, within=(-10, 10), help="Standard deviations that are unusual.")

    def novelty_onset(self) -> float:
        return self.onset


@frozen(eq=False)
class RelativeDistance(Score):
    """The squared distance to the nearest class's mean, less that to the mean of all rows.

    within, overall: matrices that whiten the covariance within classes, and that of all rows.
    """

    means: Rows
    within: Floats
    overall: Floats

    def risk(self, rows: Rows) -> Floats:
        sides = rows @ self.within, self.means @ self.within
        nearest = scipy.spatial.distance.cdist(*sides, "sqeuclidean").min(axis=1)
        return np.asarray(nearest - np.square(rows @ self.overall).sum(axis=1))


@frozen(kw_only=True)
class RelativeMahalanobis(Pointwise):
    """Baseline: doubt, and the relative Mahalanobis distance (Ren and others, 2021)."""

    name = "relative-mahalanobis"
    paper = "https://arxiv.org/abs/2106.09022"
    ridge: float = parameter(0.001, between=(0, 1e6), help="Added to standardised variances.")

    def detector(self, training: Training, hypothesis: Hypothesis) -> Score:
        centre, scale = _centre_and_scale(training.rows)
        rows = (training.rows - centre) / scale
        classes, which = np.unique(training.labels, return_inverse=True)
        means = np.array([rows[which == index].mean(axis=0) for index in range(len(classes))])
        whitenings = self._whitening(rows - means[which]), self._whitening(rows)
        return Standardised(centre, scale, RelativeDistance(means, *whitenings))

    def _whitening(self, centred: Rows) -> Floats:
        values, vectors = np.linalg.eigh(centred.T @ centred / len(centred))
        return np.asarray(vectors / np.sqrt(np.maximum(values, 0) + self.ridge))


def _centre_and_scale(rows: Rows) -> tuple[Floats, Floats]:
    """Scale as the kernel filter does: indicators not at all, and pixels all by one number."""
    scale, indicator = rows.std(axis=0), np.isin(rows, (0, 1)).all(axis=0)
    narrow, wide = np.quantile(np.ptp(rows, axis=0), [0.3, 0.9])
    if len(scale) >= _MANY_COLUMNS and wide <= 2 * narrow and indicator.mean() < 0.5:
        scale = np.full(len(scale), np.sqrt(np.mean(scale**2)))
    return rows.mean(axis=0), np.where(indicator | (scale == 0), 1.0, scale)
