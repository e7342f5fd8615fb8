"""Preparing a workbook for fastexcel: refusing one too large, and mending what it would misread."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import lru_cache, partial
from typing import IO, BinaryIO
from xml.parsers import expat

from shiftbench.errors import InputError
from shiftbench.tables import limits, opendocument, strays
from shiftbench.tables.strays import Extent, Filled
from shiftbench.tables.wording import listing

_CHUNK = 2**20
_ADDRESS = re.compile(r"\s*([A-Za-z]*)0*([0-9]*)")
_PLAIN_CELL = re.compile(rb'<c r="([A-Z]{1,3})([0-9]{1,7})"(?: [st]="\w*")*/?>')
_ANY_CELL = (re.compile(rb"<c[\s/>]"), re.compile(rb":c[\s/>]"))  # apart, they are found faster
_SHEET_DATA = re.compile(rb"sheetData[\s>]")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["']\+?0*([0-9]{1,20})""")
# fastexcel knows only the seven errors of Excel 2007, and not #SPILL! or #CALC!.
_NEWER_ERROR = re.compile(rb"v>#(?!(?:N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)<)")
_ERROR_CELL = re.compile(rb"""(\st=["']e["'][^>]*(?<!/)>(?:(?!</(?:\w+:)?c>).)*?v>)#[^<]*""", re.S)


def prepare_workbook(file: BinaryIO, source: str) -> tuple[bytes, list[str]]:
    """Return the workbook's bytes, without stray cells, and a notice if it had any.

    A sheet is unpacked whole, into a rectangle that reaches its farthest cell.
    """
    with zipfile.ZipFile(file) as archive:
        is_opendocument = {"mimetype", "content.xml"} <= set(archive.namelist())
        if "xl/workbook.xml" not in archive.namelist() and not is_opendocument:
            raise InputError(
                f"{source} is an archive but no xlsx workbook. Unpack it, or save the table as "
                "CSV, Parquet, xlsx or .npy."
            )
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(f"Unpacked, {source}", unpacked, limits.MAX_WORKBOOK_BYTES)
        mended: dict[str, bytes] = {}
        ignored: list[Filled] = []
        if is_opendocument:
            mended["content.xml"], ignored = _mend_opendocument(archive, source)
        for member in archive.infolist():  # a sheet may be stored under any name
            with archive.open(member) as content:
                _check_string_count(content.read(_CHUNK), source)
                if _contains(content, _SHEET_DATA) and (sheet := _mend_sheet(content, source)):
                    mended[member.filename] = sheet[0]
                    ignored += sheet[1]
        file.seek(0)
        book = _repacked(archive, mended) if mended else file.read()
    where = listing(map(strays.address, ignored))
    return book, [f"Ignored stray cells of {source}, far from its table: {where}."] * bool(ignored)


def _mend_sheet(sheet: IO[bytes], source: str) -> tuple[bytes, list[Filled]] | None:
    """Return an xlsx sheet as it should be read, and its stray cells; or None if it is so."""
    found: list[Filled] = []
    if not _plainly_small(sheet):
        try:
            extents, found = strays.survey(partial(_scan, sheet, None))
        except (ValueError, LookupError, expat.ExpatError):
            # Tags are ASCII in the encodings that expat lacks, and any byte is Latin-1.
            extents, found = strays.survey(partial(_scan, sheet, "iso-8859-1"))
        _check_extents(extents, source)
    if not found and not _contains(sheet, _NEWER_ERROR):
        return None
    sheet.seek(0)
    return _ERROR_CELL.sub(rb"\1#N/A", _without_strays(sheet.read(), found, source)), found


