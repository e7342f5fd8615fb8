"""Version 2 of pq-guarded. Boards compare with it, and sheets that it ordered still need it."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    CrowdRatio,
    Floats,
    Hypothesis,
    Rows,
    Score,
    Selector,
    Training,
    remembered,
)
from shiftbench_plugins.learners.guarded import PQGuarded
from shiftbench_plugins.learners.margin_kernel import margin_ratio
from shiftbench_plugins.learners.ordering import drift_order
from shiftbench_plugins.learners.selectors import Guarded, Reordered

_REACH = 30.0  # standard deviations; the cuts refuse nearer outliers, which are often right
_CROWD_WEIGHT = 10.0
_CROWD_SHARE = 0.4  # of the rejection rate
_LARGE_SHIFT = (0.28, 0.42)  # foreign shares between which a small crowd loses its priority
_USUAL_AMPLIFICATION = 10.0


@frozen(eq=False)
class ExpectedMistakes(Score):
    """A row's doubt, plus the log of how overcrowded the batch is around it.

    Refusing a region costs its share of the reference, and saves the mistakes that the batch has in
    it. So the rate is best spent where the model doubts and the batch crowds. The chance of a
    mistake is taken to fall as a power of the margin, which keeps sure mistakes within reach.

    terms: logarithms of density ratios, which are multiplied by `weights` and added.
    """

    hypothesis: Hypothesis
    terms: tuple[Score, ...]
    weights: tuple[float, ...]

    @remembered
    def risk(self, rows: Rows) -> Floats:
        risk = -np.arcsinh(self.hypothesis.top_margin(rows))
        for term, weight in zip(self.terms, self.weights, strict=True):
            risk += weight * term.risk(rows)
        return np.asarray(risk)


@frozen(eq=False)
class RarestPlaces(Score):
    """The crowd ratio in the most crowded regions, up to `mass` of the reference, else 0."""

    crowd: CrowdRatio
    mass: float

    def risk(self, rows: Rows) -> Floats:
        within = np.interp(self.crowd.p_values(rows), (0.9 * self.mass, 1.1 * self.mass), (1, 0))
        return np.asarray(within * self.crowd.risk(rows))


def spending_order(
    hypothesis: Hypothesis,
    batch: Rows,
    crowd: CrowdRatio | None,
    guards: tuple[Score, ...],
    rejection_rate: float,
    max_amplification: float | None,
) -> Score:
    """Return the score by which to refuse rows.

    Each estimate of the crowding has weight 1. A small crowd gives weak evidence, so it gets an
    extra term of high weight. An adversary could use that to waste the rate on decoys, so the extra
    term covers only part of the rate, and fades once the `guards` find much of the batch foreign.
    """
    tolerance = np.sqrt(max((max_amplification or 0) / _USUAL_AMPLIFICATION, 1))
    terms = [(guard, 1.0) for guard in guards]
    if crowd is not None:
        terms.append((RarestPlaces(crowd, rejection_rate), 1.0))
        foreign = max(1 - np.exp(-each.risk(batch)).mean() for each in guards or (crowd,))
        if priority := float(np.interp(foreign, _LARGE_SHIFT, (1, 0))):
            small_crowd = RarestPlaces(crowd, _CROWD_SHARE * rejection_rate)
            terms.append((small_crowd, _CROWD_WEIGHT * priority))
    weights = tuple(float(weight / tolerance) for _, weight in terms)
    return ExpectedMistakes(hypothesis, tuple(term for term, _ in terms), weights)


@frozen(kw_only=True)
class EarlierDefault(PQGuarded):
    """Baseline: the default of earlier releases, which has two kernels and no forest.

    The filter in a kernel's features estimates how overcrowded the batch is around each row, once
    on the columns and once along the model's margin.
    """

    name = "pq-guarded-v2"
    version = 1

    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Selector:
        crowd, guards = self.ratios(training, hypothesis, batch, rng)
        score = spending_order(
            hypothesis, batch, crowd, guards, self.rejection_rate, self.max_amplification
        )
        selector = self.select(training, hypothesis, batch, score)
        if self.max_amplification is None:
            return Guarded(selector, hypothesis, selector.certificate)
        order = drift_order(training, hypothesis, batch, crowd, self.rejection_rate, _REACH)
        return Reordered(selector, order, selector.certificate)

    def ratios(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> tuple[CrowdRatio | None, tuple[Score, ...]]:
        """Return the crowd ratio on the columns alone, and others that guard against attack."""
        if not self.filter:
            return None, ()
        crowd = CrowdRatio.fit(training.reference, batch)
        return crowd, (margin_ratio(training, hypothesis, batch, rng),)
