"""The few values in a table that lie far beyond the rest of their column, such as -999."""

import numpy as np
from attrs import frozen

from shiftbench.engine.arrays import Floats, Mask, Rows, evenly

_FEW = 5  # odd values in a column; any more are part of its distribution
_NEAREST = 4.0  # times the distance from the median at which a column's other values end
_SAMPLE_VALUES = 2**20


@frozen(eq=False)
class UsualRange:
    """For each of the first columns, the limits beyond which a value is odd."""

    lowest: Floats
    highest: Floats

    @classmethod
    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def fit(cls, parts: tuple[Rows, ...], columns: int) -> "UsualRange":
        """Set limits that widen with a column's tail, so that the highest income is not odd.

        A column that mostly holds one value has too few others to tell, and gets no limits.
        """
        most = max(_SAMPLE_VALUES // columns, 500)
        rows = np.vstack([evenly(part, most)[:, :columns] for part in parts])
        centre = np.quantile(rows, 0.5, axis=0, method="lower")
        distances = np.sort(np.abs(rows - centre), axis=0)
        edge, typical = distances[-min(_FEW + 1, len(rows))], distances[len(rows) // 2]
        reach = np.where(typical > 0, edge * np.maximum((edge / typical) ** 1.5, _NEAREST), np.inf)
        return cls(centre - reach, centre + reach)

    def is_left_by(self, rows: Rows) -> Mask:
        """Mark the rows that have an odd value."""
        rows = rows[:, : len(self.lowest)]
        return np.asarray(((rows < self.lowest) | (rows > self.highest)).any(axis=1))
