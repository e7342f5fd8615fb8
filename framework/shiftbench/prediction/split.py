"""Splitting a training table and then encoding it, so that held-out rows shape nothing."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import scipy
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.engine.arrays import Indices, Rows, blocks
from shiftbench.engine.copies import one_of_each, row_keys, units
from shiftbench.engine.reference import Reference
from shiftbench.engine.split import Split
from shiftbench.errors import InputError
from shiftbench.notes import routine
from shiftbench.prediction.explanation.order import alike_in_order
from shiftbench.tables.cells import as_keys
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.values import Values
from shiftbench.tables.vectors import VECTOR
from shiftbench.tables.wording import counted

_WORTH_A_NOTICE = 0.05  # of the rows
_COLUMNS_AT_ONCE = 32


@frozen(eq=False)
class SplitTable:
    """Every training row, encoded by an encoder that was fitted without the held-out rows.

    ordered: the columns in which neighbouring rows are alike, as they are in time order.
    """

    split: Split
    encoder: Encoder
    encoded: Encoded
    ordered: tuple[str, ...]

    @classmethod
    def draw(
        cls,
        values: Values,
        rng: Generator,
        needed: int,
        *,
        groups: pl.Series | None = None,
        class_indices: Indices | None = None,
    ) -> "SplitTable":
        """Hold out at least `needed` independent rows, and fit the encoder to the other units."""
        if groups is not None:
            values = _without_group_column(groups, values)
        matrix = values.matrix()
        unit = units_of(values, matrix, groups)
        distinct = one_of_each(unit)
        if len(distinct) < 2 * needed and groups is not None:
            raise InputError(
                f"{values.table.source} has {counted(len(distinct), 'group')}, and a bound for new "
                f"groups needs at least {2 * needed:,}. Give more groups or allow a higher "
                "rejection rate; or name no groups, for a bound on new rows of the same ones."
            )
        if len(distinct) < 2 * needed and not _has_measurements(values, matrix):
            # A few combinations of levels, each as frequent as the next, are a balanced design.
            unit = distinct = np.arange(len(matrix))

        split = Split.draw(unit, rng, needed)
        notices = (
            _notices_on_repeats(values, matrix, unit)
            if groups is None
            else _notices_on_groups(unit, split)
        )
        values = evolve(values, notices=(*values.notices, *notices))
        ordered = tuple(list(values.units)[index] for index in alike_in_order(matrix, distinct))
        del matrix  # it is as large as the encoded rows
        encoder = Encoder.from_values(values, split.used, class_indices)
        return cls(split, encoder, encoder.encode(values), ordered)

    @classmethod
    def whole(cls, values: Values) -> "SplitTable":
        """Encode the table with no row held out, for a reference that is known."""
        encoder, none = Encoder.from_values(values), np.arange(0)
        split = Split(none, none, none, np.ones(len(values.table), bool))
        return cls(split, encoder, encoder.encode(values), ())

    def in_one_array(self, rows: Rows) -> tuple[Indices, Rows, Reference]:
        """Reorder `rows` in place, so that those to learn from and the reference are slices of it.

        Return the earlier indices of the rows to learn from, those rows, and the reference.
        """
        split = self.split
        both = np.concatenate([split.fitting, split.tuning])
        used = np.concatenate([both, np.setdiff1d(np.flatnonzero(split.used), both)])
        order = np.concatenate([used, split.held_out])
        for columns in blocks(rows.shape[1], _COLUMNS_AT_ONCE):
            rows[: len(order), columns] = rows[order, columns]
        fitting, tuning, _, held_out, _ = np.split(
            rows, [len(split.fitting), len(both), len(used), len(order)]
        )
        return used, rows[: len(used)], self._reference(fitting, tuning, held_out)

    def reference(self, rows: Rows) -> Reference:
        """Make the reference from the encoded `rows`, which may have extra columns."""
        split = self.split
        return self._reference(rows[split.fitting], rows[split.tuning], rows[split.held_out])

    def _reference(self, fitting: Rows, tuning: Rows, held_out: Rows) -> Reference:
        """Make the reference. An unfamiliar held-out row counts as refused, as in a batch."""
        return Reference(
            fitting,
            tuning,
            held_out,
            forfeited=self.encoded.unfamiliar[self.split.held_out],
            extra=fitting.shape[1] - len(self.encoder.sources),
            vectors=self.encoder.vectors,
        ).without_odd_rows()


def units_of(values: Values, matrix: Rows, groups: pl.Series | None) -> Indices:
    """Number the rows so that a row shares its number with its copies and with its group."""
    count = len(matrix)
    unit = units(matrix) if values.units else np.arange(count)
    if groups is None:
        return unit
    # Rows that may be equal by chance would chain all groups into one, so only sure copies link.
    sure = _has_measurements(values, matrix) and np.bincount(unit)[unit] == _occurrences(matrix)
    unit = np.where(sure, unit, count + np.arange(count))
    keys = as_keys(groups)
    group = np.where(keys == "", count + 1 + np.arange(count), keys.rank("dense").to_numpy())
    offset = int(unit.max()) + 1
    links = (np.ones(count), (unit, offset + group))
    graph = scipy.sparse.coo_array(links, shape=(offset + int(group.max()) + 1,) * 2)
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1][unit])


def _occurrences(matrix: Rows) -> Indices:
    """Count, for each row, the rows that equal it."""
    _, value, counts = np.unique(row_keys(matrix), return_inverse=True, return_counts=True)
    return counts[value]


def _has_measurements(values: Values, matrix: Rows) -> bool:
    """Tell whether a column of numbers is so fine that most distinct rows differ in it."""
    numbers = matrix[:, [unit is not None for unit in values.units.values()]]
    if not numbers.size:
        return False
    distinct = len(np.unique(row_keys(matrix)))
    return any(2 * len(np.unique(column)) > max(distinct, 20) for column in numbers.T)


def _notices_on_repeats(values: Values, matrix: Rows, unit: Indices) -> Iterator[str]:
    """Say which equal rows were taken for copies, and which for draws though they may be copies."""
    sizes = np.bincount(unit)
    if copies := len(unit) - len(sizes):
        yield routine(f"Copies of a row are held out together: {copies:,} of the rows are copies.")
    popular = np.count_nonzero(_occurrences(matrix) > sizes[unit]) if values.units else 0
    if popular > _WORTH_A_NOTICE * len(unit) and _has_measurements(values, matrix):
        yield (
            f"{popular:,} rows equal other rows, and count as independent draws of popular values. "
            "If they are copies, as after oversampling, the bound is too low: remove them, or "
            "name each row's original as its group."
        )


def _notices_on_groups(unit: Indices, split: Split) -> Iterator[str]:
    """Warn if some groups are too large for one certifying row each to stand for them."""
    rows_per_draw = len(unit) / max(len(split.held_out), 1)
    sizes = np.bincount(unit)
    if np.maximum(sizes - rows_per_draw, 0).sum() > _WORTH_A_NOTICE * len(unit):
        yield (
            f"The groups are few for such unequal sizes (up to {sizes.max():,} rows), so the bound "
            "gives the largest less weight than their rows have. More groups would mend that."
        )


def _without_group_column(groups: pl.Series, values: Values) -> Values:
    """Leave out a column that names the groups: it would make every new group unfamiliar."""
    keys = as_keys(groups)
    count = keys.n_unique()
    for name, unit in values.units.items():
        if unit == VECTOR:
            continue
        cells = as_keys(values.table.frame[name])
        renamed = cells.n_unique() == count == pl.DataFrame({"a": keys, "b": cells}).n_unique()
        if renamed and (unit is None or cells.equals(keys)):
            values = values.without(name, "it names the groups")
    return values
