"""Turning a table into rows of finite numbers, the same way for training and for every batch."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby, islice
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from shiftbench.engine.arrays import Spans
from shiftbench.engine.precision import same_number
from shiftbench.errors import InputError, did_you_mean
from shiftbench.notes import routine
from shiftbench.storable import Storable
from shiftbench.tables import names
from shiftbench.tables.columns import (
    CategoricalColumn,
    Floats,
    Indices,
    Mask,
    NumericColumn,
    VectorColumn,
)
from shiftbench.tables.limits import check_shape
from shiftbench.tables.table import Layouts, Table
from shiftbench.tables.values import Values, read_cells
from shiftbench.tables.vectors import VECTOR, holds_vectors
from shiftbench.tables.wording import counted, listing, option

Column = NumericColumn | CategoricalColumn | VectorColumn

_COLUMNS_AT_ONCE = 32


@frozen(eq=False)
class Encoded:
    rows: Floats  # (n, d), finite, in C order
    causes: NDArray[np.int32]  # (n,), indices into `explanations`; 0 for a familiar row
    explanations: tuple[str, ...]
    notices: tuple[str, ...]
    gaps: dict[str, int] = field(factory=dict)  # how many cells of a column are missing

    @property
    def unfamiliar(self) -> Mask:
        """Mark the rows with a kind of value that training never had. They should abstain."""
        return np.asarray(self.causes > 0)

    @property
    def reasons(self) -> NDArray[np.object_]:
        """Return each row's first unfamiliar column and why, or "" for a familiar row."""
        return np.array(self.explanations, dtype=object)[self.causes]


@frozen
class Encoder(Storable):
    """What training showed of each column. Constant and repeated ones are checked, not encoded."""

    parts: tuple[Column, ...]
    copies: tuple[tuple[str, str], ...]  # a column, and the earlier one that it repeats
    layouts: Layouts
    notices: tuple[str, ...]
    numbered: bool = False  # as `Table.numbered`

    @classmethod
    def fit(
        cls,
        table: Table,
        *,
        categorical: Iterable[str | int] = (),
        ignore: Iterable[str | int] = (),
    ) -> "Encoder":
        return cls.from_values(Values.from_table(table, categorical, ignore))

    @classmethod
    def from_values(
        cls, values: Values, among: Mask | None = None, places: Indices | None = None
    ) -> "Encoder":
        """Fit to the rows in the mask `among`. `places` holds each row's class, if it has one."""
        table = values.table
        rows = np.arange(len(table)) if among is None else np.flatnonzero(among)
        columns = ((name, unit, values.cells[name][rows]) for name, unit in values.units.items())
        parts, copies = _fit_parts(columns, None if places is None else places[rows])
        notices = (*values.notices, *_remarks(parts, dict(copies)))
        encoder = cls(parts, copies, table.layouts, notices, table.numbered)
        if not encoder.sources:
            raise InputError(
                f"{table.source} has no column to learn from in {counted(len(table), 'sample')}. "
                + "".join(f"{notice} " for notice in encoder.notices[:5])
                + "Give at least one column of numbers or categories that varies."
            )
        check_shape(f"Once encoded, {table.source}", len(table), len(encoder.sources))
        return encoder

    @property
    def columns(self) -> tuple[str, ...]:
        """Return the columns that a batch must have."""
        return tuple(part.name for part in self.parts)

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """Return, for each encoded column, the user's column that it comes from."""
        copies = dict(self.copies)
        return tuple(p.name for p in self.parts if p.name not in copies for _ in range(p.width))

    def span(self, name: str) -> slice:
        """Return the encoded columns that come from one of the user's. There may be none."""
        count = self.sources.count(name)
        start = self.sources.index(name) if count else 0
        return slice(start, start + count)

    @cached_property
    def vectors(self) -> Spans:
        """Return the start and stop of each vector among the encoded columns."""
        vectors = (part for part in self.parts if isinstance(part, VectorColumn) and part.width)
        starts = ((self.sources.index(part.name), part.width) for part in vectors)
        return tuple((start, start + width) for start, width in starts)

    def transform(self, table: Table) -> Encoded:
        """Encode a table. The result has only the notices that `table` does not have already."""
        return self.encode(self.values(table))

    def values(self, table: Table) -> Values:
        """Read the training columns from another table."""
        earlier = len(table.notices)
        table, found = self.locate(table)
        units = {p.name: getattr(p, "unit", None) for p in self.parts}
        cells = {
            p.name: read_cells(table, found[p.name], units[p.name], getattr(p, "length", None))
            for p in self.parts
        }
        expected = {*found.values(), names.ROW_NAMES}
        if extra := [name for name in table.columns if name not in expected]:
            table = table.noting(
                routine(
                    f"Ignored columns of {table.source} that training did not have: "
                    f"{listing(extra)}."
                )
            )
        return Values(table, units, self._at_training_precision(cells), table.notices[earlier:])

    def _at_training_precision(self, cells: dict[str, Any]) -> dict[str, Any]:
        return {part.name: part.at_training_precision(cells[part.name]) for part in self.parts}

    def encode(self, values: Values) -> Encoded:
        """Turn values into rows of finite numbers, and mark the unfamiliar rows."""
        count, copies = len(values.table), dict(self.copies)
        # Held-out training rows have not been through `values`, and must be treated as a batch is.
        cells = self._at_training_precision(values.cells)
        check_shape(f"Once encoded, {values.table.source}", count, len(self.sources))
        encoded = (c for p in self.parts if p.name not in copies for c in p.encode(cells[p.name]))
        rows = _side_by_side(encoded, (count, len(self.sources)))

        causes, explanations = np.zeros(count, dtype=np.int32), [""]
        for explanation, mask in _surprises(self.parts, self.copies, cells):
            if mask.any():
                causes[mask & (causes == 0)] = len(explanations)
                explanations.append(explanation)
        gaps = {name: count for name, column in cells.items() if (count := _gaps(column))}
        return Encoded(rows, causes, tuple(explanations), values.notices, gaps)

    def resolve_all(self, wanted: Iterable[str | int]) -> set[str]:
        """Return the training columns that these names or positions stand for."""
        positional = list(self.layouts[0]) == names.generated(len(self.layouts[0]))
        header = pl.DataFrame(schema=dict.fromkeys(self.layouts[-1], pl.Null))
        table = Table(header, "The training table", layouts=self.layouts, positional=positional)
        numbers = frozenset(name for name in self.layouts[-1] if name.isdecimal())
        return evolve(table, integer_names=numbers).resolve_all(wanted)

    def name_columns(self, table: Table) -> Table:
        """Give a table the training names that it lacks. A matrix matches a lone vector column."""
        part, *others = self.parts
        if isinstance(part, VectorColumn) and not others and not table.find(part.name):
            is_lone = table.frame.width == 1 and holds_vectors(table.frame.to_series())
            if is_lone or (table.positional and not any(map(holds_vectors, table.frame))):
                return table.as_one_vector(part.name)
        return table.named_like(self.layouts, numbered=self.numbered)

    def locate(self, table: Table) -> tuple[Table, dict[str, str]]:
        """Return the table with named columns, and its spelling of each training column."""
        table = self.name_columns(table)
        found = names.match(self.layouts[0], table.columns)
        if lacking := [name for name in self.columns if name not in found]:
            unmatched = [name for name in table.columns if name not in found.values()]
            hint = did_you_mean(lacking[0], unmatched) or (
                unmatched and f" It has {listing(unmatched)}."
            )
            raise InputError(
                f"{table.source} lacks {counted(len(lacking), 'training column')}: "
                f"{listing(lacking)}.{hint or ''} Add or rename what is missing, or train with "
                f"{option('ignore', lacking[0])}."
            )
        return table, found


