"""NumPy's arrays and archives, and workbooks."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, BinaryIO
from xml.parsers.expat import ExpatError

import fastexcel
import numpy as np
import polars as pl
from numpy.typing import NDArray

from shiftbench.errors import InputError
from shiftbench.tables import limits
from shiftbench.tables.names import match
from shiftbench.tables.table import Table, as_table
from shiftbench.tables.wording import damaged, listing, option, quoted
from shiftbench.tables.workbook import prepare_workbook

_HEADER_BYTES = 2**19  # enough to name as many fields as a table may have columns


def read_npy(file: BinaryIO, source: str) -> Table:
    with _reading_arrays(source, ".npy file"):
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        _array_shape(file, size, source)
        file.seek(0)
        array = np.lib.format.read_array(file, allow_pickle=False, max_header_size=_HEADER_BYTES)
    return as_table(array[:, None] if array.ndim == 1 and not array.dtype.names else array, source)


def is_npz(file: BinaryIO) -> bool:
    """Return whether a zip archive begins with an array, and so is no workbook."""
    start = file.read(2**10)
    file.seek(0)
    return start[30 : 30 + int.from_bytes(start[26:28], "little")].endswith(b".npy")


def read_npz(file: BinaryIO, source: str) -> Table:
    """Read each 1-D array as a column and each 2-D one as a column of vectors.

    The sizes of all of them are checked before any is unpacked.
    """
    with _reading_arrays(source, ".npz file"), zipfile.ZipFile(file) as archive:
        members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
        limits.check_shape(source, 1, len(members))
        unpacked = sum(member.file_size for member in members.values())
        limits.check_bytes(f"Unpacked, {source}", unpacked, limits.MAX_FILE_BYTES)
        shapes = {}
        for name, member in members.items():
            with archive.open(member) as packed:
                where = f"Array {quoted(name)} of {source}"
                shapes[name] = _array_shape(packed, member.file_size, where)
        single = [name for name, shape in shapes.items() if not shape]
        _check_arrays({name: shape for name, shape in shapes.items() if shape}, source)
        arrays: dict[str, NDArray[Any]] = {}
        for name in (name for name in members if name not in single):
            with archive.open(members[name]) as packed:
                arrays[name] = np.lib.format.read_array(
                    packed, allow_pickle=False, max_header_size=_HEADER_BYTES
                )
    table = as_table(arrays, source)
    notice = f"Ignored arrays of {source} that hold a single value: {listing(single)}."
    return table.noting(notice) if single else table


def _check_arrays(shapes: dict[str, tuple[int, ...]], source: str) -> None:
    for name, shape in shapes.items():
        if len(shape) > 2:
            raise InputError(
                f"Array {quoted(name)} of {source} has shape {shape}. Give one value or one vector "
                "a row, as with .reshape(len(array), -1)."
            )
    by_rows = {shape[0]: name for name, shape in shapes.items()}
    if len(by_rows) > 1:
        counts = (f"{quoted(name)} has {rows:,}" for rows, name in list(by_rows.items())[:4])
        raise InputError(
            f"The arrays of {source} differ in their number of rows: {', '.join(counts)}. Save "
            "one table in a file, with an entry for each row in every array."
        )
    width = sum(math.prod(shape[1:]) for shape in shapes.values())
    limits.check_shape(source, max(by_rows, default=0), width)


def _array_shape(file: IO[bytes], size: int, source: str) -> tuple[int, ...]:
    """Read the header of an array that takes `size` bytes. Refuse one that is pickled or cut."""
    npy = np.lib.format
    first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file, max_header_size=_HEADER_BYTES)
    if dtype.hasobject:
        raise InputError(
            f"{source} holds pickled objects, which could run code. Save a numeric array or a CSV, "
            "and text with .astype(str)."
        )
    if file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise EOFError("it is shorter than its header says")
    return shape


@contextmanager
def _reading_arrays(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a header is parsed as Python, which fails in many ways
        raise damaged(source, kind, error) from error


def read_sheets(
    file: BinaryIO, source: str, sheet: str | None, decimal: str, *, every: bool
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """Return each worksheet's cells as text, and notices. Numbers are written with `decimal`.

    Without a `sheet`, read the only one that holds a table, or all of them if `every` is true.
    """
    try:
        content, notices = prepare_workbook(file, source)
        book = fastexcel.read_excel(content)
        if sheet is not None:
            chosen = [_named_sheet(book, source, sheet)]
        else:
            chosen = book.sheet_names if every else [_only_table(book, source)]
        return {name: _sheet_cells(book, name, decimal) for name in chosen}, notices
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        RuntimeError,
        ExpatError,
    ) as error:
        raise damaged(source, "workbook", error) from error


def _sheet_cells(book: fastexcel.ExcelReader, name: str, decimal: str) -> pl.DataFrame:
    views = [
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes=view).to_polars()
        for view in ("string", "float", "boolean")
    ]
    columns = [
        _as_written(text, exact, truth, decimal)
        for text, exact, truth in zip(*views, strict=True)
        if text.count()
    ]
    return pl.DataFrame({str(index): column for index, column in enumerate(columns)})


def _named_sheet(book: fastexcel.ExcelReader, source: str, sheet: str) -> str:
    name = match([sheet], book.sheet_names).get(sheet)
    if name is None:
        sheets = listing(book.sheet_names)
        raise InputError(f"{source} has no sheet {quoted(sheet)}. Its sheets are {sheets}.")
    return name


def _only_table(book: fastexcel.ExcelReader, source: str) -> str:
    """Return the name of the one visible sheet that is more than a line or a column of notes."""
    if len(book.sheet_names) == 1:
        return book.sheet_names[0]
    sheets = (book.load_sheet(name, header_row=None, dtypes="string") for name in book.sheet_names)
    tables = [s.name for s in sheets if s.visible == "visible" and min(s.height, s.width) > 1]
    if len(tables) != 1:
        raise InputError(
            f"{source} has the sheets {listing(book.sheet_names)}. "
            f"Choose one with {option('sheet')}."
        )
    return tables[0]


def _as_written(text: pl.Series, exact: pl.Series, truth: pl.Series, decimal: str) -> pl.Series:
    """Combine three readings of a column into text that keeps every digit.

    The reading as `text` rounds numbers to nine decimals, so those come from `exact`. Only numbers
    and booleans have a `truth`, which tells them from text that looks like a number.
    """
    rounded = (text.cast(pl.Float64, strict=False) != exact).fill_null(False)
    full = exact.cast(pl.String).zip_with(rounded, text)
    typed = full.str.to_uppercase().str.replace(".", decimal, literal=True)
    return typed.zip_with(truth.is_not_null(), text)
