"""Turning frames, Arrow tables, dicts and arrays into polars columns."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from shiftbench.engine.arrays import WIDE, blocks
from shiftbench.errors import InputError
from shiftbench.tables import vectors
from shiftbench.tables.cells import as_strings
from shiftbench.tables.forking import check_polars_runs
from shiftbench.tables.limits import check_shape
from shiftbench.tables.time_zones import any_time_zone, with_known_zones
from shiftbench.tables.wording import quoted

# What one step of a period's ordinal is, in NumPy's units. The others are days.
_PERIODS = {"Y": (1, "Y"), "A": (1, "Y"), "Q": (3, "M"), "M": (1, "M"), "W": (7, "D")}
_PERIODS |= {"h": (1, "h"), "H": (1, "h"), "min": (1, "m"), "T": (1, "m"), "s": (1, "s")}


def simplest_container(data: Any, source: str) -> Any:
    """Return lazy frames, records and Arrow data as a frame or a dict, and the rest as it is."""
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if isinstance(data, list | tuple) and data and all(isinstance(row, dict) for row in data):
        data = pl.DataFrame(data, infer_schema_length=None, strict=False)
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        data = {name: data[name] for name in data.dtype.names}
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "iloc"):
        data = _from_arrow(data, source)
    return data


def header_and_columns(data: Any, source: str) -> tuple[list[Any], list[pl.Series]]:
    """Split what `simplest_container` returns. The header of an array is 0, 1, 2..."""
    header: list[Any]
    if isinstance(data, Mapping) and not hasattr(data, "toarray"):  # a sparse matrix may be one
        header, columns = list(map(str, data)), _from_mapping(data, source)
    elif isinstance(data, pl.DataFrame):
        check_shape(source, *data.shape)
        header, columns = data.columns, [_from_polars(column.alias("")) for column in data]
    elif hasattr(data, "iloc") and data.ndim == 2:
        check_shape(source, *data.shape)
        header, columns = list(data.columns), [_from_pandas(c, source) for _, c in data.items()]
    else:
        array = _as_array(data, source)
        check_shape(source, *array.shape)
        header, columns = list(range(array.shape[1])), _from_array(array, source)
    if not columns:  # in scikit-learn's words, which its checks look for
        raise InputError(
            f"{source} has no columns: 0 feature(s) (shape=({len(data)}, 0)) while a minimum of 1 "
            "is required. Give at least one."
        )
    if not len(columns[0]):
        raise InputError(f"{source} has no rows. Give at least one.")
    return header, columns


def _from_array(array: NDArray[Any], source: str) -> list[pl.Series]:
    if array.dtype.kind != "f" or array.shape[1] < WIDE:
        return [_from_numpy(cells, source) for cells in array.T]
    # Reading a wide array column by column would pass over all of its memory many times.
    columns = np.empty(array.shape[::-1], np.float32 if array.itemsize <= 4 else np.float64)
    for block in blocks(len(array), 128):
        columns[:, block] = array[block].T
    return [pl.Series(cells) for cells in columns]


def _from_arrow(data: Any, source: str) -> Any:
    """Return a frame if the stream has named columns. A single column is left as it is."""
    if isinstance(data, pl.DataFrame):
        return data
    try:
        if len(set(header := getattr(data, "column_names", ()))) < len(header):
            raise pl.exceptions.DuplicateError("two columns share a name")
        with any_time_zone():
            rows = pl.Series(data)
            return rows.struct.unnest() if rows.dtype == pl.Struct else data
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{source} cannot be read as an Arrow table ({quoted(str(error))}). Give each column "
            "a name of its own, and numbers or text."
        ) from error


def _from_mapping(data: Mapping[Any, Any], source: str) -> list[pl.Series]:
    columns = [_from_column(cells, str(name), source) for name, cells in data.items()]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"{source} has columns of different lengths. Make them equal.")
    check_shape(source, max(map(len, columns), default=0), len(columns))
    return columns


def _from_column(cells: Any, name: str, source: str) -> pl.Series:
    if hasattr(cells, "iloc") and cells.ndim == 1:
        return _from_pandas(cells, source)
    if isinstance(cells, pl.Series):
        return _from_polars(cells.alias(""))
    try:
        array = np.asanyarray(cells)
    except ValueError:  # lists of different lengths
        array = None
    if array is None and (lists := vectors.from_objects(list(cells))) is not None:
        return lists
    if array is not None and array.ndim == 2 and array.dtype.kind in "biuf" and array.shape[1]:
        matrix = _as_array(array, source)
        return (
            vectors.from_matrix(matrix)
            if matrix.shape[1] > 1
            else _from_numpy(matrix[:, 0], source)
        )
    if array is None or array.ndim != 1:
        raise InputError(
            f"Column {quoted(name)} of {source} is not flat. Give one value or one vector of "
            "numbers a row."
        )
    return _from_numpy(_as_array(array[:, None], source)[:, 0], source)


def _as_array(data: Any, source: str) -> NDArray[Any]:
    if hasattr(data, "toarray"):
        raise InputError(f"{source} is sparse, which is not supported. Pass its .toarray().")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(f"{source} has rows of different lengths. Make them equal.") from error
    if np.ma.is_masked(data):
        array = np.where(data.mask, np.nan if array.dtype.kind in "biuf" else None, array)  # type: ignore[arg-type]
    if array.ndim != 2:
        raise InputError(
            f"{source} has shape {array.shape}, but a table has rows and columns. Reshape your "
            "data with .reshape(-1, 1) for one column or .reshape(1, -1) for one row."
        )
    return array


def _from_numpy(cells: NDArray[Any], source: str) -> pl.Series:
    kind = cells.dtype.kind
    if kind in "cV":
        raise InputError(f"Complex data not supported: {source} must hold real numbers or text.")
    if kind in "biuf":
        return pl.Series(cells.astype(np.float64 if kind == "f" else cells.dtype.newbyteorder("=")))
    if kind == "M":
        return pl.Series(cells.astype("datetime64[us]"))
    if kind == "m":
        if np.datetime_data(cells.dtype)[0] in ("Y", "M"):  # of their average length
            cells = cells.astype("timedelta64[s]")
        return pl.Series(cells / np.timedelta64(1, "s"))
    return _from_objects(cells.tolist())


def _from_objects(cells: list[Any] | pl.Series) -> pl.Series:
    if (lists := vectors.from_objects(_each(cells))) is not None:
        return lists
    return pl.Series([_cell_text(cell) for cell in _each(cells)], dtype=pl.String)


def _each(cells: list[Any] | pl.Series) -> Iterator[Any]:
    """Yield the cells as Python's objects, which take too much memory to be made all at once."""
    for block in blocks(len(cells), 1_000):
        yield from cells[block].to_list() if isinstance(cells, pl.Series) else cells[block]


