"""A learner for nasty noise: an adversary has replaced some of its rows and labels."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Hypothesis,
    Learner,
    Model,
    NastyLearner,
    Training,
    hookimpl,
    parameter,
)


@frozen
class Example(NastyLearner):
    """Fit once, drop the rows that the fit is surest to get wrong, and fit again."""

    name = "example"
    model: Model = parameter("logistic", kind="model", help="How the hypothesis is fitted.")
    degree: int | None = parameter(None, within=(1, 40), help="The degree of a polynomial model.")
    dropped: float = parameter(0.05, within=(0, 0.5), help="Share of the rows to drop.")

    def train(self, training: Training, rng: Generator) -> Hypothesis:
        first = training.fit(self.model, self.degree)
        agreement = training.labels * first.margin(training.rows)
        kept = agreement >= np.quantile(agreement, self.dropped)
        return training.only(kept).fit(self.model, self.degree)


@hookimpl
def shiftbench_learners() -> list[type[Learner]]:
    return [Example]
