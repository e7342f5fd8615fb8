"""A PQ learner that filters at a high degree, in the few directions that its hypothesis uses."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    Certificate,
    Floats,
    Hypothesis,
    Learner,
    Mask,
    Model,
    PQLearner,
    Reference,
    Rows,
    Score,
    Selector,
    SpectralFilter,
    Training,
    hookimpl,
    parameter,
)


@frozen(eq=False)
class Focus(Score):
    """Sees a row as its margin and a few coordinates. On such a view, a small margin is a risk."""

    hypothesis: Hypothesis
    directions: Floats

    @classmethod
    def fit(cls, hypothesis: Hypothesis, rows: Rows, count: int) -> "Focus":
        """Take the directions in which the margin changes most."""
        steps, margin = np.diag(0.5 * rows.std(axis=0)), hypothesis.margin(rows)
        slopes = np.array([hypothesis.margin(rows + step) - margin for step in steps])
        return cls(hypothesis, np.linalg.eigh(slopes @ slopes.T)[1][:, -count:])

    def view(self, rows: Rows) -> Rows:
        return np.column_stack([np.arcsinh(self.hypothesis.margin(rows)), rows @ self.directions])

    def risk(self, rows: Rows) -> Floats:
        return -np.abs(rows[:, 0])


@frozen(eq=False)
class Focused(Selector):
    """Applies to whole rows a selector that was fitted to their views."""

    focus: Focus
    inner: Selector
    certificate: Certificate

    def keeps(self, rows: Rows) -> Mask:
        return self.inner.keeps(self.focus.view(rows))

    def risk(self, rows: Rows) -> Floats:
        return self.inner.risk(self.focus.view(rows))


@frozen
class PqFocused(PQLearner):
    """The spectral filter at a high degree, in the directions that the hypothesis depends on."""

    name = "pq-focused"
    model: Model = parameter("logistic", kind="model", help="How the hypothesis is fitted.")
    degree: int | None = parameter(None, within=(1, 40), help="Of a polynomial model.")
    rejection_rate: float = parameter(0.1, between=(0, 1), help="Most of clean rows to reject.")
    directions: int = parameter(2, within=(1, 10), help="How many the filter sees.")
    focus_degree: int = parameter(5, within=(1, 10), help="The filter's degree in them.")

    def train(self, training: Training, rng: Generator) -> Hypothesis:
        return training.fit(self.model, self.degree)

    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Selector:
        focus, known = (
            Focus.fit(hypothesis, training.rows[:1_000], self.directions),
            training.reference,
        )
        reference = Reference(
            fitting=focus.view(known.fitting),
            tuning=focus.view(known.tuning),
            held_out=focus.view(known.held_out),
            forfeited=known.forfeited,
        )
        spectral = SpectralFilter(degree=self.focus_degree, rejection_rate=self.rejection_rate)
        inner = spectral.fit(reference, focus.view(batch), then=focus, share=0.5)
        # Its amplification is about polynomials of the view, so only the rejection bound is kept.
        return Focused(focus, inner, Certificate(rejection_bound=inner.certificate.rejection_bound))


@hookimpl
def shiftbench_learners() -> list[type[Learner]]:
    return [PqFocused]
