"""Columns that hold a vector in each cell, as lists of numbers or as their text."""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.engine.arrays import blocks
from shiftbench.errors import InputError
from shiftbench.tables import vector_forms as forms
from shiftbench.tables.cells import MISSING, as_strings, is_number
from shiftbench.tables.forking import check_polars_runs
from shiftbench.tables.limits import MAX_COLUMNS, check_shape
from shiftbench.tables.wording import counted, option, quoted

Vectors = NDArray[np.float32]  # shape (n, length)

VECTOR = "vector"  # stands for the unit of such a column
SHORTEST_WHOLE = 8  # shorter lists of whole numbers may well be codes, ranges or tags
_FEW_VALUES = 20
_SAMPLE = 200
_CHARACTERS_AT_ONCE = 2**22
_SAMPLE_CHARACTERS = 2**21
_LONGEST_MISSING = max(map(len, MISSING))
_NUMBER = f"(?i-u){forms.NUMBER}"


def from_matrix(matrix: NDArray[Any]) -> pl.Series:
    """Make a column of a matrix's rows. One in single or double precision is not copied."""
    kind = np.float32 if np.can_cast(matrix.dtype, np.float32) else np.float64
    return pl.Series(np.ascontiguousarray(matrix, kind).ravel()).reshape(matrix.shape)


def from_objects(cells: Iterable[Any]) -> pl.Series | None:
    """Make a column of cells that are vectors in any form, or else return None."""
    arrays: list[Any] = []
    plain, count = True, 0
    for cell in cells:
        if cell is None or (isinstance(cell, float) and cell != cell):
            arrays.append(None)
            continue
        if isinstance(cell, str) or (array := forms.as_array(cell)) is None:
            return None
        plain &= isinstance(cell, list | tuple | np.ndarray) and len(cell) == len(array)
        count += len(array)
        check_shape("A column of vectors", count, 1)
        arrays.append(array)
    filled = [array for array in arrays if array is not None]
    lengths = np.array([len(array) for array in filled])
    whole = all(array.dtype.kind != "f" for array in filled if len(array))
    if not _are_vectors(lengths, whole=whole) or not (plain or _have_one_length(lengths)):
        return None
    if len(filled) == len(arrays) and np.ptp(lengths) == 0:
        return from_matrix(np.stack(filled))
    lists = [None if array is None else pl.Series(array.astype(float)) for array in arrays]
    return pl.Series(lists, dtype=pl.List(pl.Float64))


def lists_are_vectors(cells: pl.Series) -> bool:
    """Return whether a column of a nested type is meant as vectors, though some may be faulty."""
    if not isinstance(cells.dtype, pl.List | pl.Array) or not cells.dtype.inner.is_numeric():
        return False
    if isinstance(cells.dtype, pl.Array):
        return cells.dtype.size > 0
    lengths = _lengths(cells).drop_nulls().to_numpy()
    return _are_vectors(lengths, whole=cells.dtype.inner.is_integer())


