"""A corrector for shiftbench: it chooses rows of a batch to label, and learns from the labels."""

import numpy as np
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Corrector,
    Feedback,
    Hypothesis,
    Indices,
    Model,
    Rows,
    hookimpl,
    parameter,
)


@frozen
class Example(Corrector):
    """Ask about the most doubtful rows, and fit again with their labels counting for more."""

    name = "example"
    model: Model = parameter("logistic", kind="model", help="How the hypothesis is fitted.")
    weight: float = parameter(5.0, between=(0, 1e6), help="How much a new label counts.")

    def choose(
        self, hypothesis: Hypothesis, rows: Rows, crowds: Indices, count: int, rng: Generator
    ) -> Indices:
        return np.argsort(hypothesis.top_margin(rows), kind="stable")[:count]

    # shiftbench cross-validates this, and uses the result only if the labels show a gain.
    def correct(self, feedback: Feedback, rng: Generator) -> Hypothesis:
        training = feedback.training
        counts = len(training.rows), len(feedback.rows)
        together = evolve(
            training,
            rows=np.vstack([training.rows, feedback.rows]),
            labels=np.append(training.labels, feedback.labels),
            weights=np.repeat([1.0, self.weight], counts),
        )
        return together.fit(self.model, 1)


@hookimpl
def shiftbench_correctors() -> list[type[Corrector]]:
    return [Example]
