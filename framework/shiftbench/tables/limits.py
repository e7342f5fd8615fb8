"""The sizes past which a table is refused, before it can exhaust the machine."""

from shiftbench.errors import InputError

MAX_COLUMNS = 10_000
MAX_CELLS = 500_000_000
MAX_CATEGORIES = 10_000
MAX_FILE_BYTES = 8 * 2**30
MAX_LINE_BYTES = 16 * 2**20
MAX_WORKBOOK_BYTES = 2**30
MAX_WORKBOOK_CELLS = 50_000_000


def check_shape(source: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Keep fewer columns."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} has {rows * columns:,} cells or more; the limit is {MAX_CELLS:,}. "
            "Use a sample of its rows, or split it."
        )


def check_bytes(source: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{source} takes {size:,} bytes or more; the limit is {limit:,}. "
            "Use a sample of its rows, or split it."
        )
