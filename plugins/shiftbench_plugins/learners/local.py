"""The spectral filter at a high degree: in the directions that matter, within each class."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    ClassLens,
    Floats,
    Hypothesis,
    Model,
    PQLearner,
    Rows,
    Score,
    Selector,
    SpectralFilter,
    Training,
    calibrate,
    parameter,
)
from shiftbench_plugins import fitting, focus
from shiftbench_plugins.focus import FIRST, DoubtfulFirst, Focus, better_opinion, focus_on
from shiftbench_plugins.learners.selectors import Guarded
from shiftbench_plugins.learners.tilt import Tilted
from shiftbench_plugins.signals import RATIO_ROWS, at_most, doubt

_SURE = 0.25  # the quantile of the support above which all rows are equally sure
# Higher ranks count alike, or decoys of low rank would outweigh any crowd of sure mistakes.
_LEVELS = np.geomspace(0.005, 0.18, 30)
_POWER = 3.0


@frozen(eq=False)
class InView(Score):
    """A score of the directions, a norm and the margin. Model files of version 1 hold it."""

    lens: ClassLens
    centre: Floats
    scale: Floats
    inner: Score | None = None

    def view(self, rows: Rows) -> Rows:
        if self.lens.directions is None:
            return rows
        data, model_outputs = np.split(np.clip(rows, -1e20, 1e20), [len(self.centre)], axis=1)
        norm = np.linalg.norm((data - self.centre) / self.scale, axis=1)
        # Round to single precision, for the reason given in `signals.with_margin`.
        return (
            np.column_stack([self.lens.coordinates(data), norm, model_outputs])
            .astype(np.float32)
            .astype(float)
        )

    def risk(self, rows: Rows) -> Floats:
        assert self.inner
        return self.inner.risk(self.view(rows))


@frozen(eq=False)
class BandFirst(Score):
    """Rows with a margin below `band` are the riskiest. Model files of version 1 hold it."""

    hypothesis: Hypothesis
    band: float
    others: Score

    def risk(self, rows: Rows) -> Floats:
        margin = self.hypothesis.top_margin(rows)
        return np.where(margin < self.band, FIRST + doubt(margin), self.others.risk(rows))


@frozen(eq=False)
class Exposure(Score):
    """The log of a row's estimated chance of a mistake, from the rank of its clearance.

    The chance falls as a power of the rank. A row has the lower rank of its two `Focus.clearances`.

    quantiles: the quantiles of each clearance among clean rows.
    """

    focus: Focus
    quantiles: Floats

    def risk(self, rows: Rows) -> Floats:
        pairs = zip(self.focus.clearances(rows).T, self.quantiles.T, strict=True)
        ranks = np.min([np.interp(values, usual, _LEVELS) for values, usual in pairs], axis=0)
        return np.asarray(-_POWER * np.log(ranks))


@frozen(eq=False)
class Worth(Score):
    """How much refusing a row is worth: the log of the density ratio times a chance of a mistake.

    terms: scores that are logarithms, which are added.
    surest: the support above which all rows count as equally sure.
    """

    focus: Focus
    terms: tuple[Score, ...]
    surest: float

    def risk(self, rows: Rows) -> Floats:
        certainty = np.logaddexp(0, np.minimum(self.focus.support(rows), self.surest)) - np.log(2)
        return np.asarray(sum(term.risk(rows) for term in self.terms) - np.log1p(certainty))


@frozen(kw_only=True)
class PQLocal(fitting.Fitting, PQLearner):
    """The filter at a high degree, in the directions that matter and within each predicted class.

    A second model checks the predictions, if it fits the training labels better. Part of the rate
    goes to far rows and to a band along its boundary, where polynomials are too blunt. What those
    and the cuts leave is spent by the batch's density ratio, which looks in every direction.
    """

    name = "pq-local"
    paper = "https://arxiv.org/abs/2406.02742"
    version = 2
    multiclass = True
    model: Model = fitting.model_parameter("subspace")
    degree: int | None = fitting.degree_parameter()
    rejection_rate: float = fitting.rejection_rate_parameter()
    max_amplification: float | None = fitting.amplification_parameter(None)
    filter_degree: int = parameter(4, within=(1, 10), help="The filter's degree in few directions.")
    band_share: float = focus.band_share_parameter(0.5)
    cut_share: float = parameter(
        0.35, within=(0, 1), help="The cuts' part of the rate that the band and far rows leave."
    )
    filter: bool = fitting.filter_parameter()
    opinion: Model | None = focus.opinion_parameter()
    far_share: float = focus.far_share_parameter(0.1)

    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Selector:
        reference = training.reference
        rate = self.rejection_rate
        second = None if self.opinion == self.model else self.opinion
        opinion = better_opinion(training, hypothesis, second, self.degree)
        focused = focus_on(training, hypothesis, opinion)
        score = self._score(training, focused, batch, rng)
        if self.filter:
            selector = SpectralFilter(
                degree=self.filter_degree if focused.count else None,
                rejection_rate=rate,
                max_amplification=self.max_amplification,
            ).fit(
                reference,
                batch,
                then=score,
                share=self.cut_share * max(1 - self.band_share - self.far_share, 0),
                classes=hypothesis,
                lens=focused.lens,
            )
        else:
            selector = calibrate(score, reference, rate, classes=hypothesis)
        return Guarded(selector, hypothesis, selector.certificate)

    def _score(self, training: Training, focused: Focus, batch: Rows, rng: Generator) -> Score:
        tuning = training.reference.tuning
        rate = self.rejection_rate
        band_mass = self.band_share * rate
        # A polynomial of high degree is surest where it extrapolates. Such margins earn nothing.
        band, surest = map(float, np.quantile(focused.support(tuning), [band_mass, _SURE]))
        terms = [focused.density_ratio(training.rows, batch, rng)]
        if focused.leeway is not None:
            terms.append(
                Exposure(focused, np.quantile(focused.clearances(tuning), _LEVELS, axis=0))
            )
        if focused.leeway is not None and focused.count < len(focused.axes):
            terms.append(
                Tilted(focused, (band, surest)).fitted(at_most(batch, RATIO_ROWS, rng), rng)
            )
        worth = Worth(focused, tuple(terms), surest)
        return DoubtfulFirst.fit(focused, tuning, band_mass, self.far_share * rate, worth)
