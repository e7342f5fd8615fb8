"""The stamp on each row of a sheet, which ties it to a model, a batch and a draw.

All that a reader needs is in one cell of text, which no spreadsheet takes for a number or a date.
"""

import hashlib
import re

import numpy as np
from attrs import frozen

from shiftbench.engine.arrays import Indices
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.identity import rows_digest

FORMAT_VERSION = 3
PATTERN = re.compile(
    r"audit_m(?P<model>\w{8})_b(?P<batch>\w{12})_c(?P<choice>[0-9a-f]+)_t(?P<target>[\d.e-]+)"
    r"_s(?P<seed>\d+)_n(?P<count>\d+)(?:_f(?P<first>\d+)_a(?P<audit>\d+)_d(?P<draw>[1-9]\d*))?"
    r"(?:_p(?P<predicted>\d+))?(?:_v(?P<version>\d+))?_r(?P<row>\d+)"
)
_NO_TARGET = 0.0  # in the stamp of rows that were chosen to learn from, and not at random


@frozen
class Stamp:
    """What each row of a sheet says about its audit.

    choice: names the draw. Before format 3, and on a sheet to learn from, it digests the rows.
    turn: the size of the first step, and the draw's two numbers in the ledger.
    predicted: the index of the one predicted class that is audited, if not all are.
    """

    model: str
    batch: str
    choice: str
    target: float
    seed: int
    count: int
    turn: tuple[int, int, int] = (0, 0, 1)
    version: int = FORMAT_VERSION
    predicted: int | None = None

    @classmethod
    def for_learning(cls, fitted: Fitted, batch: str, rows: Indices) -> "Stamp":
        choice = rows_digest(np.sort(rows))[:6]
        return cls(model_digest(fitted), batch, choice, _NO_TARGET, 0, len(rows))

    @classmethod
    def from_match(cls, found: re.Match[str]) -> "Stamp":
        digests = found["model"], found["batch"], found["choice"]
        numbers = float(found["target"]), int(found["seed"]), int(found["count"])
        turn = int(found["first"] or 0), int(found["audit"] or 0), int(found["draw"] or 1)
        predicted = int(found["predicted"]) if found["predicted"] else None
        return cls(*digests, *numbers, turn, int(found["version"] or 1), predicted)

    @property
    def is_audit(self) -> bool:
        return self.target != _NO_TARGET

    def for_row(self, row: int) -> str:
        turn = "_f{}_a{}_d{}".format(*self.turn) if self.is_audit else ""
        only = "" if self.predicted is None else f"_p{self.predicted}"
        return (
            f"audit_m{self.model}_b{self.batch}_c{self.choice}_t{self.target}_s{self.seed}"
            f"_n{self.count}{turn}{only}_v{self.version}_r{row}"
        )


def model_digest(fitted: Fitted) -> str:
    rows = fitted.training.rows[:200]
    margins = np.round(fitted.hypothesis.top_margin(rows), 2) + 0.0
    return hashlib.sha256(rows.tobytes() + margins.tobytes()).hexdigest()[:8]