def _mend_opendocument(archive: zipfile.ZipFile, source: str) -> tuple[bytes, list[Filled]]:
    if not archive.read("mimetype").endswith(b"opendocument.spreadsheet"):
        raise InputError(f"{source} is a document but no spreadsheet. Save the table as CSV.")
    walk = opendocument.Walk(content := archive.read("content.xml"))
    extents, found = strays.survey(walk.scan)
    limits.check_bytes(f"Unpacked, {source}", walk.characters, limits.MAX_WORKBOOK_BYTES)
    # All of its sheets are unpacked at once.
    if (cells := sum(each.rows * each.columns for each in extents)) > limits.MAX_WORKBOOK_CELLS:
        raise InputError(
            f"The sheets of {source} span {cells:,} cells; the limit is "
            f"{limits.MAX_WORKBOOK_CELLS:,}. Delete stray cells, or save it as CSV."
        )
    _check_extents(extents, source)
    content = _without_strays(content, found, source)
    return opendocument.with_errors_and_times_as_text(content), found


def _check_extents(extents: list[Extent], source: str) -> None:
    for extent in extents:
        if extent.is_too_large:
            raise InputError(
                f"A sheet of {source} spans {extent.rows:,} rows by {extent.columns:,} columns; "
                f"with {extent.filled:,} filled, the limit is {extent.limit:,} cells. Delete "
                "stray cells, or save it as CSV."
            )


def _without_strays(content: bytes, found: list[Filled], source: str) -> bytes:
    if (trimmed := strays.without(content, found)) is None:
        where = listing(map(strays.address, found))
        raise InputError(f"{source} has stray cells: {where}. Delete them, or save it as CSV.")
    return trimmed


def _repacked(archive: zipfile.ZipFile, mended: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, mended[name] if name in mended else archive.read(name))
    return packed.getvalue()


def _check_string_count(start: bytes, source: str) -> None:
    """Refuse a huge count of strings, since the parser sets aside room for as many as it says."""
    count = max(map(int, _STRING_COUNT.findall(start)), default=0)
    if count > limits.MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{source} claims {count:,} different texts; the limit is "
            f"{limits.MAX_WORKBOOK_CELLS:,} cells. Export it again, or save it as CSV."
        )


def _contains(content: IO[bytes], pattern: re.Pattern[bytes]) -> bool:
    content.seek(0)
    tail = b""
    while chunk := content.read(_CHUNK):
        if pattern.search(tail := tail[-9:] + chunk.replace(b"\0", b"")):  # in UTF-16 too
            return True
    return False


def _plainly_small(sheet: IO[bytes]) -> bool:
    """Return whether every cell is in Excel's usual form and the sheet compact, without parsing."""
    sheet.seek(0)
    rows = columns = count = 0
    rest = b""
    while chunk := sheet.read(_CHUNK):
        text, mark, rest = (rest + chunk).rpartition(b"<")
        cells, rest = _PLAIN_CELL.findall(text), mark + rest
        tags = sum(len(pattern.findall(text)) for pattern in _ANY_CELL)
        if not mark or len(rest) > _CHUNK or b"\0" in text or len(cells) != tags:
            return False
        count += len(cells)
        rows = max([rows, *map(int, {digits for _, digits in cells})])
        columns = max([columns, *(_column_number(c.decode()) for c in {c for c, _ in cells})])
    return strays.is_compact(rows, columns, count)


def _scan(sheet: IO[bytes], encoding: str | None, visit: Callable[[Filled], None]) -> None:
    """Visit each cell that holds a value.

    A row without a number follows the last row. A cell without an address follows the last cell,
    in the row that encloses it, whatever row the cells before it name.
    """
    enclosing = row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal enclosing, row, column
        name = tag[tag.find(":") + 1 :]
        if name in ("v", "is"):  # formatted but empty cells take no room
            visit(Filled(0, row, column, 1, parser.CurrentByteIndex))
        elif name in ("c", "row") and (address := _ADDRESS.match(attributes.get("r", ""))):
            letters, number = address[1][:12], int(address[2][:18] or 0)
            if name == "row":
                enclosing, column = number or enclosing + 1, 0
            else:
                row, column = number or enclosing or 1, _column_number(letters) or column + 1

    sheet.seek(0)
    parser = expat.ParserCreate(encoding)
    parser.StartElementHandler = start
    parser.ParseFile(sheet)


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    return sum(int(26**at) * (code - 64) for at, code in enumerate(letters.upper().encode()[::-1]))
