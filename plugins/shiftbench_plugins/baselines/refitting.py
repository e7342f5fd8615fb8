"""The baseline for learning from a few labels."""

from typing import Literal

import numpy as np
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.plugin import Corrector, Feedback, Hypothesis, Indices, Model, Rows, parameter
from shiftbench_plugins import fitting


@frozen
class Refit(Corrector):
    """Baseline: label random rows or the most doubtful, add them to training, and fit again."""

    name = "refit"
    rows: Literal["random", "doubtful"] = parameter(
        "random", always=True, help="Which rows are labelled."
    )
    model: Model = fitting.model_parameter("ensemble")
    copies: int = parameter(5, within=(1, 1_000), help="How often each labelled row is added.")

    def choose(
        self, hypothesis: Hypothesis, rows: Rows, crowds: Indices, count: int, rng: Generator
    ) -> Indices:
        order = rng.permutation(len(rows))
        if self.rows == "doubtful":
            order = order[np.argsort(hypothesis.top_margin(rows)[order], kind="stable")]
        return order[:count]

    def correct(self, feedback: Feedback, rng: Generator) -> Hypothesis:
        # Copies, unlike weights, let a few rows of a new class fill a leaf of their own.
        training = feedback.training
        rows = np.vstack([training.rows, *[feedback.rows] * self.copies])
        labels = np.concatenate([training.labels, *[feedback.labels] * self.copies])
        return evolve(training, rows=rows, labels=labels, weights=None).fit(self.model, None)
