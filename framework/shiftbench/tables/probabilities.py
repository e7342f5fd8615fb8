"""Columns that hold a deployed model's probabilities: whose they are, and reading them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, frozen

from shiftbench.errors import InputError, did_you_mean
from shiftbench.storable import Storable
from shiftbench.tables.cells import as_numbers, as_text
from shiftbench.tables.columns import Floats
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.kinds import left_out
from shiftbench.tables.labels import LabelCoding
from shiftbench.tables.table import Table
from shiftbench.tables.values import Values
from shiftbench.tables.wording import counted, listing, quoted

Named = tuple[tuple[Any, str], ...]  # each a class, and the column of its probability

_OPTION = "--probability CLASS=COLUMN (or probabilities=...)"
_FLOAT_SLACK = 1e-6
_RANGE_SLACK = 0.002  # by which rounding, even in half precision, may pass 0 or 1
_SUM_SLACK = 0.01  # enough for half precision
_MOST_ROUNDING = 0.15  # of a row's sum
_TELLING_ROWS = 20  # so many values of at most 1 are not percentages
_SAMPLE_ROWS = 200


def named_columns(table: Table, given: Iterable[Any], coding: LabelCoding | None = None) -> Named:
    """Find the columns of pairs of a class and a column, or of texts such as "yes=p_yes"."""
    pairs = (_split(each, table, coding) if isinstance(each, str) else each for each in given)
    named = tuple((label, table.resolve(column)) for label, column in pairs)
    columns = [column for _, column in named]
    for column in columns:
        if column not in table.columns:
            raise InputError(
                f"Column {quoted(column)} is the label. Name the column of the model's probability."
            )
        if columns.count(column) > 1:
            raise InputError(
                f"Column {quoted(column)} is named twice as a probability. Give each class its own."
            )
    return named


def _split(text: str, table: Table, coding: LabelCoding | None) -> tuple[str, str]:
    """Split at the equals sign that leaves a column on its right, and a class on its left."""
    splits = [(text[:at], text[at + 1 :]) for at, mark in enumerate(text) if mark == "="]
    if not (splits := [split for split in splits if all(map(str.strip, split))]):
        raise InputError(
            f"{quoted(text)} does not name both a class and a column. Write CLASS=COLUMN, such as "
            "yes=p_yes."
        )

    def fit(split: tuple[str, str]) -> tuple[bool, bool]:
        is_class = coding is not None and _class_indices([split[0]], coding) != [None]
        return table.find(split[1]) is not None, is_class

    return max(splits, key=fit)


def _class_indices(labels: Sequence[Any], coding: LabelCoding) -> list[int | None]:
    indices = coding.match(pl.Series(list(map(str, labels)))).indices.tolist()
    return [index if 0 <= index < len(coding.values) else None for index in indices]


def in_class_order(named: Named, coding: LabelCoding) -> tuple[list[str | None], Named]:
    """Return each class's column, and the pairs whose class is not among the labels.

    Only one of two classes may be without a column. A class that the labels lack is taken for a
    mistake, unless every class that they have has its column.
    """
    columns: list[str | None] = [None] * len(coding.values)
    others = []
    indices = _class_indices([label for label, _ in named], coding)
    for (label, column), index in zip(named, indices, strict=True):
        if index is None:
            others.append((label, column))
        elif earlier := columns[index]:
            raise InputError(
                f"Columns {listing([earlier, column])} are both given for the class "
                f"{quoted(coding.spellings[index])}. Name one, or add them up in one column."
            )
        else:
            columns[index] = column
    lacking = [name for name, column in zip(coding.spellings, columns, strict=True) if not column]
    if lacking and others:
        label, column = str(others[0][0]), others[0][1]
        raise InputError(
            f"Column {quoted(column)} is given as the probability of {quoted(label)}, which is not "
            f"a class of the labels.{did_you_mean(label, lacking)} They are "
            f"{listing(coding.spellings, 20)}. Name one of those."
        )
    if lacking and len(columns) > 2:
        raise InputError(
            f"No column of probabilities is named for {listing(lacking)}. With more than two "
            f"classes, give {_OPTION} for each. If the model cannot predict a class, give it a "
            "column of zeros."
        )
    return columns, tuple(others)


def with_named_classes(coding: LabelCoding, named: Named) -> tuple[LabelCoding, Named]:
    """Add the classes that have a column and no row, and spell every class as the coding does."""
    columns, others = in_class_order(named, coding)
    spelt = [(name, column) for name, column in zip(coding.spellings, columns, strict=True)]
    spelt += [(str(label).strip(), column) for label, column in others]
    coding = coding.with_classes([name for name, _ in spelt[len(columns) :]])
    return coding, tuple((name, column) for name, column in spelt if column)


def values_beside(
    table: Table, named: Named, categorical: Iterable[str | int], ignore: Iterable[str | int]
) -> Values:
    """Read the features. The probabilities are none, unless the table has nothing else."""
    if not named:
        return Values.from_table(table, categorical, ignore)
    columns, ignored = [column for _, column in named], table.resolve_all(ignore)
    complements = _complements(table, columns)
    values = Values.from_table(table, categorical, [*ignored, *columns, *complements])
    notices: list[str] = [
        left_out("it is the other class's probability").note(name) for name in complements
    ]
    if not any(table.frame[name].n_unique() > 1 for name in values.units):
        values = Values.from_table(table, categorical, [*ignored - {*columns}, *complements])
        notices.append(
            "No other column varies, so the filter watches the probabilities. It misses a shift "
            "that leaves them as they were: add the features if you have them."
        )
    return evolve(values, notices=(*values.notices, *notices))


def _complements(table: Table, columns: list[str]) -> list[str]:
    """Name the columns that hold what a lone column of probabilities leaves to the other class."""
    if len(columns) > 1:
        return []
    sample, found = evolve(table, frame=table.frame.head(_SAMPLE_ROWS)), []
    given, _ = _numbers(sample, columns[0])
    for cells in sample.frame:
        if cells.name != columns[0] and (cells.dtype.is_numeric() or cells.dtype == pl.String):
            with suppress(InputError):
                sums = given + _numbers(sample, cells.name)[0]
                adds_up = any(np.allclose(sums, whole, rtol=_SUM_SLACK) for whole in (1, 100))
                if adds_up and np.ptp(sums) < np.ptp(given):
                    found.append(cells.name)
    return found


@frozen
class ProbabilityColumns(Storable):
    """The columns of a model's probabilities.

    columns: one for each class. Of two classes, one may be None and gets what the other leaves.
    percent: whether numbers without a percent sign run to 100.
    complements: columns that were not named, and hold the probability of the class without one.
    """

    columns: tuple[str | None, ...]
    percent: bool
    complements: tuple[str, ...] = ()

    @classmethod
    def fit(cls, table: Table, named: Named, coding: LabelCoding) -> "ProbabilityColumns":
        """Find the scale of a reference table's columns. `coding` must have all their classes."""
        columns, _ = in_class_order(named, coding)
        names = [name for name in columns if name]
        values, signed = _matrix(table, names)
        percent = not signed and _are_percentages(values)
        return cls(tuple(columns), percent, tuple(_complements(table, names)))

    @property
    def names(self) -> list[str]:
        return [name for name in self.columns if name]

    def read(self, table: Table) -> Floats:
        """Return a probability for each row of the reference table and each class."""
        return self._read(table, self.names, is_batch=False)

    def read_batch(self, table: Table, encoder: Encoder) -> Floats:
        """Return the same for a batch, which must have the reference's columns and scale."""
        table, found = encoder.locate(table)
        if missing := [name for name in self.names if name not in found]:
            raise InputError(
                f"{table.source} lacks the model's probabilities: {listing(missing)}. Both tables "
                "need them. Run your model on this batch, and add its outputs."
            )
        return self._read(table, [found[name] for name in self.names], is_batch=True)

    def _read(self, table: Table, names: list[str], *, is_batch: bool) -> Floats:
        values, signed = _matrix(table, names)
        if is_batch and not signed:
            self._check_scale(values, table.source)
        whole = 100 if signed or self.percent else 1
        _check_range(values, whole, table, names)
        values = np.clip(values / whole, 0, 1)
        if len(names) > 1:
            _check_sums(values, table, names)
            return values
        return np.hstack([values, 1 - values] if self.columns[0] else [1 - values, values])

    def _check_scale(self, values: Floats, source: str) -> None:
        telling = values.shape[1] > 1 or np.count_nonzero(values) >= _TELLING_ROWS
        within = values.min() >= -_RANGE_SLACK and values.sum(axis=1).max() <= 1 + _MOST_ROUNDING
        fractions = telling and within
        if fractions if self.percent else _are_percentages(values):
            ours, theirs = ("100", "1") if self.percent else ("1", "100")
            raise InputError(
                f"The probabilities of {source} ({listing(self.names)}) seem to run from 0 to "
                f"{theirs}, and those of the reference from 0 to {ours}. Write both tables on one "
                "scale."
            )