def holds_vectors(cells: pl.Series) -> bool:
    """Return whether a table's column is meant as vectors, in whichever form."""
    if cells.dtype != pl.String:
        return cells.dtype.is_nested()
    check_polars_runs()
    texts = cells.alias("").drop_nulls()
    sample = _with_gaps_as_null(texts.gather_every(1 + len(texts) // _SAMPLE)).drop_nulls()
    sample = sample.filter(
        sample.str.len_bytes().cum_sum().shift(fill_value=0) < _SAMPLE_CHARACTERS
    )
    if 2 * sample.str.contains(r"\d[^\d]+\d|\[").sum() <= len(sample):
        return False
    whole = not sample.str.contains(".", literal=True).any()
    lists = sample.filter(sample.str.contains(forms.PLAIN_LIST))
    if 2 * len(lists) <= len(sample):
        return _other_text_is_vectors(sample, whole=whole)
    lengths = lists.str.count_matches(r"[^\[\],;|\s]+").to_numpy()
    if np.median(lengths) < SHORTEST_WHOLE and texts.n_unique() <= _FEW_VALUES:
        return False  # ranges such as [0, 10] are categories
    return _are_vectors(lengths, whole=whole)


def _other_text_is_vectors(sample: pl.Series, *, whole: bool) -> bool:
    """Text that is no plain list must show more: in nearly every cell, equally many numbers.

    Many of them count in any notation, so that one which cannot be read is refused, not left out.
    """
    if 2 * sample.str.contains(forms.SPARSE).sum() > len(sample):
        return True
    dense = sample.filter(~sample.str.contains(forms.SPARSE))
    bare = forms.bare(dense)
    lengths = bare.str.count_matches(_NUMBER).to_numpy()
    if not _are_vectors(lengths, whole=whole) or not _have_one_length(lengths):
        return False
    is_list = 2 * bare.str.contains(forms.BARE_LIST).sum() > len(bare)
    if np.median(lengths) >= SHORTEST_WHOLE:
        fractions = bare.str.count_matches(r"\d[.,]\d").to_numpy()
        numeric = bare.str.count_matches(r"[-\d.,]").sum() > bare.str.len_chars().sum() / 2
        return bool(is_list or (numeric and np.median(fractions) >= SHORTEST_WHOLE))
    # A few numbers may as well be a range, a date or an amount that is owed, such as (1,234.5).
    enclosed = dense.str.contains(r"[)}\]]\s*$").all()
    amounts = any(is_number(text.strip("() ")) for text in dense)
    return bool(is_list and enclosed and not amounts and 2 * dense.n_unique() > len(dense) > 10)


def _are_vectors(lengths: NDArray[Any], *, whole: bool) -> bool:
    """Lists of whole numbers are often tags or tokens, so those must be long and of one length."""
    if not len(lengths) or not lengths.any():
        return False
    return not whole or bool(np.median(lengths) >= SHORTEST_WHOLE and _have_one_length(lengths))


def _have_one_length(lengths: NDArray[Any]) -> bool:
    return bool(np.median(lengths) > 1 and np.mean(lengths == np.median(lengths)) >= 0.9)


def _with_gaps_as_null(texts: pl.Series) -> pl.Series:
    return texts.set(texts.str.head(_LONGEST_MISSING + 1).str.to_lowercase().is_in(MISSING), None)


def _lengths(lists: pl.Series) -> pl.Series:
    lists = lists.alias("")
    return lists.arr.len() if isinstance(lists.dtype, pl.Array) else lists.list.len()


@frozen
class VectorReader:
    """Reads one column of a table as vectors, and names the first row that is no vector."""

    _cells: pl.Series
    _source: str
    _where: Callable[[int], str]

    @property
    def _name(self) -> str:
        return self._cells.name

    def read(self, length: int | None = None) -> Vectors:
        """Return the vectors in single precision.

        length: the training table's, if this is a batch. A vector that is missing, of another
            length or not finite is then all NaN. In a training table it is an error.
        """
        check_polars_runs()
        lists = self._cells.alias("") if self._cells.dtype.is_nested() else self._parsed()
        lengths = _lengths(lists).fill_null(0).to_numpy()
        sizes, counts = np.unique(lengths[lengths > 0], return_counts=True)
        usual = int(sizes[counts.argmax()]) if len(sizes) else 0
        if usual and length not in (None, *sizes):
            raise InputError(
                f"Column {quoted(self._name)} of {self._source} has vectors of "
                f"{counted(usual, 'number')}, and training had {length:,}. Embed both tables with "
                "the same model."
            )
        if length is None and not lengths.all():
            self._refuse(lengths == 0, "has no vector")
        if length is None and (odd := lengths != usual).any():
            found = counted(int(lengths[odd.argmax()]), "number")
            self._refuse(odd, f"has a vector of {found}, where the others have {usual:,}")
        usual = length or usual
        self._check_size(usual)
        whole = lengths == usual
        vectors = _as_matrix(lists if whole.all() else lists.filter(pl.Series(whole)), usual)
        with np.errstate(over="ignore", invalid="ignore"):
            finite = np.isfinite(vectors.sum(axis=1, dtype=np.float64))
        if whole.all() and finite.all():
            return vectors
        if length is None:
            self._refuse(~finite, "has a vector with a missing, infinite or huge number")
        with_gaps = np.full((len(lists), usual), np.nan, np.float32)
        with_gaps[np.flatnonzero(whole)[finite]] = vectors[finite]
        return with_gaps

    def _check_size(self, length: int) -> None:
        check_shape(f"Column {quoted(self._name)} of {self._source}", len(self._cells), length)

    def _parsed(self) -> pl.Series:
        texts = _with_gaps_as_null(as_strings(self._cells))
        if (cut := texts.str.contains("...", literal=True).fill_null(False).to_numpy()).any():
            remedy = "Write each vector in full, with json.dumps(vector.tolist()), or use Parquet"
            self._refuse(cut, "has a vector that was shortened with '...'", remedy)
        sizes = texts.str.len_bytes().fill_null(1).to_numpy()
        longest = forms.bare(texts[int(sizes.argmax()) :][:1].fill_null(""))
        self._check_size(longest.str.count_matches(_NUMBER).item())
        # A sparse vector is longer once it is written in full.
        size = MAX_COLUMNS if texts.head(_SAMPLE).str.contains(forms.SPARSE).any() else 1
        parts, other = [], np.zeros(len(texts), bool)
        for block in blocks(len(texts), max(_CHARACTERS_AT_ONCE // max(sizes.max(), size), 1)):
            bare = forms.bare(texts[block])
            bare = bare.set(bare == "", None)
            is_list = bare.str.contains(forms.BARE_LIST) & texts[block].str.contains(r"[\[({,;|\s]")
            other[block] = ~is_list.fill_null(True).to_numpy()
            number = pl.element().cast(pl.Float64, strict=False).cast(pl.Float32, strict=False)
            parts.append(forms.items(bare).list.eval(number))
        if other.any():
            remedy = "Write each vector as a list, such as [0.12, -0.5], or use Parquet"
            self._refuse(
                other, f"has {quoted(texts[int(other.argmax())])}, which is no vector", remedy
            )
        return pl.concat(parts)

    def _refuse(self, rows: NDArray[np.bool_], fault: str, remedy: str = "") -> NoReturn:
        more = f" (as do {rows.sum() - 1:,} more rows)" if rows.sum() > 1 else ""
        remedy = remedy or "Give every row a whole vector of one length, or remove such rows"
        raise InputError(
            f"{self._where(int(rows.argmax()))}: column {quoted(self._name)} {fault}{more}. "
            f"{remedy}. To do without the column, train with {option('ignore', self._name)}."
        )


@np.errstate(over="ignore")
def _as_matrix(lists: pl.Series, length: int) -> Vectors:
    """Return lists of one length as a matrix, which is no copy if they are one block of singles."""

    def numbers(some: pl.Series) -> Vectors:
        flat = some.explode()
        flat = flat if flat.dtype == pl.Float32 else flat.cast(pl.Float64)
        return np.asarray(flat.to_numpy(), np.float32).reshape(len(some), length)

    if len(lists) and lists.n_chunks() == 1 and getattr(lists.dtype, "inner", None) == pl.Float32:
        return numbers(lists)
    vectors = np.empty((len(lists), length), np.float32)
    for block in blocks(len(lists), max(2**20 // length, 1)):
        vectors[block] = numbers(lists[block])
    return vectors
