"""What is given beside a table in Python: labels, groups and weights, checked."""

from collections import Counter
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import column_or_1d

from shiftbench.components.thresholds import Thresholds
from shiftbench.engine.arrays import Floats, Indices
from shiftbench.errors import InputError
from shiftbench.tables.cells import as_keys
from shiftbench.tables.labels import (
    NO_LABEL,
    LabelCoding,
    MatchedLabels,
    group_spellings,
    why_not_classes,
)
from shiftbench.tables.table import Table, as_table
from shiftbench.tables.typed_labels import as_meant
from shiftbench.tables.wording import counted, listing, quoted


def read_classes(y: ArrayLike, count: int) -> tuple[NDArray[Any], Indices, tuple[str, ...]]:
    """Return the classes in order, each row's index among them, and notices."""
    if y is None:
        raise InputError("PQClassifier requires y to be passed, but the target y is None.")
    try:
        values = column_or_1d(y, warn=True)
        classes, indices = np.unique(values, return_inverse=True)
        missing = any(label is None or label != label for label in classes)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"y is not one column of labels of one type ({error}). Drop the rows without a label."
        ) from None
    if missing or (values.dtype.kind == "f" and np.isinf(classes).any()):
        raise InputError("y has missing or infinite labels. Drop those rows.")
    _check_length("y", values, count)
    notices: tuple[str, ...] = ()
    if all(isinstance(label, str) for label in classes):
        groups, notices = group_spellings(Counter(map(str, values.tolist())))
        commonest = {text: group[0] for group in groups for text in group}
        merged = np.array([commonest[text] for text in classes], classes.dtype)
        classes, indices = np.unique(merged[indices], return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"y has 1 class in {counted(count, 'sample')}. Give rows of two or more.")
    fractions = all(isinstance(each, Real) for each in classes) and bool((classes % 1 != 0).any())
    if cause := why_not_classes(np.bincount(indices).tolist(), fractions):
        raise InputError(
            f"y has {len(classes):,} values in {counted(count, 'sample')}. {cause} Group them, as "
            "in `y >= 6` or `np.digitize(y, edges)`."
        )
    return classes, indices, notices


def read_labels(labels: ArrayLike, coding: LabelCoding, count: int) -> MatchedLabels:
    """Match the labels of `count` chosen rows. None and NaN stand for no label."""
    return coding.match(_label_texts(labels, coding, count))


def read_class(label: Any, coding: LabelCoding, named_by: str) -> int:
    """Return the index of the class that an option names."""
    index = int(read_labels([label], coding, 1).indices[0])
    if not 0 <= index < len(coding.spellings):
        raise InputError(
            f"{named_by} names {quoted(str(label))}, which is no class. Use one of "
            f"{listing(coding.spellings)}."
        )
    return index


def read_thresholds(pairs: Iterable[tuple[Any, float]], coding: LabelCoding) -> Thresholds:
    found = sorted((read_class(label, coding, "The threshold"), value) for label, value in pairs)
    if len(dict(found)) < len(found):
        raise InputError("A class has two thresholds. Give it one.")
    if len(found) == len(coding.spellings):
        raise InputError(
            "Every class has a threshold, so a row might reach none. Leave one class without."
        )
    return tuple(found)


def read_labelled_rows(
    rows: ArrayLike, labels: ArrayLike, coding: LabelCoding, batch_rows: int
) -> dict[int, str]:
    """Return the label of each row that has one, as text, by the row's position in the batch."""
    positions = np.asarray(rows)
    if positions.dtype == bool and positions.shape == (batch_rows,):
        positions = np.flatnonzero(positions)
    if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
        raise InputError("rows must be a list of positions in X, as rows_to_label returns them.")
    if len(outside := positions[(positions < 0) | (positions >= batch_rows)]):
        raise InputError(
            f"rows has {outside[0]}, and X has the positions 0 to {batch_rows - 1:,}. Give the "
            "whole batch as X, and positions in it, not the labels of a frame's index."
        )
    texts = _label_texts(labels, coding, len(positions))
    given = coding.match(texts).indices != NO_LABEL
    by_row: dict[int, str] = {}
    for row, text in zip(positions[given].tolist(), texts.filter(given), strict=True):
        if by_row.setdefault(row, text) != text:
            raise InputError(f"Row {row} is labelled {by_row[row]} and {text}. Give it one label.")
    return by_row


def _label_texts(labels: ArrayLike, coding: LabelCoding, count: int) -> pl.Series:
    values = np.asarray(labels, dtype=None if hasattr(labels, "dtype") else object).ravel()
    values = [np.ravel(v).tolist() if isinstance(v, np.ndarray) else v for v in values]  # type: ignore[assignment]
    if len(values) != count:
        raise InputError(
            f"{counted(count, 'row')} were to be labelled, and there are {len(values):,} labels. "
            "Give one for each, in their order, with None where there is none."
        )
    blank = [each is None or (isinstance(each, Real) and each != each) for each in values]
    pairs = list(zip(values, blank, strict=True))
    texts = pl.Series(
        [None if is_blank else str(each) for each, is_blank in pairs], dtype=pl.String
    )
    if any(isinstance(each, Real) and not is_blank for each, is_blank in pairs):
        coding.refuse_retyped(texts, "the list of labels")
    return pl.Series(as_meant(texts.fill_null(""), coding), dtype=pl.String)


def read_groups(groups: Any, table: Table) -> pl.Series | None:
    """Read groups from a value for each row, or from the name of a column."""
    if groups is None:
        return None
    if isinstance(groups, str):
        if (name := table.resolve(groups)) not in table.columns:
            raise InputError(f"The label, {quoted(name)}, cannot name groups. Use another column.")
        return table.frame[name]
    values = np.asarray(groups, dtype=object)
    _check_length("groups", values, len(table))
    return as_table(values[:, None], "groups").frame.to_series()


def group_numbers(groups: pl.Series) -> Indices:
    """Give each group a number. A row without a group is one of its own."""
    keys = as_keys(groups).to_numpy()
    numbers = np.unique(keys, return_inverse=True)[1]
    return np.where(keys == "", len(keys) + np.arange(len(keys)), numbers)


def read_weights(sample_weight: ArrayLike | None, count: int) -> Floats | None:
    if sample_weight is None:
        return None
    try:
        weights = np.asarray(sample_weight, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("sample_weight does not hold numbers. Give one number a row.") from None
    weights = np.full(count, weights) if weights.ndim == 0 else weights
    _check_length("sample_weight", weights, count)
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise InputError(
            "sample_weight has missing or negative weights, or all are zero. Use finite numbers "
            "of at least 0."
        )
    return weights


def _check_length(name: str, values: NDArray[Any], count: int) -> None:
    if values.shape != (count,):
        found = f"{len(values):,}" if values.ndim == 1 else f"shape {values.shape}"
        raise InputError(f"X has {count:,} rows and {name} has {found}. Give one value a row.")
