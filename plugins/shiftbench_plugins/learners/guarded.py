"""The default learner: spectral cuts, then the rest of the rate on the likeliest mistakes."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    CrowdRatio,
    Floats,
    Hypothesis,
    PQLearner,
    Rows,
    Score,
    Selector,
    SpectralFilter,
    Training,
    calibrate,
    parameter,
    remembered,
)
from shiftbench_plugins import fitting
from shiftbench_plugins.learners.forest import ForestRatio
from shiftbench_plugins.learners.margin_kernel import clean_beside_margin, margin_ratio
from shiftbench_plugins.learners.mending import MendedOrder
from shiftbench_plugins.learners.selectors import Guarded, Reordered
from shiftbench_plugins.signals import doubt

MOST_FEATURES = 300  # in the polynomial basis; shifts that need more are left to the kernel
_USUAL_AMPLIFICATION = 10.0
_DOUBT_SHARE = 0.25  # of the rejection rate
_FIRST = 1e3  # above every other risk


@frozen(eq=False)
class DoubtAndCrowding(Score):
    """The log of a row's chance of a mistake, plus `weight` times each log density ratio.

    Refusing a region costs its share of the reference, and saves the mistakes that the batch has in
    it. So the rate is best spent where the model doubts and the batch crowds. The chance of a
    mistake is taken to fall as a power of the margin, which keeps sure mistakes within reach.

    reserved: the margin up to which a row is refused first, whatever the batch holds.
    """

    hypothesis: Hypothesis
    ratios: tuple[Score, ...]
    weight: float
    reserved: float

    @remembered
    def risk(self, rows: Rows) -> Floats:
        margin = self.hypothesis.top_margin(rows)
        crowding = sum(ratio.risk(rows) for ratio in self.ratios)
        others = self.weight * crowding - np.arcsinh(margin)
        return np.where(margin <= self.reserved, _FIRST + doubt(margin), others)


@frozen(kw_only=True)
class PQGuarded(fitting.Fitting, PQLearner):
    """Make the spectral cuts, then refuse doubtful rows, and those where the batch is overcrowded.

    Three estimates of the crowding count alike. A kernel on the columns sees a small class, a
    kernel along the model's margin sees planted mistakes, and a forest sees many tight clusters.
    A batch that has moved as a whole is overcrowded everywhere, and so is mostly refused; a higher
    max_amplification makes crowding count for less. If it is set, rows with broken columns are
    ranked by whether their predictions depend on those.
    """

    name = "pq-guarded"
    paper = "https://arxiv.org/abs/2406.02742"
    version = 3
    multiclass = True
    rejection_rate: float = fitting.rejection_rate_parameter()
    max_amplification: float | None = fitting.amplification_parameter(None)
    cut_share: float = parameter(
        0.25, within=(0, 1), help="The part of the rate that cuts may use."
    )
    filter: bool = fitting.filter_parameter()

    def train(self, training: Training, rng: Generator) -> Hypothesis:
        """Fit the model, and work out what all batches share, so that adapting is quick."""
        hypothesis = training.fit(self.model, self.degree)
        if len(training.reference.tuning):
            ForestRatio.clean_rows(training, hypothesis)
            hypothesis.top_margin(training.reference.held_out)  # a model may remember its answers
            if self.filter:
                training.reference.basis(self.degree or training.degree, most=MOST_FEATURES)
                clean_beside_margin(training, hypothesis)
        return hypothesis

    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Selector:
        reserved = _reserved_margin(training, hypothesis, self.rejection_rate)
        forest = ForestRatio.fit(training, hypothesis, batch, rng)
        kernel = CrowdRatio.fit(training.reference, batch) if self.filter else None
        kernels = (kernel, margin_ratio(training, hypothesis, batch, rng)) if kernel else ()
        looseness = np.sqrt(max((self.max_amplification or 0) / _USUAL_AMPLIFICATION, 1))
        score = DoubtAndCrowding(hypothesis, (forest, *kernels), float(1 / looseness), reserved)
        selector = self.select(training, hypothesis, batch, score)
        if self.max_amplification is None:
            return Guarded(selector, hypothesis, selector.certificate)
        order = MendedOrder.fit(training, hypothesis, batch, kernel or forest, rng)
        return Reordered(selector, order, selector.certificate)

    def select(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, score: Score
    ) -> Selector:
        """Make the cuts, and spend the rest of the rate by the score."""
        if not self.filter:
            return calibrate(score, training.reference, self.rejection_rate, classes=hypothesis)
        return SpectralFilter(
            degree=self.degree or training.degree,
            rejection_rate=self.rejection_rate,
            max_amplification=self.max_amplification,
            most_features=MOST_FEATURES,
        ).fit(training.reference, batch, then=score, share=self.cut_share, classes=hypothesis)


def _reserved_margin(training: Training, hypothesis: Hypothesis, rate: float) -> float:
    """Return the margin of the last held-out row that doubt's part of the rate can refuse.

    A threshold that lies on a held-out row is paid for by counting that row. So the held-out rows
    can set this one and then the next, and the bound holds (Tukey's equivalent blocks).
    """
    allowed = int(_DOUBT_SHARE * training.reference.allowance(rate))
    margins = np.sort(hypothesis.top_margin(training.reference.held_out))
    below = margins[margins < margins[allowed] - 1e-6]
    return float(below[-1] + 1e-9) if len(below) else -1e300
