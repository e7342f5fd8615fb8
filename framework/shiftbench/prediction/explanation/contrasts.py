"""Which of the user's columns set some rows apart from the training rows, in the user's terms."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from attrs import frozen

from shiftbench.engine.arrays import Rows, evenly
from shiftbench.tables.columns import CategoricalColumn, NumericColumn, VectorColumn
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.wording import counted, quoted

_MOST_ROWS = 2_000
_TAIL = 0.05  # of the training rows, along a direction of a vector
_CLEAR = 0.25  # the least distance that is worth telling
_PENALTIES = (1, 4)  # for each training row in a range: a wide range, and a sharp one
_MOST_GROUPS = 3
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


@frozen
class Contrast:
    """A condition on one column, with the shares of some rows and of training that fit it.

    distance: the difference between those two shares.
    """

    column: str
    distance: float
    description: str
    share: float
    training_share: float

    @classmethod
    def of(cls, column: str, condition: str, before: float, after: float) -> "Contrast":
        description = f"is {condition} in {after:.0%} (training: {before:.0%})"
        return cls(column, float(after - before), description, float(after), float(before))

    @property
    def sharpness(self) -> float:
        """How well it sets the rows apart. One that much of training fits counts for little."""
        return float(self.share - np.sqrt(self.training_share))

    def __str__(self) -> str:
        return f"{quoted(self.column)} {self.description}"


def contrasts(encoder: Encoder, training: Rows, rows: Rows) -> list[Contrast]:
    """Return one contrast for each column that clearly differs, the sharpest first."""
    training, rows = evenly(training, _MOST_ROWS), evenly(rows, _MOST_ROWS)
    least = max(_CLEAR, 1.5 * np.sqrt(1 / len(rows) + 1 / len(training)))
    found = []
    for part in (part for part in encoder.parts if part.name in encoder.sources):
        span = encoder.span(part.name)
        sides = training[:, span], rows[:, span]
        if isinstance(part, NumericColumn):
            candidates = _numeric_contrasts(part, *sides)
        elif isinstance(part, VectorColumn):
            candidates = _vector_contrasts(part, *sides)
        else:
            candidates = _category_contrasts(part, *sides)
        clear = [each for each in candidates if each.distance >= least]
        found += [max(clear, key=lambda each: each.sharpness)] if clear else []
    return sorted(found, key=lambda each: -each.sharpness)


def _numeric_contrasts(column: NumericColumn, usual: Rows, seen: Rows) -> Iterator[Contrast]:
    """Yield the gaps, and the range in which the rows most outnumber the training rows."""
    counts = len(usual), len(seen)
    if column.had_missing or column.had_infinite:
        yield Contrast.of(column.name, "missing", usual[:, -1].mean(), seen[:, -1].mean())
        usual, seen = usual[usual[:, -1] == 0], seen[seen[:, -1] == 0]
    if column.constant or not len(seen):
        return
    before, after = np.sort(usual[:, 0]), np.sort(seen[:, 0])
    values = np.unique(after)
    below, up_to = (
        np.array([before.searchsorted(values, side), after.searchsorted(values, side)]).T / counts
        for side in _SIDES
    )
    for penalty in _PENALTIES:
        start, end = (shares @ [-penalty, 1] for shares in (below, up_to))
        last = int(np.argmax(end - np.minimum.accumulate(start)))
        first = int(np.argmin(start[: last + 1]))
        condition = _range(values[first], values[last], column.unit)
        yield Contrast.of(column.name, condition, *(up_to[last] - below[first]))


def _category_contrasts(column: CategoricalColumn, usual: Rows, seen: Rows) -> Iterator[Contrast]:
    """Yield the one, two and three groups of categories that have gained the most."""
    before, after = column.shares(usual), column.shares(seen)
    gained = np.argsort(np.sqrt(before) * (after > 0) - after + (after <= before))[:_MOST_GROUPS]
    for count in range(1, len(gained) + 1):
        chosen = gained[:count]
        names = [name for at in chosen for name in column.groups[at]]
        words = [quoted(name) if name else "missing" for name in names[:_MOST_GROUPS]]
        others = len(names) - len(words)
        condition = " or ".join([*words, *([counted(others, "other")] if others else [])])
        yield Contrast.of(column.name, condition, before[chosen].sum(), after[chosen].sum())


def _vector_contrasts(column: VectorColumn, usual: Rows, seen: Rows) -> Iterator[Contrast]:
    """Half of the rows choose a direction, and the others show how far they lie along it."""
    direction = seen[::2].mean(axis=0) - usual[::2].mean(axis=0)
    before, after = (side[1::2] @ direction for side in (usual, seen))
    beyond = float(np.mean(after > np.quantile(before, 1 - _TAIL))) if len(after) else 0.0
    yield Contrast.of(column.name, "far out in one direction", _TAIL, beyond)


def _range(low: float, high: float, unit: str) -> str:
    """Spell a range, with digits enough to tell its ends apart."""
    digits = next((n for n in range(4, 12) if f"{low:.{n}g}" != f"{high:.{n}g}"), 6)
    ends = dict.fromkeys(f"{float(f'{end:.{digits}g}'):.12g}" for end in (low, high))
    return f"{' to '.join(ends)} {unit}".strip()
