"""JSON Lines: an object on each line is a row, and the fields of a nested object are columns."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
import polars as pl
from attrs import evolve

from shiftbench.errors import InputError
from shiftbench.tables import decoding
from shiftbench.tables.containers import stack
from shiftbench.tables.limits import check_shape
from shiftbench.tables.names import distinct
from shiftbench.tables.table import Table, as_table

_START = re.compile(rb'[\s\xef\xbb\xbf\xfe\xff]*\{[ \t]*"')
_TEXT = r'"(?:[^"\\]|\\.)*"'
_SPARK_VECTOR = {"type", "size", "indices", "values"}
_MOST_NESTED = 200  # brackets in a line, beyond which polars' parser may overflow its stack


def is_json_lines(start: bytes) -> bool:
    """Tell by a file's first bytes, in UTF-8 or UTF-16."""
    return _START.match(start.replace(b"\0", b"")) is not None


def read_json_lines(file: BinaryIO, source: str, encoding: str | None) -> Table:
    """Read a block of lines at a time. The size of each is checked before it is parsed."""
    encoding, notices = decoding.detect_encoding(file, source, encoding)
    frames, numbers, keys, first, height, cells = [], [], set[str](), 1, 0, 0
    for text in decoding.text_blocks(file, encoding, source):
        lines = pl.Series([text]).str.split("\n")[0].str.strip_chars()
        filled = lines != ""
        numbers.append(first + np.flatnonzero(filled.to_numpy()))
        first, lines = first + len(lines) - 1, lines.filter(filled)
        if lines.is_empty():
            continue
        texts = lines.str.extract_all(_TEXT + r"\s*:?").explode().drop_nulls()
        keys.update(texts.filter(texts.str.ends_with(":")).unique())
        structure = lines.str.replace_all(_TEXT, "")
        widths = structure.str.count_matches(",", literal=True).to_numpy() + 1
        height, cells = height + len(lines), cells + int(widths.sum())
        check_shape(source, height, max(len(keys), cells // height))
        nested = (structure.str.count_matches(r"[\[{]") > _MOST_NESTED).any()
        frame = None if nested else _typed(lines)
        frames.append(_as_text(lines, numbers[-1], source) if frame is None else frame)
    frame = stack(frames)
    if height == 1 and _is_whole_document(frame):
        raise InputError(
            f"{source} is one JSON document. Write an object for each row on a line of its own, "
            'as with to_json(orient="records", lines=True).'
        )
    table = evolve(as_table(frame, source), lines=np.concatenate(numbers), line_word="line")
    return table.noting(*notices)


def _typed(lines: pl.Series) -> pl.DataFrame | None:
    """Return the lines as polars reads them, or None if it does not."""
    with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
        content = io.BytesIO(lines.str.join("\n").item().encode())
        frame = pl.read_ndjson(content, infer_schema_length=None)
        columns = [part for cells in frame for part in _fields(cells)]
        names = distinct(cells.name for cells in columns)
        if columns and len(frame) == len(lines):
            return pl.DataFrame(dict(zip(names, columns, strict=True)))
    return None


def _fields(cells: pl.Series) -> Iterator[pl.Series]:
    if cells.dtype != pl.Struct or _is_vector(cells.struct.fields):
        yield cells
        return
    for part in cells.struct.unnest():
        yield from _fields(part.alias(f"{cells.name}.{part.name}"))


def _is_vector(fields: Any) -> bool:
    return {"type", "values"} <= set(fields) <= _SPARK_VECTOR


def _as_text(lines: pl.Series, numbers: Any, source: str) -> pl.DataFrame:
    """Read lines that have NaN or a field of several types, or else name the line at fault."""
    rows = []
    for number, line in zip(numbers, lines, strict=True):
        try:
            if not isinstance(record := json.loads(line, strict=False), dict):
                raise ValueError("it is no object")
            rows.append(dict(_texts(record, "")))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{source}, line {number} is not one whole JSON object "
                f"({getattr(error, 'msg', error)}). Put each row on a line of its own. If the "
                "file was cut short, export it again."
            ) from None
    names = dict.fromkeys(name for row in rows for name in row) or {"": None}
    return pl.DataFrame(
        {n: pl.Series([row.get(n) for row in rows], dtype=pl.String) for n in names}
    )


def _texts(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str | None]]:
    for key, value in record.items():
        name = _encodable(prefix + key)
        if isinstance(value, dict) and not _is_vector(value):
            yield from _texts(value, f"{name}.")
        elif value is None or value != value:
            yield name, None
        else:
            yield name, _encodable(json.dumps(value) if isinstance(value, bool) else str(value))


def _encodable(text: str) -> str:
    """Spell out the half of a surrogate pair that cutting a text short can leave."""
    return text.encode(errors="backslashreplace").decode()


def _is_whole_document(row: pl.DataFrame) -> bool:
    """Tell a table that was written by columns, as pandas does by default, from a single row."""
    by_index = all(re.search(r"\.\d+$", name) for name in row.columns)
    return by_index or (row.width > 1 and all(kind.is_nested() for kind in row.dtypes))
