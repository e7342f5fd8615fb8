"""The hypothesis of every regression: the sign of a polynomial."""

import numpy as np
from attrs import frozen

from shiftbench.plugin import Basis, Floats, Hypothesis, Rows


@frozen(eq=False)
class Polynomial(Hypothesis):
    """The margin is p(x) - threshold, with p given by its coefficients in `basis`."""

    basis: Basis
    coefficients: Floats
    threshold: float = 0.0

    def margin(self, rows: Rows) -> Floats:
        values = self.basis.evaluate(rows, self.coefficients) - self.threshold
        return np.clip(np.nan_to_num(values), -1e100, 1e100)

    @property
    def polynomial_degree(self) -> int:
        return self.basis.degree
