"""Selectors that keep what another keeps, and rank the rows in their own way."""

import numpy as np
from attrs import frozen

from shiftbench.plugin import Certificate, Floats, Hypothesis, Mask, Rows, Score, Selector
from shiftbench_plugins.signals import doubt


@frozen(eq=False)
class Guarded(Selector):
    """A selector that keeps what `inner` keeps, and ranks rows by the model's doubt.

    penalty: the amount subtracted from a rejected row's margin. With None, every rejected row is
        riskier than every kept one.
    """

    inner: Selector
    hypothesis: Hypothesis
    certificate: Certificate
    penalty: float | None = None

    def keeps(self, rows: Rows) -> Mask:
        return self.inner.keeps(rows)

    def risk(self, rows: Rows) -> Floats:
        rejected = ~self.keeps(rows)
        margin = self.hypothesis.top_margin(rows)
        if self.penalty is None:
            return np.asarray(rejected + doubt(margin))
        return doubt(margin - self.penalty * rejected)


@frozen(eq=False)
class Reordered(Selector):
    """A selector that keeps what `inner` keeps, and takes its risks from `order`."""

    inner: Selector
    order: Score
    certificate: Certificate

    def keeps(self, rows: Rows) -> Mask:
        return self.inner.keeps(rows)

    def risk(self, rows: Rows) -> Floats:
        return self.order.risk(rows)
