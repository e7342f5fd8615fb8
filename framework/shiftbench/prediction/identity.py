"""How a batch is known again: by sheets, by the ledger, and by the labels that were learned."""

import hashlib

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.engine.arrays import Indices, Rows, blocks
from shiftbench.engine.copies import row_keys

_SKETCH_SIZE = 200
_SAME_BATCH = 0.25  # the share of either batch's distinct rows that the other has too


@frozen(eq=False)
class BatchIdentity:
    """A hash of each row of a batch, in order, by its first `columns`."""

    keys: NDArray[np.uint64]
    columns: int

    @classmethod
    def of(cls, rows: Rows, columns: int) -> "BatchIdentity":
        """Hash each row's first `columns`, in single precision.

        A model's scores, which follow those, differ in their last bits between processors. So they
        count only if the rows have no other columns.
        """
        rows = rows[:, : columns or None]
        parts = (np.clip(rows[block], -1e38, 1e38) for block in blocks(len(rows), 4_096))
        keys = [row_keys(part.astype(np.float32)) for part in parts]
        return cls(np.concatenate([np.empty(0, np.uint64), *keys]), columns)

    @property
    def digest(self) -> str:
        """It depends on the order of the rows, so that a position means something."""
        return hashlib.sha256(self.keys.tobytes()).hexdigest()[:12]

    @property
    def content(self) -> str:
        """A digest that is the same in any order of the rows."""
        return hashlib.sha256(np.sort(self.keys).tobytes()).hexdigest()[:12]

    @property
    def sketch(self) -> tuple[int, ...]:
        """The smallest hashes, which are a random sample of the rows in whatever order they are."""
        return tuple(np.unique(self.keys)[:_SKETCH_SIZE].tolist())

    def overlaps(self, sketch: tuple[int, ...]) -> bool:
        """Return whether the batch that has this sketch is largely the same as this one."""
        if not sketch:
            return False
        comparable = np.unique(self.keys[self.keys <= np.uint64(max(sketch))])
        shared = np.count_nonzero(np.isin(comparable, np.array(sketch, np.uint64)))
        return bool(shared and shared >= _SAME_BATCH * min(len(sketch), len(comparable)))


def rows_digest(rows: Indices) -> str:
    return hashlib.sha256(rows.astype("<i8").tobytes()).hexdigest()
