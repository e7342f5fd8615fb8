"""What is wrong with some columns of a batch, in which rows, and what those rows should hold."""

from typing import Literal

import numpy as np
import scipy
from attrs import frozen

from shiftbench.engine.arrays import Floats, Indices, Mask, Rows, blocks
from shiftbench.engine.bases.kernel import Standardiser, squared_distances
from shiftbench.engine.faults.mixture import Expected, Mixture
from shiftbench.engine.memory import remembered
from shiftbench.storable import Storable

NEIGHBOURS = 5
_ROWS_AT_ONCE = 4_000
_SUREST = 30.0  # the most that one column may add to a row's log-odds of being spoiled


@frozen
class Fault(Storable):
    """One broken column, by its position among the numeric ones.

    value: the factor, the offset, the stuck value, or the column that holds this one's values.
    usual: of a stuck value, the share of training rows that have it.
    """

    column: int
    kind: Literal["factor", "offset", "stuck", "swap"]
    value: float
    usual: float = 1.0

    def undone(self, values: Rows) -> Floats:
        """Return what the column held before the fault. A stuck one cannot tell."""
        cells = values[:, self.column]
        if self.kind == "swap":
            return values[:, int(self.value)]
        return cells / self.value if self.kind == "factor" else cells - self.value

    def log_ratios(self, values: Rows, expected: Expected, seen: Floats | None = None) -> Floats:
        """Return the log of how much likelier each row's value is with this fault than without."""
        cells = values[:, self.column]
        if self.kind == "stuck":
            return np.where(cells == self.value, -np.log(self.usual), -10 * _SUREST)
        stretch = np.log(abs(self.value)) if self.kind == "factor" else 0.0
        seen = expected.log_density(cells) if seen is None else seen
        ratios = expected.log_density(self.undone(values)) - stretch - seen
        return np.asarray(np.clip(ratios, -_SUREST, _SUREST))


@frozen
class Spoiled(Storable):
    """Faults that strike the same rows, and the share of the batch that those are."""

    faults: tuple[Fault, ...]
    share: float

    def chances(self, values: Rows, expected: dict[int, Expected]) -> Floats:
        """Return each row's chance of being one of them."""
        ratios = sum(fault.log_ratios(values, expected[fault.column]) for fault in self.faults)
        return np.asarray(scipy.special.expit(ratios + scipy.special.logit(self.share)))


@frozen(eq=False)
class ColumnFaults(Storable):
    """The broken columns of a batch. All that it says of a row depends on that row alone.

    numeric: the columns that were searched. sound: those of them that predict the broken ones.
    clean: a sample of training rows, from which a stuck value is filled in.
    """

    spoiled: tuple[Spoiled, ...]
    numeric: Indices
    sound: Indices
    mixture: Mixture
    clean: Rows
    standardiser: Standardiser

    @property
    def faults(self) -> list[Fault]:
        """Each broken column's fault."""
        return [fault for each in self.spoiled for fault in each.faults]

    @remembered
    def chances(self, rows: Rows) -> Floats:
        """Return each row's chance of being spoiled, with a column for each of `spoiled`."""
        chances = np.empty((len(rows), len(self.spoiled)))
        columns = np.array([fault.column for fault in self.faults])
        for block in blocks(len(rows), _ROWS_AT_ONCE):
            values = rows[block][:, self.numeric]
            expected = self.mixture.expected(values, self.sound, columns)
            by_column = dict(zip(columns.tolist(), expected, strict=True))
            chances[block] = np.transpose([s.chances(values, by_column) for s in self.spoiled])
        return chances

    def mended(self, rows: Rows, struck: Mask) -> list[Rows]:
        """Return copies of the rows with their faults undone.

        There is one copy; or if a column is stuck, one for each of its nearest training rows.

        struck: for each row and each of `spoiled`, whether to undo it.
        """
        undone, stuck = rows.copy(), np.zeros(rows.shape, bool)
        for each, inside in zip(self.spoiled, struck.T, strict=True):
            values = rows[inside][:, self.numeric]
            for fault in each.faults:
                if fault.kind == "stuck":
                    stuck[inside, self.numeric[fault.column]] = True
                else:
                    undone[inside, self.numeric[fault.column]] = fault.undone(values)
        if not stuck.any():
            return [undone]
        return [np.where(stuck, self.clean[nearest], undone) for nearest in self._nearest(undone).T]

    def undone(self, rows: Rows) -> Rows:
        """Return the rows with the faults that more likely than not struck them undone."""
        struck, undone = self.chances(rows) > 0.5, rows.copy()
        if len(at := np.flatnonzero(struck.any(axis=1))):
            undone[at] = np.median(self.mended(rows[at], struck[at]), axis=0)
        return undone

    def _nearest(self, rows: Rows) -> Indices:
        """Return each row's nearest training rows, in the columns that are not stuck."""
        stuck = [self.numeric[fault.column] for fault in self.faults if fault.kind == "stuck"]
        clean, points = (np.delete(self.standardiser(r), stuck, axis=1) for r in (self.clean, rows))
        count = min(NEIGHBOURS, len(clean))
        nearest = np.empty((len(rows), count), np.intp)
        for block in blocks(len(rows), _ROWS_AT_ONCE):
            # The small rise settles ties in one way, whichever rows come along.
            distances = squared_distances(points[block], clean) + 1e-9 * np.arange(len(clean))
            nearest[block] = np.argpartition(distances, count - 1, axis=1)[:, :count]
        return nearest
