"""Adapting to a batch whose rows come in groups, which may not be named.

A clean group looks like a planted crowd, and a selector that has seen it refuses it. So a second
selector is fitted to the batch and the held-out groups together: for that one, held-out groups and
clean groups of the batch are alike. A row is answered if either keeps it. The first bounds the
rejection of new groups, and the second that of the batch's own.
"""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from shiftbench.engine.arrays import Floats, Indices, Mask, Rows
from shiftbench.engine.selector import Certificate, Selector
from shiftbench.storable import Storable


@frozen(eq=False)
class Either(Selector):
    """Keeps a row if either of two selectors does."""

    first: Selector
    second: Selector
    certificate: Certificate

    def keeps(self, rows: Rows) -> Mask:
        return self.first.keeps(rows) | self.second.keeps(rows)

    def risk(self, rows: Rows) -> Floats:
        return np.minimum(self.first.risk(rows), self.second.risk(rows))


@frozen(eq=False)
class Groups(Storable):
    """The groups of the training rows.

    held_out: all rows of the groups that were held out.
    column: the column that named the groups, if one did.
    numbers: each training row's group. Files of format 2 and earlier lack them.
    """

    held_out: Rows
    column: str | None
    numbers: Indices | None

    def adapt_fairly(self, adapt: Callable[[Rows], Selector], batch: Rows) -> Selector:
        """Adapt to the batch alone and with the held-out groups, and keep what either keeps."""
        alone, mixed = adapt(batch), adapt(np.vstack([batch, self.held_out]))
        first, second = alone.certificate, mixed.certificate
        amplification = None
        if first.amplification is not None and second.amplification is not None:
            # The kept rows are those of both, and the second's are counted over a larger batch.
            amplification = first.amplification + second.amplification * (
                1 + len(self.held_out) / len(batch)
            )
        bound = max(first.rejection_bound, second.rejection_bound)
        return Either(
            alone, mixed, evolve(first, rejection_bound=bound, amplification=amplification)
        )
