"""How one column becomes numbers, and which of its values training never saw."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.engine.precision import frequent_levels, same_number, snap
from shiftbench.storable import Storable
from shiftbench.tables.cells import FEW_CELLS
from shiftbench.tables.pooling import by_label
from shiftbench.tables.vectors import VECTOR, Vectors

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

MAX_LEVELS = 20


@frozen
class NumericColumn(Storable):
    """Numbers as they are. A missing or infinite one becomes the median, and sets an indicator.

    levels: the frequent values, in order, which are recognised even at another precision.
    """

    name: str
    unit: str
    median: float
    constant: bool
    had_missing: bool
    had_infinite: bool
    levels: tuple[float, ...] = ()

    @classmethod
    def fit(cls, name: str, values: Floats, unit: str) -> "NumericColumn":
        finite = values[np.isfinite(values)].astype(float)
        return cls(
            name,
            unit,
            median=float(np.quantile(finite, 0.5, method="lower")) if len(finite) else np.nan,
            constant=bool((finite == finite[:1]).all()),
            had_missing=bool(np.isnan(values).any()),
            had_infinite=bool(np.isinf(values).any()),
            levels=tuple(frequent_levels(finite).tolist()),
        )

    @property
    def width(self) -> int:
        value_columns = 0 if self.constant else 1
        return value_columns + 1 if self.had_missing or self.had_infinite else value_columns

    @property
    def typical(self) -> float:
        return self.median

    def at_training_precision(self, values: Floats) -> Floats:
        """Replace each value that is a frequent one but for rounding by that frequent value."""
        levels = (self.median,) if self.constant else self.levels
        return snap(np.asarray(values, float), np.array(levels)) if levels else values

    def encode(self, values: Floats) -> Iterator[Floats | Mask]:
        finite = np.isfinite(values)
        if not self.constant:
            yield values if finite.all() else np.where(finite, values, np.float64(self.median))
        if self.had_missing or self.had_infinite:
            yield ~finite

    def surprises(self, values: Floats) -> Iterator[tuple[str, Mask]]:
        """Yield each reason for which a value can be unfamiliar, with the rows that it fits."""
        if not self.had_missing:
            yield f"missing value in {self.name}", np.isnan(values)
        if not self.had_infinite:
            yield f"infinite value in {self.name}", np.isinf(values)
        if self.constant:
            changed = np.isfinite(values) & (values != self.median)
            yield f"new value in constant column {self.name}", changed


@frozen
class VectorColumn(Storable):
    """Vectors of one length, as they are. Models and kernels scale each column of them as a whole.

    constant: the one vector that all training rows have, if they do.
    """

    name: str
    length: int
    constant: tuple[float, ...] = ()

    @classmethod
    def fit(cls, name: str, vectors: Vectors) -> "VectorColumn":
        varies = np.ptp(vectors, axis=0).any()
        return cls(name, vectors.shape[1], () if varies else tuple(vectors[0].tolist()))

    @property
    def unit(self) -> str:
        return VECTOR

    @property
    def width(self) -> int:
        return 0 if self.constant else self.length

    def at_training_precision(self, vectors: Vectors) -> Vectors:
        return vectors

    def encode(self, vectors: Vectors) -> Iterator[Vectors]:
        if not self.constant:
            faulty = np.isnan(vectors[:, :1])
            yield np.where(faulty, np.float32(0), vectors) if faulty.any() else vectors

    def surprises(self, vectors: Vectors) -> Iterator[tuple[str, Mask]]:
        """Yield the rows whose vector was read as NaN, and those that differ from a constant."""
        yield f"missing or faulty vector in {self.name}", np.isnan(vectors[:, 0])
        if self.constant:
            same = same_number(vectors.astype(float), np.array(self.constant)).all(axis=1)
            yield f"new value in constant column {self.name}", np.asarray(~same)


@frozen
class CategoricalColumn(Storable):
    """An indicator for each common category and one for all the rare ones; two share a single one.

    Categories are spelled as `cells.as_keys` spells them, so the empty one stands for missing.

    pools: further categories, which share an indicator with those that have much the same labels.
    """

    name: str
    common: tuple[str, ...]
    rare: tuple[str, ...]
    pools: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def fit(
        cls, name: str, keys: pl.Series, class_indices: Indices | None = None
    ) -> "CategoricalColumn":
        """Learn the categories. `class_indices` holds each row's class, if it has one."""
        counts = keys.rename("key").value_counts().sort("count", "key", descending=[True, False])
        enough = int((counts["count"] >= min(5, len(keys) // 50)).sum())
        levels, cut = counts["key"].to_list(), min(enough, MAX_LEVELS)
        if cut == len(levels) - 1:  # there is nothing to pool the last one with
            cut += 1
        pools = () if class_indices is None else by_label(keys, class_indices, levels[cut:])
        rare = set(levels[cut:]).difference(*pools)
        return cls(name, tuple(sorted(levels[:cut])), tuple(sorted(rare)), pools)

    @cached_property
    def groups(self) -> list[tuple[str, ...]]:
        return [*((level,) for level in self.common), *self.pools, *filter(None, [self.rare])]

    @property
    def width(self) -> int:
        groups = len(self.groups)
        return groups if groups > 2 else groups - 1

    @property
    def typical(self) -> str:
        return self.groups[0][-1]

    def at_training_precision(self, keys: pl.Series) -> pl.Series:
        """Replace each key that is a numeric category but for rounding by that category."""
        categories = self._numeric_categories
        if not categories or not (unseen := self._codes(keys) < 0).any():
            return keys
        numbers = keys.cast(pl.Float64, strict=False).to_numpy()
        numbers = snap(numbers, np.array(list(categories)))
        spelled = keys.to_numpy().copy()
        for row in np.flatnonzero(unseen):
            spelled[row] = categories.get(numbers[row], spelled[row])
        return pl.Series(spelled.tolist(), dtype=pl.String)

    @cached_property
    def _numeric_categories(self) -> dict[float, str]:
        """The categories that rounding could change, by their value and in its order."""
        keys = list(self._group_indices)
        numbers = pl.Series(keys, dtype=pl.String).cast(pl.Float64, strict=False).to_numpy()
        # Large whole numbers are codes here, and one code is no rounding of another.
        fractions = np.flatnonzero(np.isfinite(numbers) & (numbers != np.round(numbers)))
        return dict(sorted((float(numbers[index]), keys[index]) for index in fractions))

    def encode(self, keys: pl.Series) -> Iterator[Floats | Mask]:
        codes, count = self._codes(keys), len(self.groups)
        return (codes == code for code in range(count - self.width, count))

    def shares(self, encoded: Floats) -> Floats:
        """Return each group's share of some encoded rows. Two groups share one indicator."""
        shares = encoded.mean(axis=0)
        return np.append(1 - shares, shares) if self.width == 1 else shares

    def surprises(self, keys: pl.Series) -> Iterator[tuple[str, Mask]]:
        """Yield each reason for which a key is unfamiliar, with the rows that it fits."""
        if not (unseen := self._codes(keys) < 0).any():
            return
        missing = (keys == "").to_numpy()
        what = (
            "new value in constant column"
            if len(self._group_indices) == 1
            else "unseen category in"
        )
        yield f"missing value in {self.name}", unseen & missing
        yield f"{what} {self.name}", unseen & ~missing

    @cached_property
    def _group_indices(self) -> dict[str, int]:
        return {level: index for index, group in enumerate(self.groups) for level in group}

    def _codes(self, keys: pl.Series) -> Indices:
        """Return the index of each key's group, or -1 for an unseen key."""
        if len(keys) <= FEW_CELLS:
            return np.array([self._group_indices.get(key, -1) for key in keys.to_list()], np.intp)
        return keys.replace_strict(
            self._group_indices, default=-1, return_dtype=pl.Int64
        ).to_numpy()
