"""A sandwiching bound for shiftbench."""

import numpy as np
from attrs import frozen

from shiftbench.plugin import (
    Concept,
    DegreeBound,
    Distribution,
    Floats,
    Hypothesis,
    Polynomials,
    Rows,
    Sandwich,
    hookimpl,
)


@frozen
class Example(Sandwich):
    """Any concept on the cube: exact at degree d, and between the two constants below that."""

    name = "example"

    def covers(self, concept: Concept, distribution: Distribution) -> bool:
        return distribution.domain == "cube"

    def bound(self, concept: Concept, distribution: Distribution, gap: float) -> DegreeBound:
        # Leave the degree out where a bound is only asymptotic.
        return DegreeBound("d", degree=distribution.d)

    def construct(
        self, member: Hypothesis, distribution: Distribution, degree: int
    ) -> Polynomials | None:
        def labels(rows: Rows) -> Floats:
            return member.predict(rows).astype(float)

        if degree >= distribution.d:
            return Polynomials(labels, labels, gap=0.0)
        return Polynomials(lambda rows: -np.ones(len(rows)), lambda rows: np.ones(len(rows)), 4.0)


@hookimpl
def shiftbench_sandwiches() -> list[type[Sandwich]]:
    return [Example]
