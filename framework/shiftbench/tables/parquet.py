"""Parquet: one file, or a folder of parts as Spark, Hive, Arrow and DuckDB write it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import polars as pl

from shiftbench.errors import InputError
from shiftbench.output import printable
from shiftbench.tables import limits
from shiftbench.tables.containers import stack, stored
from shiftbench.tables.table import Table, as_table
from shiftbench.tables.time_zones import any_time_zone
from shiftbench.tables.wording import damaged, listing

MAGIC = b"PAR1"
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
# Such tables keep the files of deleted and replaced rows, which only their log tells apart.
_LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi", "metadata/*.metadata.json": "an Iceberg"}


def read_file(file: BinaryIO, source: str) -> Table:
    with _reading(source):
        scan = pl.scan_parquet(file)
        limits.check_shape(source, *_shape(scan, source))
        return as_table(scan.collect(), source)


def read_folder(folder: Path, source: str) -> Table:
    """Read the parts in the order of their names. A subfolder called KEY=VALUE adds a column."""
    for pattern, kind in _LOGS.items():
        if any(folder.glob(pattern)):
            raise InputError(
                f"{source} is {kind} table, whose files may hold deleted rows. Export it as "
                "plain Parquet."
            )
    files = files_in(folder)
    parts = [path for path in files if _is_part(path)]
    if not parts:
        raise InputError(f"{source} is a folder without Parquet files. Name a file in it.")
    limits.check_bytes(source, sum(path.stat().st_size for path in parts), limits.MAX_FILE_BYTES)
    rows, width = 0, 0
    for path in parts:
        with _reading(printable(str(path))), path.open("rb") as file:
            height, numbers = _shape(pl.scan_parquet(file), source)
        rows, width = rows + height, max(width, numbers)
        limits.check_shape(source, rows, width)
    frames = {path: _read_part(path, folder) for path in parts}
    filled = {path: frame for path, frame in frames.items() if len(frame)} or frames
    _check_columns(filled, source)
    with _reading(source):
        table = as_table(stack(list(filled.values())), source)
    if others := [str(path.relative_to(folder)) for path in files if path not in frames]:
        return table.noting(f"Ignored files of {source} that are not Parquet: {listing(others)}.")
    return table


def files_in(folder: Path) -> list[Path]:
    """List the files at any depth, without markers and checksums such as _SUCCESS and .crc."""

    def is_data(name: str) -> bool:
        return "=" in name or not name.startswith(("_", "."))

    def fail(error: OSError) -> None:
        raise error

    def order(path: Path) -> list[Any]:  # part-2 comes before part-10
        pieces = re.split(r"([0-9]+)", path.as_posix())
        return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]

    found: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        folders[:] = filter(is_data, folders)
        found += (Path(parent, name) for name in names if is_data(name))
    return sorted(found, key=order)


def _is_part(path: Path) -> bool:
    if path.suffix.lower() in (".parquet", ".pq"):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _read_part(path: Path, folder: Path) -> pl.DataFrame:
    with _reading(printable(str(path))), path.open("rb") as file:
        frame = pl.read_parquet(file)
    for name in path.relative_to(folder).parts[:-1]:
        key, is_partition, value = map(unquote, name.partition("="))
        if is_partition and key not in frame.columns:
            cell = pl.lit(None if value == _NO_KEY else value, pl.String)
            frame = frame.with_columns(cell.alias(key))
    return frame


def _check_columns(frames: dict[Path, pl.DataFrame], source: str) -> None:
    (first, expected), *others = frames.items()
    for path, frame in others:
        if differing := sorted(set(frame.columns) ^ set(expected.columns)):
            raise InputError(
                f"The files of {source} are not parts of one table: only one of {first} and "
                f"{path} has {listing(differing)}. Move other tables out, or name one file."
            )


def _shape(scan: pl.LazyFrame, source: str) -> tuple[int, int]:
    """Count the rows, and the cells of the first row with each number of a vector as one."""
    height, kinds = scan.select(pl.len()).collect().item(), scan.collect_schema().dtypes()
    limits.check_shape(source, height, len(kinds))
    nested = [at for at, kind in enumerate(kinds) if kind.is_nested() or hasattr(kind, "ext_name")]
    first = scan.select(pl.nth(nested)).head(1).collect() if nested else pl.DataFrame()
    return height, len(kinds) - len(nested) + sum(map(_count, first))


def _count(cells: pl.Series) -> int:
    cells = stored(cells.alias(""))
    if cells.dtype == pl.Struct:
        return sum(map(_count, cells.struct.unnest()))
    return _count(cells.explode()) if cells.dtype.is_nested() else len(cells)


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        with any_time_zone():
            yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        if getattr(error, "filename", None):  # it could not be opened
            raise
        raise damaged(source, "Parquet file", error) from error
