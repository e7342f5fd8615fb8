"""A testable learner for shiftbench: it tests its labelled sample before it learns from it."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Hypothesis,
    Learner,
    Model,
    TestableLearner,
    Training,
    Verdict,
    hookimpl,
    parameter,
)


@frozen
class Example(TestableLearner):
    """Flag the rows that lie far from the origin, and reject a sample with too many."""

    name = "example"
    model: Model = parameter("logistic", kind="model", help="How the hypothesis is fitted.")
    degree: int | None = parameter(None, within=(1, 40), help="The degree of a polynomial model.")
    tolerance: float = parameter(0.05, within=(0, 0.49), help="Total variation to accept.")

    def train(self, training: Training, rng: Generator) -> Hypothesis:
        return training.fit(self.model, self.degree)

    def test(self, training: Training, rng: Generator) -> Verdict:
        usual = np.linalg.norm(training.reference.tuning, axis=1)
        far = np.linalg.norm(training.rows, axis=1) > np.quantile(usual, 0.99)
        standard_error = np.sqrt(0.25 / len(far) + 0.25 / len(usual))
        # If the sample is accepted, `train` gets the rows that are not flagged.
        return Verdict(bool(far.mean() <= 0.01 + self.tolerance + 2 * standard_error), far)


@hookimpl
def shiftbench_learners() -> list[type[Learner]]:
    return [Example]
