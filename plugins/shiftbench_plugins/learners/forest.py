"""How overcrowded a batch is around each row, by a forest that also sees the model's margin."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    CrowdRatio,
    Floats,
    Hypothesis,
    Rows,
    Score,
    Training,
    cross_fit,
    evenly,
    fit_classifier,
)
from shiftbench_plugins.signals import LogDensityRatio, split_rows, with_margin

_MOST_ROWS = 3_000  # from either side
_TREES, _LEAF = 16, 5


def forest_ratio(clean: Rows, batch: Rows, trees: int, leaf: int, rng: Generator) -> CrowdRatio:
    """Tell the batch from the clean rows by extremely randomised trees, cross-fitted."""
    from sklearn.ensemble import ExtraTreesClassifier

    def fit(clean: Rows, batch: Rows) -> Score:
        forest = ExtraTreesClassifier(trees, min_samples_leaf=leaf)
        sides = np.repeat([-1, 1], [len(clean), len(batch)])
        classifier = fit_classifier(forest, np.vstack([clean, batch]), sides, rng)
        return LogDensityRatio(classifier, float(np.log(len(batch) / len(clean))))

    return CrowdRatio.from_score(cross_fit(fit, clean, batch, rng), clean, batch)


@frozen(eq=False)
class ForestRatio(Score):
    """The forest's log density ratio at a row, given the row and its margin."""

    hypothesis: Hypothesis
    ratio: CrowdRatio

    @classmethod
    def fit(
        cls, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> "ForestRatio":
        clean = cls.clean_rows(training, hypothesis)
        shifted = with_margin(evenly(batch, _MOST_ROWS), hypothesis)
        return cls(hypothesis, forest_ratio(clean, shifted, _TREES, _LEAF, rng))

    @staticmethod
    def clean_rows(training: Training, hypothesis: Hypothesis) -> Rows:
        """Return a sample of the reference with its margins, which all batches share."""

        def sample() -> Rows:
            parts = training.reference.fitting, training.reference.tuning
            step = 1 + sum(map(len, parts)) // (_MOST_ROWS + 1)
            return with_margin(np.vstack([part[::step] for part in parts]), hypothesis)

        return training.remember(("with margin", hypothesis), sample)

    @property
    def foreign_share(self) -> float:
        return self.ratio.foreign_share

    def risk(self, rows: Rows) -> Floats:
        views = (with_margin(part, self.hypothesis) for part in split_rows(rows))
        return np.concatenate([self.ratio.risk(view) for view in views])
