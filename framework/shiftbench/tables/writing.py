"""Writing a table in the format that its file's suffix names. Users' text stays text."""

import codecs
import gzip
import io
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, cast

import polars as pl

from shiftbench.errors import InputError
from shiftbench.output import atomic, echo, printable, spreadsheet_safe
from shiftbench.tables.cells import as_strings
from shiftbench.tables.wording import counted, quoted

_ROWS_AT_ONCE = 50_000
_WORKSHEET_SHAPE = (1_048_575, 16_384)
_CELL_CHARACTERS = 32_767
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".npy", ".npz", ".json", ".feather", ".arrow", ".zip")


def text_cells(cells: pl.Series) -> Any:
    """Return a user's column as an array of text, to be copied into an output."""
    return as_strings(cells).fill_null("").to_numpy()


def check_table_suffix(path: Path) -> None:
    """Refuse, before any work, a name that promises a format that cannot be written."""
    if path.suffix.lower() in _NOT_WRITTEN:
        raise InputError(
            f"Cannot write a table as {path.suffix}. End the name with .csv, .tsv, .csv.gz, .xlsx, "
            ".jsonl or .parquet."
        )


def write_table(
    columns: Mapping[str, Any], path: Path | None, *, typed_in: Iterable[str] | None = None
) -> None:
    """Write arrays of equal length to `path`, or as CSV to standard output.

    typed_in: for a sheet that will be filled in with a spreadsheet, the words to expect. If they or
        the sheet go beyond ASCII, text begins with a byte-order mark. Without that, Excel takes it
        for a code page.
    """
    name = path.name.lower() if path else ""
    is_text = not name.endswith((".xlsx", ".parquet", ".pq", ".jsonl", ".ndjson"))
    frame = _frame(columns, guarded=is_text)
    marked = typed_in is not None and not _is_ascii(frame, typed_in)
    if path is None:
        sys.stdout.flush()
        _write_text(frame, sys.stdout.buffer, ",", marked=marked and not sys.stdout.isatty())
        sys.stdout.buffer.flush()
        return
    separator = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
    with atomic(path) as scratch, scratch.open("wb") as file:
        if name.endswith(".xlsx"):
            _write_workbook(frame, file, path)
        elif name.endswith((".jsonl", ".ndjson")):
            for part in frame.iter_slices(_ROWS_AT_ONCE):
                file.write(part.write_ndjson().encode())
        elif not is_text:
            # Polars would report a full disk as an error of its own, without the cause.
            frame.write_parquet(content := io.BytesIO())
            file.write(content.getbuffer())
        elif name.endswith(".gz"):
            with gzip.GzipFile("", "wb", compresslevel=4, fileobj=file) as packed:
                _write_text(frame, cast("BinaryIO", packed), separator, marked=marked)
        else:
            _write_text(frame, file, separator, marked=marked)


def _is_ascii(frame: pl.DataFrame, words: Iterable[str]) -> bool:
    texts = (cells.alias("") for cells in frame if cells.dtype == pl.String)
    beyond = any(cells.str.contains(r"[^\x00-\x7f]").any() for cells in texts)
    return not beyond and all(word.isascii() for word in (*frame.columns, *words))


def _write_text(frame: pl.DataFrame, file: BinaryIO, separator: str, *, marked: bool) -> None:
    if marked:
        file.write(codecs.BOM_UTF8)
    for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        part = frame.slice(start, _ROWS_AT_ONCE)
        file.write(part.write_csv(separator=separator, include_header=not start).encode())


def _write_workbook(frame: pl.DataFrame, file: BinaryIO, path: Path) -> None:
    """Text columns are formatted as text, so that a label typed into one is not retyped."""
    from xlsxwriter import Workbook

    if frame.height > _WORKSHEET_SHAPE[0] or frame.width > _WORKSHEET_SHAPE[1]:
        raise InputError(
            f"{frame.height:,} rows do not fit in a worksheet. In place of {path.name}, give a "
            "name that ends with .csv or .parquet."
        )
    plain = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    content = io.BytesIO()
    with Workbook(content, plain | {"in_memory": True}) as book:
        sheet, as_text = book.add_worksheet(), book.add_format({"num_format": "@"})
        sheet.freeze_panes(1, 0)
        for position, cells in enumerate(frame):
            sheet.set_column(position, position, 14, as_text if cells.dtype == pl.String else None)
            sheet.write_string(0, position, cells.name)
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, str):
                    sheet.write_string(row, position, cell)
                elif cell is not None:
                    sheet.write(row, position, cell)
    file.write(content.getvalue())
    for cells in frame:
        lengths = cells.alias("").cast(pl.String).str.len_chars()
        if cut := int((lengths > _CELL_CHARACTERS).sum()):
            echo(
                f"Note: In {path.name}, column {quoted(cells.name)} has {counted(cut, 'cell')} cut "
                f"to the {_CELL_CHARACTERS:,} characters that a worksheet allows. A .csv or "
                ".parquet file keeps all.",
                err=True,
            )


def _frame(columns: Mapping[str, Any], *, guarded: bool) -> pl.DataFrame:
    """If `guarded`, text can neither run as a formula in a spreadsheet nor drive a terminal."""

    def spelled(text: str) -> str:
        return printable(spreadsheet_safe(text)) if guarded else text

    def column(values: Any) -> pl.Series:
        if values.dtype.kind in "biuf":
            return pl.Series(values)
        cells = values.tolist()
        spellings = {cell: spelled(str(cell)) or None for cell in set(cells)}
        return pl.Series([spellings[cell] for cell in cells], dtype=pl.String)

    return pl.DataFrame({spelled(name): column(values) for name, values in columns.items()})