def _matrix(table: Table, names: list[str]) -> tuple[Floats, bool]:
    """Return the columns side by side, and whether they are written with percent signs."""
    values, signs = map(np.column_stack, zip(*(_numbers(table, n) for n in names), strict=True))
    if signs.any() and (bare := ~signs & (values != 0)).any():
        raise InputError(
            f"{_first_cell(bare, table, names)} has no percent sign, though other probabilities "
            "have one. Write them all alike."
        )
    return values, bool(signs.any())


def _numbers(table: Table, name: str) -> tuple[Floats, Any]:
    """Return a column's numbers, and a mask of the cells that have a percent sign."""
    cells = table.cells(name)
    if cells.dtype.is_nested() or cells.dtype.is_temporal():
        raise InputError(
            f"Column {quoted(name)} of {table.source} does not hold one number a row. Give each "
            "class's probability a column of its own."
        )
    signs = np.zeros(len(cells), bool)
    if not cells.dtype.is_numeric():
        signs = as_text(cells).str.ends_with("%").fill_null(False).to_numpy()
    unit = "%" if signs.any() else ""
    read = as_numbers(cells, table.decimal, unit)
    if read.words.any():
        raise InputError(
            f"{_first_cell(read.words[:, None], table, [name])} is not a probability. Give a "
            "number from 0 to 1, or a percentage."
        )
    if (gaps := np.isnan(read.values)).any():
        raise InputError(
            f"{table.where(int(gaps.argmax()))}: the probability in column {quoted(name)} is "
            f"missing ({counted(int(gaps.sum()), 'row')} in all). Run your model on those rows, "
            "or remove them."
        )
    return table.numbers(name, unit) if read.doubtful.any() else read.values, signs


