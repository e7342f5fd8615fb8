"""What a model keeps of the labels that it has learned from."""

from collections import Counter

import numpy as np
from attrs import frozen

from shiftbench.components.training import Hypothesis
from shiftbench.engine.arrays import Indices, Rows
from shiftbench.engine.selector import Score
from shiftbench.prediction.confirmed import ConfirmedCrowd
from shiftbench.prediction.identity import BatchIdentity
from shiftbench.storable import Storable

ELSEWHERE = -1


@frozen(eq=False)
class Learned(Storable):
    """Every labelled row so far, of whichever batch.

    batches, positions: the digest of each row's batch, and its position there.
    labels: as they were given.
    density_ratios: the crowds of each labelled batch that had any.
    uncorrected: the hypothesis as it was trained, if the labels have corrected it.
    """

    rows: Rows
    labels: tuple[str, ...]
    batches: tuple[str, ...]
    positions: Indices
    density_ratios: tuple[Score, ...] = ()
    confirmed: tuple[ConfirmedCrowd, ...] = ()
    uncorrected: Hypothesis | None = None

    def find(self, batch: Rows, digest: str, columns: int) -> tuple[Indices, Indices]:
        """Return the positions of the learned rows in a batch, and each one's index in `labels`.

        A row that was learned in another batch, or another order of this one, is known by its
        first `columns`. An equal row may have another label, so its index is ELSEWHERE.
        """
        in_batch = np.array([each == digest for each in self.batches])
        indices = np.flatnonzero(in_batch)
        found = dict(zip(self.positions[indices].tolist(), indices.tolist(), strict=True))
        wanted = Counter(BatchIdentity.of(self.rows[~in_batch], columns).keys.tolist())
        keys = BatchIdentity.of(batch, columns).keys
        for position in np.flatnonzero(np.isin(keys, np.array(list(wanted), keys.dtype))).tolist():
            if position not in found and wanted[key := int(keys[position])]:
                wanted[key] -= 1
                found[position] = ELSEWHERE
        return np.array(list(found), np.intp), np.array(list(found.values()), np.intp)