def _cell_text(cell: object) -> str | None:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return None if cell is None else str(cell)


def _from_pandas(column: Any, source: str) -> pl.Series:
    if column.dtype.name == "category":
        check_polars_runs()
        levels = _from_numpy(column.cat.categories.to_numpy(dtype=object), source)
        codes = pl.Series(column.cat.codes.to_numpy())
        return levels.gather(codes.set(codes < 0, None)).cast(pl.Categorical)
    if column.dtype.name.startswith("period"):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        if not column.dtype.name.startswith(("date32", "date64")):  # which have no zone
            column = column.dt.tz_localize(None)
        return _from_numpy(column.astype("datetime64[us]").to_numpy(), source)
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return _from_numpy(column.to_numpy(), source)
    if column.dtype.kind == "f":
        return _from_numpy(column.to_numpy(dtype=float, na_value=np.nan), source)
    return _from_numpy(column.to_numpy(dtype=object, na_value=None), source)


def _from_polars(column: pl.Series) -> pl.Series:
    column = stored(column)
    if column.dtype.is_temporal() or column.dtype.is_nested():
        check_polars_runs()
        column = column.cast(with_known_zones(column.dtype))
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if vectors.lists_are_vectors(column):
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        return _from_objects(column)
    return column


def stored(cells: pl.Series) -> pl.Series:
    """Return what a column of an Arrow extension type stores, and pandas' periods as dates."""
    if not hasattr(cells.dtype, "ext_name"):
        return cells
    column: Any = cells
    plain: pl.Series = column.ext.storage()
    if column.dtype.ext_name() != "pandas.period":
        return plain
    frequency = json.loads(column.dtype.ext_metadata() or "{}").get("freq", "D")
    count, unit = _PERIODS.get(frequency.lstrip("0123456789").partition("-")[0], (1, "D"))
    ordinals = plain.fill_null(0).to_numpy() * count
    starts = pl.Series(ordinals.astype(f"datetime64[{unit}]").astype("datetime64[us]"))
    return starts.scatter(plain.is_null().arg_true(), None)


def stack(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """Join the parts of a table. A column is missing where a part lacks it.

    It becomes text unless every part has numbers in it, or every part has vectors, or one type.
    """
    columns = {}
    for name in dict.fromkeys(name for frame in frames for name in frame.columns):
        pieces = [
            frame[name] if name in frame.columns else pl.Series([None] * len(frame))
            for frame in frames
        ]
        if len({piece.dtype for piece in pieces}) > 1:
            pieces = _of_one_type([_from_polars(piece.alias("")) for piece in pieces])
        columns[name] = pl.concat([piece.alias("") for piece in pieces])
    return pl.DataFrame(columns)


def _of_one_type(pieces: list[pl.Series]) -> list[pl.Series]:
    kinds = [piece.dtype for piece in pieces if piece.count()] or [pl.String()]
    kind: pl.DataType
    if len(set(kinds)) == 1:
        kind = kinds[0]
    elif all(each.is_numeric() for each in kinds):
        kind = pl.Int64() if all(each.is_signed_integer() for each in kinds) else pl.Float64()
    elif all(each.is_nested() for each in kinds):
        kind = pl.List(pl.Float64)
    else:
        return list(map(as_strings, pieces))
    empty = pl.Series(dtype=kind)
    return [piece.cast(kind) if piece.count() else empty.clear(len(piece)) for piece in pieces]