def _are_percentages(values: Floats) -> bool:
    """Tell by the rows' sums. A lone column must pass 50, or it might as well hold scores."""
    if np.abs(values / 100 - 0.5).max() > 0.5 + _RANGE_SLACK:
        return False
    if values.shape[1] == 1:
        return bool(np.quantile(values, 0.9) > 1 + _RANGE_SLACK and values.max() > 50)
    return bool(abs(np.median(values.sum(axis=1)) / 100 - 1) <= _MOST_ROUNDING)


def _check_range(values: Floats, whole: int, table: Table, names: list[str]) -> None:
    outside = np.abs(values / whole - 0.5) > 0.5 + _RANGE_SLACK
    if not outside.any():
        return
    convert = "1 / (1 + exp(-x))" if len(names) == 1 else "softmax across each row"
    remedy = (
        f"If these are logits or scores, turn them into probabilities first: {convert}. If they "
        "are percentages, divide by 100."
    )
    if values.max() <= 0:
        remedy = "If these are log-probabilities or logits, take exp(x), or " + convert + "."
    elif outside.mean() < 0.01:
        remedy = "Correct it, or remove the row."
    raise InputError(
        f"{_first_cell(outside, table, names)} is not a probability, which runs from 0 to "
        f"{whole}. {remedy}"
    )


def _check_sums(values: Floats, table: Table, names: list[str]) -> None:
    """Allow each probability half a unit of the last decimal to which the table is rounded."""
    decimals = next((d for d in (1, 2, 3) if np.allclose(values, values.round(d), 0, 1e-7)), 9)
    rounding = min(len(names) * 0.5 * 10.0**-decimals, _MOST_ROUNDING)
    sums = values.sum(axis=1)
    if (wrong := np.abs(sums - 1) > max(rounding, _SUM_SLACK) + _FLOAT_SLACK).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.where(row)}: the probabilities in {listing(names)} add up to {sums[row]:.1%} "
            f"and not 100% ({counted(int(wrong.sum()), 'such row')}). Name a column for every "
            "class that the model has. If it scores each class apart, divide each row by its sum."
        )


def _first_cell(mask: Any, table: Table, names: list[str]) -> str:
    row, at = np.argwhere(mask)[0].tolist()
    cell = quoted(str(table.frame[names[at]][row]))
    return f"{table.where(row)}: {cell} in column {quoted(names[at])}"
