"""Reading a file into a table. The format is told by the content, never by the name."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
import polars as pl
from attrs import evolve, field, frozen

from shiftbench.errors import InputError
from shiftbench.tables import binary, decoding, json_lines, parquet, records
from shiftbench.tables.body import assemble
from shiftbench.tables.cells import Decimal, decimal_shown
from shiftbench.tables.forking import check_polars_runs
from shiftbench.tables.header import SAMPLE_LINES, find_header
from shiftbench.tables.opening import opened, source_of
from shiftbench.tables.separator import detect_separator
from shiftbench.tables.table import Layouts, Table
from shiftbench.tables.wording import quoted

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}
_OTHER_FORMATS = {
    (b"\x1f\x8b", b"BZh91", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed. Unpack it first",
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected workbook. Save it as plain xlsx or CSV",
    (b"\x80\x04", b"\x80\x05"): "a pickle, which could run code. Save it as CSV or Parquet",
    (b"[{", b"[[", b"{\n", b"[\n", b"{\r", b"[\r"): "JSON. Save it as JSON Lines, CSV or Parquet",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "HTML or XML. Save it as CSV or xlsx",
}


def _character(value: str | None) -> str | None:
    return _SPELLED.get(value.lower(), value) if value else None


@frozen(kw_only=True)
class ReadOptions:
    """What to assume about a file instead of detecting it. Formats ignore what they do not have."""

    encoding: str | None = None
    separator: str | None = field(default=None, converter=_character)
    decimal: str | None = field(default=None, converter=_character)
    header: int | None = None  # the line that holds the column names, or 0 if none does
    sheet: str | None = None

    def __attrs_post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError) as error:
            raise InputError(
                f"encoding={self.encoding!r} is unknown. Use a name such as utf-8 or cp1252."
            ) from error
        mark = self.separator or ","
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n':
            raise InputError(f"separator={mark!r} must be one ASCII sign, 'tab' or 'space'.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal={self.decimal!r} must be '.' or ','.")
        if self.header is not None and not (isinstance(self.header, int) and self.header >= 0):
            raise InputError(f"header={self.header!r} must be a line number, or 0 for no header.")


DETECT = ReadOptions()


class TrainingColumns(Protocol):
    """A training table, or the encoder fitted to one."""

    @property
    def layouts(self) -> Layouts: ...

    def name_columns(self, table: Table) -> Table: ...


def read_table(
    path: str | os.PathLike[str],
    options: ReadOptions = DETECT,
    like: TrainingColumns | None = None,
    verbatim: Iterable[str] = (),
) -> Table:
    """Read a table from a file, a pipe or a folder of Parquet files; "-" is standard input.

    For a test file, pass the training table or its encoder as `like`: its names pick out the
    header of a tiny file, and name the columns of a file that has none. The `verbatim` columns
    of a text file or a sheet keep their spelling, even where they hold numbers.
    """
    [table] = _read_file(path, options, like, tuple(verbatim), every_sheet=False)
    return table


def read_tables(
    path: str | os.PathLike[str], options: ReadOptions = DETECT, verbatim: Iterable[str] = ()
) -> list[Table]:
    """Read every sheet of a workbook that holds a table, or the one that `options` names.

    Any other file gives one table, as `read_table` does. The list is never empty.
    """
    return _read_file(path, options, None, tuple(verbatim), every_sheet=True)


def _read_file(
    path: str | os.PathLike[str],
    options: ReadOptions,
    like: TrainingColumns | None,
    verbatim: tuple[str, ...],
    *,
    every_sheet: bool,
) -> list[Table]:
    check_polars_runs()
    source = source_of(path)
    training_names = like.layouts[0] if like is not None else ()
    try:
        if os.fspath(path) != "-" and Path(path).is_dir():
            tables = [parquet.read_folder(Path(path), source)]
        else:
            with opened(path) as file:
                tables = _read_content(file, source, options, training_names, verbatim, every_sheet)
    except OSError as error:
        cause = error.strerror or error
        unread = source_of(error.filename) if isinstance(error.filename, str) else source
        raise InputError(f"Cannot read {unread}: {cause}. Check the path.") from error
    if options.decimal:
        tables = [evolve(table, decimal=_decimal(options)) for table in tables]
    tables = [_without_empty_edge(table, like) for table in tables]
    return tables if like is None else list(map(like.name_columns, tables))


def _read_content(
    file: BinaryIO,
    source: str,
    options: ReadOptions,
    training_names: tuple[str, ...],
    verbatim: Iterable[str],
    every_sheet: bool,
) -> list[Table]:
    start = file.read(256)
    file.seek(0)
    if start.startswith(parquet.MAGIC + b"\x15"):
        return [parquet.read_file(file, source)]
    if start.startswith(b"\x93NUMPY"):
        return [binary.read_npy(file, source)]
    if start.startswith(b"PK\x03\x04"):
        if binary.is_npz(file):
            return [binary.read_npz(file, source)]
        return _read_workbook(file, source, options, training_names, verbatim, every_sheet)
    if json_lines.is_json_lines(start):
        return [json_lines.read_json_lines(file, source, options.encoding)]
    for starts, what in _OTHER_FORMATS.items():
        if start.startswith(starts):
            raise InputError(f"{source} is {what}.")
    return [_read_text(file, source, options, training_names, verbatim)]


def _read_text(
    file: BinaryIO,
    source: str,
    options: ReadOptions,
    training_names: tuple[str, ...],
    verbatim: Iterable[str],
) -> Table:
    encoding, notices = decoding.detect_encoding(file, source, options.encoding)
    above = options.header or 0
    head = records.first_lines(
        decoding.text_blocks(file, encoding, source),
        options.separator,
        least=above + 20,
        most=above + SAMPLE_LINES,
    )
    below_title = head[max(above - 1, 0) :] or [""]
    separator = options.separator or detect_separator(below_title, source)
    sample = records.sample(head, separator, source)
    header = find_header(sample, source, "line", options.header, training_names)
    ending = ""  # the last lines read

    def texts() -> Iterator[str]:
        nonlocal ending
        ending = ""
        for text in decoding.text_blocks(file, encoding, source):
            ending = ending[-(2**16) :] + text[-(2**16) :]
            yield text

    def blocks() -> Iterator[records.Block]:
        return records.split(texts(), separator, header.width, header.start, source)

    decimal = _decimal(options, decimal_shown(next(blocks()).cells), separator)
    table = assemble(blocks, header, source, "line", decimal, verbatim)
    if _looks_cut(ending, separator):
        notices.append(
            f"{table.where(-1)} has no line end and a shorter last value than the lines above. "
            "Check that the file was not cut short."
        )
    return table.noting(*notices)


def _looks_cut(ending: str, separator: str) -> bool:
    """Return whether the file seems to end within its last field.

    Such a cut leaves a valid row, so the field's length is the only trace.
    """
    *above, last = (len(line.rpartition(separator)[2]) for line in ending.split("\n")[-100:])
    return not ending.endswith("\n") and len(above) > 10 and last < min(above[1:])


def _read_workbook(
    file: BinaryIO,
    source: str,
    options: ReadOptions,
    training_names: tuple[str, ...],
    verbatim: Iterable[str],
    every_sheet: bool,
) -> list[Table]:
    """Skip the sheets that hold no table. If none holds one, raise the first sheet's error."""
    decimal = options.decimal or "."
    sheets, notices = binary.read_sheets(file, source, options.sheet, decimal, every=every_sheet)
    tables, errors = [], []
    for name, cells in sheets.items():
        where = source if len(sheets) == 1 else f"{source}, sheet {quoted(name)}"
        try:
            tables.append(_sheet_table(cells, where, options, training_names, verbatim))
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0] if errors else InputError(f"{source} has no sheets. Export it again.")
    return [table.noting(*notices) for table in tables]


