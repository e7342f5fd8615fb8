"""The earlier default with a forest in the place of the kernel filter."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    CrowdRatio,
    Hypothesis,
    Rows,
    Score,
    Training,
    parameter,
)
from shiftbench_plugins.baselines.earlier_default import EarlierDefault
from shiftbench_plugins.baselines.scoring import GivenMargin
from shiftbench_plugins.learners.forest import forest_ratio
from shiftbench_plugins.signals import at_most, with_margin

# The forest gets as many rows as the kernel does.
_MOST_CLEAN = 4_000
_MOST_BATCH = 20_000


@frozen(kw_only=True)
class DomainForest(EarlierDefault):
    """Baseline: pq-guarded-v2, with a forest in the place of each kernel.

    The forest is cross-fitted to the same rows, and a second one also sees the model's margin. The
    cuts, and the way that the scores are spent, are pq-guarded-v2's.
    """

    name = "domain-forest"
    version = 1
    trees: int = parameter(30, within=(1, 10_000), help="Extremely randomised trees for each fold.")
    leaf: int = parameter(5, within=(1, 10_000), help="Fewest rows in a leaf.")

    def ratios(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> tuple[CrowdRatio | None, tuple[Score, ...]]:
        if not self.filter:
            return None, ()
        reference = np.vstack([training.reference.fitting, training.reference.tuning])
        sides = at_most(reference, _MOST_CLEAN, rng), at_most(batch, _MOST_BATCH, rng)
        clean, shifted = (with_margin(rows, hypothesis) for rows in sides)
        guard = GivenMargin(
            hypothesis, forest_ratio(clean, shifted, self.trees, self.leaf, rng), 0.0
        )
        return forest_ratio(*sides, self.trees, self.leaf, rng), (guard,)
