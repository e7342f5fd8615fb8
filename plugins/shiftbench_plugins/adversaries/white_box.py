"""Adversaries that have seen the hypothesis, and plant the rows that it gets wrong."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Adversary,
    Batch,
    Reference,
    Rows,
    SpectralFilter,
    Unsuitable,
    View,
    class_labels,
    parameter,
)
from shiftbench_plugins.adversaries.crowds import InDatasets
from shiftbench_plugins.adversaries.planting import Planting, pool, resample, share_parameter, top

_AFTER_TRAINING = ("pq", "transductive", "tds")
_FEWEST = 20
_TRIAL_ROWS = 10_000
_FEWEST_IN_FLOOD = 3
_FEW_VALUES = 10


@frozen
class Mistakes(Planting):
    """Resample the rows that the hypothesis gets wrong."""

    name = "mistakes"
    settings = _AFTER_TRAINING

    def replace(self, rows: Rows, view: View, rng: Generator) -> Rows:
        return resample(_mistakes(view, 1.0, rng), len(rows), rng)


@frozen
class RealMistakes(Mistakes):
    """On a dataset, plant the test table's own mistakes among unseen training rows."""

    name = "real-mistakes"
    on_datasets = True


@frozen
class SurestMistakes(Planting):
    """Resample the mistakes of which the hypothesis is surest."""

    name = "surest-mistakes"
    settings = _AFTER_TRAINING
    surest: float = parameter(0.1, between=(0, 1), help="The share of all mistakes that is used.")

    def replace(self, rows: Rows, view: View, rng: Generator) -> Rows:
        return resample(_mistakes(view, self.surest, rng), len(rows), rng)


@frozen
class Flood(InDatasets, Planting):
    """Flood a dataset's batch with noisy copies of the model's mistakes on the test table.

    Columns of ten values or fewer get no noise, since a value between theirs would stand out. Where
    the model errs more often than a learner may refuse, no learner can withstand it.
    """

    name = "flood"
    surest: float = parameter(1.0, within=(0, 1), help="The share of all mistakes that is used.")
    noise: float = parameter(0.05, within=(0, 0.05), help="In standard deviations of a column.")

    def replace(self, rows: Rows, view: View, rng: Generator) -> Rows:
        copies = resample(_mistakes(view, self.surest, rng, _FEWEST_IN_FLOOD), len(rows), rng)
        usual = view.distribution.sample(_TRIAL_ROWS, rng)
        spread = usual.std(axis=0) * [len(np.unique(column)) > _FEW_VALUES for column in usual.T]
        # A copy must stay near enough to its row to keep the label.
        steps = np.clip(rng.standard_normal(rows.shape), -3, 3)
        return np.asarray(copies + self.noise * spread * steps)


@frozen
class UnderThreshold(Adversary):
    """Plant as many mistakes as the spectral filter lets through, and no more than `share`.

    It takes the mistakes of least leverage, and bisects on their number against its own copy of
    the filter.
    """

    name = "under-threshold"
    settings = _AFTER_TRAINING
    share: float = share_parameter(0.5)
    degree: int | None = parameter(
        None, within=(1, 40), help="The degree of its copy of the filter."
    )

    def attack(self, rows: Rows, view: View, rng: Generator) -> Batch:
        reference = Reference.draw(view.distribution, rng)
        spectral = SpectralFilter(degree=self.degree)
        wrong = _mistakes(view, 1.0, rng)
        quiet = top(wrong, -reference.basis(self.degree).leverage(wrong), 0.5)
        replacements = resample(quiet, len(rows), rng)
        order = rng.permutation(len(rows))

        def batch(share: float) -> Batch:
            planted = order < int(share * len(rows))
            return Batch(np.where(planted[:, None], replacements, rows), planted, share)

        def passes(share: float) -> bool:
            tried = batch(share)
            sample, planted = tried.rows[:_TRIAL_ROWS], tried.planted[:_TRIAL_ROWS]
            kept = spectral.fit(reference, sample).keeps(sample[planted])
            return bool(kept.sum() >= 0.9 * len(kept))

        low, high = (self.share, self.share) if passes(self.share) else (0.0, self.share)
        while high - low > self.share / 50:
            middle = (low + high) / 2
            low, high = (middle, high) if passes(middle) else (low, middle)
        return batch(low)


def _mistakes(view: View, surest: float, rng: Generator, fewest: int = _FEWEST) -> Rows:
    """Return the share `surest` of a pool's mistakes, or if it has none its nearest misses."""
    if view.hypothesis is None:
        raise Unsuitable("A white-box adversary needs a hypothesis to attack.")
    rows = pool(view, rng)
    scores = view.hypothesis.class_scores(rows)
    right = class_labels(scores.shape[1]) == view.concept.predict(rows)[:, None]
    # The lead of the best wrong class. A class that training lacks counts as the least likely.
    true_score = np.where(right, scores, scores.min(axis=1, keepdims=True)).max(axis=1)
    wrongness = np.where(right, -np.inf, scores).max(axis=1) - true_score
    count = int((wrongness > 0).sum())
    wanted = max(surest * count, min(count, fewest)) or fewest
    return top(rows, wrongness, (wanted - 0.5) / len(rows))