def _sheet_table(
    cells: pl.DataFrame,
    source: str,
    options: ReadOptions,
    training_names: tuple[str, ...],
    verbatim: Iterable[str],
) -> Table:
    top = cells.head(SAMPLE_LINES + (options.header or 0)).fill_null("").rows()
    sample = [(line, [cell.strip() for cell in row]) for line, row in enumerate(top, 1)]
    header = find_header(
        [r for r in sample if any(r[1])], source, "row", options.header, training_names
    )
    body = cells[header.start - 1 :]
    lines = np.arange(len(body)) + header.start
    block = records.Block(body, lines, np.full(len(body), body.width))
    return assemble(lambda: iter([block]), header, source, "row", _decimal(options), verbatim)


def _decimal(options: ReadOptions, shown: Decimal | None = None, separator: str = "") -> Decimal:
    if options.decimal:
        return "," if options.decimal == "," else "."
    # Semicolons are what spreadsheets write where the decimal mark is a comma.
    return shown or ("unknown" if separator == ";" else "usual")


def _without_empty_edge(table: Table, like: TrainingColumns | None) -> Table:
    """Drop the column that a separator at the end of each line adds to a headerless file."""
    expected = like is not None and table.frame.width in map(len, like.layouts)
    if not table.positional or expected or table.frame.width < 2 or table.frame[:, -1].count():
        return table
    return evolve(table, frame=table.frame[:, :-1], layouts=(table.columns[:-1],))
