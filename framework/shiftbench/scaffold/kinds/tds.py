"""A TDS learner for shiftbench: it trains, and then accepts or rejects a whole batch."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Hypothesis,
    Learner,
    Model,
    Rows,
    TDSLearner,
    Training,
    Verdict,
    hookimpl,
    parameter,
)


@frozen
class Example(TDSLearner):
    """Reject a batch in which too many rows lie near the model's boundary."""

    name = "example"
    model: Model = parameter("logistic", kind="model", help="How the hypothesis is fitted.")
    degree: int | None = parameter(None, within=(1, 40), help="The degree of a polynomial model.")
    tolerance: float = parameter(0.05, within=(0, 0.49), help="Total variation to accept.")

    def train(self, training: Training, rng: Generator) -> Hypothesis:
        return training.fit(self.model, self.degree)

    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Verdict:
        usual = hypothesis.top_margin(training.reference.tuning)
        doubtful = hypothesis.top_margin(batch) < np.quantile(usual, 0.1)
        # A shift within the tolerance adds at most that to the share of any set of rows.
        standard_error = np.sqrt(0.25 / len(batch) + 0.25 / len(usual))
        return Verdict(bool(doubtful.mean() <= 0.1 + self.tolerance + 2 * standard_error))


@hookimpl
def shiftbench_learners() -> list[type[Learner]]:
    return [Example]
