"""The default's order of the rows: by the chance of a mistake, once broken columns are mended."""

import numpy as np
import scipy
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    ColumnFaults,
    CrowdRatio,
    Floats,
    Hypothesis,
    Rows,
    Score,
    Training,
    evenly,
    find_faults,
    fit_classifier,
)
from shiftbench_plugins.learners.forest import ForestRatio
from shiftbench_plugins.learners.ordering import allowed_ranges, excess, thinned
from shiftbench_plugins.signals import doubt, split_rows

_CROWD_WEIGHT = 2.0
_WHOLE_BATCH = (0.08, 0.32)  # foreign shares between which a crowd gives way to drift
_REACH = 30.0  # standard deviations; nearer outliers are often right
_SUSPECT = 0.01  # the least chance of being spoiled for which a row is mended
_IMITATED_ROWS = 5_000


@frozen(eq=False)
class MendedOrder(Score):
    """A risk below 1 for the model's doubt, and above 1 for a value far outside `allowed`.

    A row's margin is lowered by `crowd_weight` times its crowding. As far as the row is spoiled,
    its margin is instead the one that `judge` gives its prediction once the row is mended.
    """

    hypothesis: Hypothesis
    allowed: Floats
    crowd: Score
    crowd_weight: float
    faults: ColumnFaults | None
    judge: Hypothesis

    @classmethod
    def fit(
        cls,
        training: Training,
        hypothesis: Hypothesis,
        batch: Rows,
        crowd: CrowdRatio | ForestRatio,
        rng: Generator,
    ) -> "MendedOrder":
        """If the whole batch has moved, how far a row has moved says nothing of its mistakes."""
        reference = training.reference
        allowed = allowed_ranges(thinned(training.rows)[:, : reference.columns], _REACH)
        weight = _CROWD_WEIGHT * float(np.interp(crowd.foreign_share, _WHOLE_BATCH, (1, 0)))
        faults = find_faults(reference, batch)
        judge = _imitation(training, hypothesis, rng) if faults and reference.extra else hypothesis
        return cls(hypothesis, allowed, crowd, weight, faults, judge)

    def risk(self, rows: Rows) -> Floats:
        return np.concatenate([self._risk(part) for part in split_rows(rows)])

    def _risk(self, rows: Rows) -> Floats:
        margin, beyond = self.hypothesis.top_margin(rows), excess(rows, self.allowed)
        spoiled = np.zeros(len(rows))
        if self.faults and len(rows):
            chances = self.faults.chances(rows)
            spoiled = chances.max(axis=1)
            at = np.flatnonzero(spoiled > _SUSPECT)
            struck = chances[at] >= np.minimum(spoiled[at, None], 0.5)
            wrong = self._wrong_if_mended(rows[at], self.faults.mended(rows[at], struck))
            wrong = spoiled[at] * wrong + (1 - spoiled[at]) * scipy.special.expit(-margin[at])
            margin[at] = -scipy.special.logit(np.clip(wrong, 1e-15, 1 - 1e-15))
        if self.crowd_weight:
            margin -= self.crowd_weight * (1 - spoiled) * self.crowd.risk(rows)
        return np.where((beyond > 0) & (spoiled < 0.5), 1 + beyond, 0) + doubt(margin)

    def _wrong_if_mended(self, rows: Rows, copies: list[Rows]) -> Floats:
        """Return each row's chance that its prediction is not the class of its mended copies."""
        if not len(rows):
            return np.empty(0)
        predicted = np.arange(len(rows)), self.hypothesis.class_scores(rows).argmax(axis=1)
        scores = (self.judge.class_scores(copy) for copy in copies)
        right = [scipy.special.softmax(each, axis=1)[predicted] for each in scores]
        return np.asarray(1 - np.mean(right, axis=0))


@frozen(eq=False)
class OnColumns(Hypothesis):
    """A hypothesis that reads only a row's first `columns`."""

    inner: Hypothesis
    columns: int

    def margin(self, rows: Rows) -> Floats:
        return self.inner.margin(rows[:, : self.columns])

    def class_scores(self, rows: Rows) -> Floats:
        return self.inner.class_scores(rows[:, : self.columns])


def _imitation(training: Training, hypothesis: Hypothesis, rng: Generator) -> Hypothesis:
    """Imitate a model whose scores came with the rows, since it cannot be asked about others."""
    from sklearn.ensemble import RandomForestClassifier

    rows, columns = evenly(training.rows, _IMITATED_ROWS), training.reference.columns
    forest, labels = RandomForestClassifier(50, min_samples_leaf=3), hypothesis.predict(rows)
    fitted = fit_classifier(forest, rows[:, :columns], labels, rng, classes=training.classes)
    return OnColumns(fitted, columns)
