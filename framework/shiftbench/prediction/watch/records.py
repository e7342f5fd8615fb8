"""What a watch remembers of each batch: a small record, and what was said of its rows."""

import json
from io import BytesIO
from typing import Any

import numpy as np
from attrs import asdict, field, frozen
from numpy.typing import NDArray

from shiftbench.engine.arrays import Floats, Indices, Mask, Rows

SAMPLE_ROWS = 2_000  # of a batch, of which the encoded values are kept
REST = ""  # in place of a crowd's name, for the rows that are in none


@frozen
class Draw:
    """The rows from `start` to `stop` in a batch's random order.

    step: its place among all the draws of the watch.
    """

    step: int
    start: int
    stop: int
    mistakes: int = 0


@frozen
class Tally:
    """What the labels of a batch's drawn rows show.

    refused: for each crowd, the drawn rows that the guard refused, and those not known to be right.
    classes: for each rare class, its hits, its predictions and its members.
    others: the labels of rows that were not drawn, which are no evidence.
    """

    labelled: int = 0
    mistakes: int = 0
    refused: dict[str, list[int]] = field(factory=dict)
    classes: dict[str, list[int]] = field(factory=dict)
    others: int = 0


@frozen(kw_only=True)
class Record:
    """One batch.

    key: names it in a sheet's stamps. digest, content: its rows, in their order and in any.
    classes: the labels that the model could predict then, as text.
    trusted: the rows that the guard refused, and that were answered on the strength of labels.
    estimates: each rare class's estimated precision and recall.
    crowds: each one's number of rows. moved: the share of rows that moved, by column.
    broken: what is wrong with each broken column, in words.
    """

    number: int
    name: str
    key: str
    digest: str
    content: str
    rows: int
    classes: list[str]
    answered: int
    trusted: int
    corrected: bool
    estimate: float | None
    estimates: dict[str, list[float | None]]
    drifted: bool
    crowds: dict[str, int]
    moved: dict[str, float]
    broken: dict[str, str]
    draws: tuple[Draw, ...] = ()
    tally: Tally = Tally()

    @property
    def drawn(self) -> int:
        return self.draws[-1].stop if self.draws else 0

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Record":
        fields = json.loads(text)
        draws, tally = tuple(Draw(**each) for each in fields["draws"]), Tally(**fields["tally"])
        return cls(**fields | {"draws": draws, "tally": tally})


@frozen(eq=False, kw_only=True)
class Said:
    """What was said of each row of a batch, at the time.

    guarded: the rows that the guard refused, whether or not they were answered after all.
    reason_codes: each row's index into `reasons`. crowds: its crowd's number, or -1.
    keys: a hash of each row. order: the random order in which rows are drawn.
    sample, unfamiliar: the first rows in that order, encoded, and why each is unfamiliar.
    """

    class_indices: Indices
    kept: Mask
    guarded: Mask
    risk: Floats
    reasons: NDArray[np.str_]
    reason_codes: Indices
    crowds: Indices
    keys: NDArray[np.uint64]
    order: Indices
    sample: Rows
    unfamiliar: NDArray[np.str_]

    def to_bytes(self) -> bytes:
        np.savez_compressed(file := BytesIO(), **asdict(self, recurse=False))
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Said":
        with np.load(BytesIO(data), allow_pickle=False) as arrays:
            return cls(**arrays)

    def columns(self, classes: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Return the columns of a table of answers."""
        return {
            "row": np.arange(len(self.kept)),
            "prediction": classes[self.class_indices],
            "abstain": ~self.kept,
            "risk": self.risk.round(10),
            "reason": self.reasons.astype(object)[self.reason_codes],
            "crowd": self.crowds,
        }


def crowd_name(number: int) -> str:
    return REST if number < 0 else f"crowd {number}"
