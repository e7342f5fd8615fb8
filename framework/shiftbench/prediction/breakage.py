"""A batch's broken columns, under the user's names for them, and the table with those mended."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import polars as pl
from attrs import asdict, evolve, frozen

from shiftbench.engine.arrays import Floats, Mask, Rows, evenly
from shiftbench.engine.binomial import lower_bound
from shiftbench.engine.faults.faults import ColumnFaults, Fault
from shiftbench.engine.faults.search import find_faults
from shiftbench.engine.reference import Reference
from shiftbench.errors import InputError
from shiftbench.notes import ESSENTIAL, Note
from shiftbench.prediction.fitted import Fitted
from shiftbench.tables.columns import CategoricalColumn, NumericColumn
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.table import Table
from shiftbench.tables.wording import counted, quoted

_SURE = 0.9999  # that gaps, or one category, have become commoner
_FEWEST_GAPS = 0.01  # of the batch, beyond twice the share in training
_ON_SCREEN, _SAMPLE = 3, 5_000


@frozen
class BrokenColumn:
    """One column's fault. The fields are the keys that `check --json` prints.

    rows: how many rows it strikes. That is estimated, except for gaps.
    value: the factor, the offset, the stuck value, or the column that it is swapped with.
    """

    column: str
    fault: Literal["factor", "offset", "swap", "stuck", "gaps"]
    rows: int
    value: float | str | None = None

    def __str__(self) -> str:
        return f"{quoted(self.column)} is {self._how()} in {counted(self.rows, 'row')}"

    def _how(self) -> str:
        value = self.value
        if value is None:
            return "missing"
        if isinstance(value, str):
            return f"{'swapped with' if self.fault == 'swap' else 'stuck at'} {quoted(value)}"
        if self.fault == "stuck":
            return f"stuck at {value:.6g}"
        if self.fault == "offset":
            return f"{_rounded(abs(value))} too {'high' if value > 0 else 'low'}"
        if value < 0:
            return f"multiplied by {_rounded(value)}"
        size = "large" if value > 1 else "small"
        return f"{_rounded(max(value, 1 / value))} times too {size}"


@frozen(eq=False)
class Breakage:
    """The columns of a batch that seem broken. It is a diagnosis, and no guarantee."""

    columns: tuple[BrokenColumn, ...] = ()
    faults: ColumnFaults | None = None

    @classmethod
    def find(cls, encoder: Encoder, reference: Reference, batch: Encoded) -> "Breakage":
        """Find them. A gap is encoded as the median, so gaps outrank a value stuck there."""
        faults = find_faults(reference, batch.rows)
        found = {each.column: each for each in _numeric(encoder, faults, batch.rows)}
        for each in _gaps_and_categories(encoder, evenly(reference.fitting, _SAMPLE), batch):
            if each.column not in found or found[each.column].fault == "stuck":
                found[each.column] = each
        return cls(tuple(found[name] for name in encoder.columns if name in found), faults)

    @property
    def names(self) -> list[str]:
        return [each.column for each in self.columns]

    @property
    def told(self) -> list[BrokenColumn]:
        """The faults to tell a person, who needs to hear of a swap only once."""
        return [
            each
            for at, each in enumerate(self.columns)
            if not (each.fault == "swap" and each.value in self.names[:at])
        ]

    def fields(self) -> list[dict[str, Any]]:
        return [asdict(each) for each in self.columns]

    def notes(self) -> Iterator[Note]:
        for rank, each in enumerate(self.told):
            detail = None if rank >= _ON_SCREEN else ESSENTIAL if rank == 0 else rank
            yield Note("Broken", f"{each}.", detail=detail, code="broken", column=each.column)
        if self.columns:
            sentence = "That is the likeliest explanation of these values, and is not certified."
            yield Note("Broken", sentence, detail=None)


@frozen(eq=False)
class Repair:
    """A table with its broken columns mended.

    cells: the new values of each column that changed, by the table's own name for it.
    rows: which rows changed. mended, left: the faults that were undone, and those that were not.
    """

    table: Table
    cells: dict[str, Floats]
    rows: Mask
    mended: list[BrokenColumn]
    left: list[BrokenColumn]

    @classmethod
    def of(cls, fitted: Fitted, table: Table, data: Any = None) -> "Repair":
        """Undo factors, offsets and swaps. Fill stuck values and gaps from like training rows."""
        if fitted.recipe.probabilities:
            raise InputError(
                "Nothing can be repaired for given probabilities, since there is no model to ask "
                "about the mended rows. Mend the columns that are named, and score the rows again."
            )
        encoder, batch = fitted.encoder, fitted.encode(table, data)
        breakage = Breakage.find(encoder, fitted.training.reference, batch)
        cells, changed = {}, np.zeros(len(table), bool)
        if faults := breakage.faults:
            mended, values = faults.undone(batch.rows), encoder.values(table)
            for each in breakage.columns:
                if values.units[each.column] == "" and each.column in encoder.sources:
                    old, index = values.cells[each.column], encoder.sources.index(each.column)
                    differs = mended[:, index] != batch.rows[:, index]
                    if each.fault == "gaps" and differs.any():
                        differs = np.isnan(old)
                    if differs.any():
                        cells[each.column] = np.where(differs, mended[:, index], old)
                        changed |= differs
        table, spelled = encoder.locate(table)
        series = (pl.Series(spelled[name], new, nan_to_null=True) for name, new in cells.items())
        return cls(
            evolve(table, frame=table.frame.with_columns(*series)),
            {spelled[name]: new for name, new in cells.items()},
            changed,
            [each for each in breakage.told if each.column in cells],
            [each for each in breakage.told if each.column not in cells],
        )

    def notes(self) -> Iterator[Note]:
        if not self.mended:
            yield Note("Repaired", "Nothing: no fault was found that can be undone.")
            return
        faults = "; ".join(map(str, self.mended)).replace("' is ", "' was ")
        rows = counted(int(self.rows.sum()), "row")
        yield Note("Repaired", f"Changed {rows}, by an estimate of the fault: {faults}.")


def _numeric(encoder: Encoder, faults: ColumnFaults | None, rows: Rows) -> Iterator[BrokenColumn]:
    if faults is None:
        return
    names = [encoder.sources[at] for at in faults.numeric]

    def value(fault: Fault) -> float | str:
        return names[int(fault.value)] if fault.kind == "swap" else float(fault.value)

    for spoiled, expected in zip(faults.spoiled, faults.chances(rows).sum(axis=0), strict=True):
        for fault in spoiled.faults:
            yield BrokenColumn(names[fault.column], fault.kind, round(expected), value(fault))


def _gaps_and_categories(encoder: Encoder, clean: Rows, batch: Encoded) -> Iterator[BrokenColumn]:
    """Yield the columns with twice the gaps of training, and those stuck at one category."""
    count = len(batch.rows)
    for part in encoder.parts:
        span = encoder.span(part.name)
        usual = 0.0
        if isinstance(part, CategoricalColumn) and span.stop > span.start:
            before, now = part.shares(clean[:, span]), part.shares(batch.rows[:, span])
            usual = sum(s for group, s in zip(part.groups, before, strict=True) if "" in group)
            group = part.groups[at := int(now.argmax())]
            is_stuck = now[at] == 1 and len(group) == 1 and not batch.unfamiliar.all()
            if is_stuck and lower_bound(count, count, _SURE) > (1 + before[at]) / 2:
                yield BrokenColumn(part.name, "stuck", count, group[0])
        elif isinstance(part, NumericColumn) and part.had_missing and span.stop > span.start:
            usual = float(clean[:, span.stop - 1].mean())
        gaps = batch.gaps.get(part.name, 0)
        if (
            gaps
            and lower_bound(gaps, count, _SURE) > min(2 * usual, 0.5 + usual / 2) + _FEWEST_GAPS
        ):
            yield BrokenColumn(part.name, "gaps", gaps)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"