def _gaps(cells: Any) -> int:
    if isinstance(cells, pl.Series):
        return int((cells == "").sum())
    return int(np.isnan(cells).sum()) if isinstance(cells, np.ndarray) and cells.ndim == 1 else 0


def _side_by_side(pieces: Iterator[Any], shape: tuple[int, int]) -> Floats:
    """Join columns and matrices. Columns are written some at a time, which is far quicker."""
    rows, start = np.empty(shape), 0
    for dimensions, run in groupby(pieces, key=np.ndim):
        while some := list(islice(run, _COLUMNS_AT_ONCE if dimensions == 1 else 1)):
            block = np.array(some).T if dimensions == 1 else some[0]
            rows[:, start : start + block.shape[1]] = block
            start += block.shape[1]
    return rows


def _fit_parts(
    columns: Iterable[tuple[str, str | None, Any]], places: Indices | None
) -> tuple[tuple[Column, ...], tuple[tuple[str, str], ...]]:
    parts: list[Column] = []
    copies = []
    first: dict[tuple[bool, bytes], str] = {}
    for name, unit, values in columns:
        if unit == VECTOR:
            parts.append(VectorColumn.fit(name, values))
            continue
        if unit is None:
            parts.append(CategoricalColumn.fit(name, values, places))
            content = values.str.join("\n").item().encode()
        else:
            parts.append(NumericColumn.fit(name, values, unit))
            content = np.where(
                np.isnan(values), np.nan, values.astype(float) + 0.0
            )  # one NaN, one 0
        original = first.setdefault((unit is None, hashlib.sha256(content).digest()), name)
        if original != name and parts[-1].width:
            copies.append((name, original))
    return tuple(parts), tuple(copies)


def _surprises(
    parts: Iterable[Column], copies: Iterable[tuple[str, str]], values: dict[str, Any]
) -> Iterator[tuple[str, Mask]]:
    for part in parts:
        yield from part.surprises(values[part.name])
    for name, original in copies:
        one, other = values[name], values[original]
        if isinstance(one, pl.Series):
            differ = (one != other).to_numpy()
        else:
            one, other = one.astype(float), other.astype(float)
            differ = ~same_number(one, other) & ~(np.isnan(one) & np.isnan(other))
        yield f"{name} differs from {original}, its copy in training", differ


def _remarks(parts: tuple[Column, ...], copies: dict[str, str]) -> Iterator[str]:
    numeric = [part for part in parts if isinstance(part, NumericColumn)]
    categorical = [part for part in parts if isinstance(part, CategoricalColumn)]
    pooled = [part.name for part in categorical if part.rare]
    groups = {
        "Constant columns, in which a new value is unfamiliar": [
            part.name for part in parts if not part.width and part.name not in pooled
        ],
        "Columns that repeat an earlier one, and must go on doing so": list(copies),
        "Columns whose missing values are filled with the median and marked": [
            part.name for part in numeric if part.had_missing
        ],
        "Columns whose rare categories are pooled": pooled,
        "Columns whose many categories are pooled by their labels": [
            part.name for part in categorical if part.pools
        ],
    }
    yield from (routine(f"{title}: {listing(found)}.") for title, found in groups.items() if found)
    if infinite := [part.name for part in numeric if part.had_infinite]:
        yield f"Columns whose infinite values count as missing: {listing(infinite)}."
