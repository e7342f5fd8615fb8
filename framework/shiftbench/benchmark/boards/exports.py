"""Trials as one file of flat rows, which can be shared, and read back like a folder."""

import io
import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from attrs import asdict, evolve, fields

from shiftbench.benchmark.boards.measures import ranked_selective_error
from shiftbench.benchmark.boards.text import as_csv
from shiftbench.benchmark.columns import parameter_columns
from shiftbench.benchmark.store import FILE_NAME, Provenance, open_store
from shiftbench.benchmark.trial import COMPONENTS, Record, Status, Trial
from shiftbench.components.learners import SETTINGS
from shiftbench.components.registry import Registry
from shiftbench.errors import InputError

FORMAT_VERSION = 1
_METADATA = "shiftbench"
_TRIAL = [field.name for field in fields(Trial)]
_TEXTS = (
    *COMPONENTS,
    *("setting", "board", "source", "status", "message", "curve", "fingerprint"),
    *("_digest", ".name"),
)
_WHOLE = ("seed", "train_rows", "test_rows")

Row = dict[str, Any]


def read(path: Path) -> tuple[list[Record], list[Provenance]]:
    """Read a run's folder, its store, or an export. Of exports, only Parquet keeps the runs."""
    if not path.is_file() or path.name == FILE_NAME:
        with open_store(path.parent if path.is_file() else path) as store:
            return store.records(), store.runs()
    import polars as pl

    try:
        rows, runs = _decoded(path)
        return [_record(row) for row in rows], runs
    except InputError:
        raise
    except (pl.exceptions.PolarsError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = (
            f"it has no {error}"
            if isinstance(error, KeyError)
            else str(error)[:200].partition("\n")[0]
        )
        raise InputError(
            f"{path} is not an export of trials: {cause}. Give a run's folder, or a file as "
            "`shiftbench export` wrote it."
        ) from None


def flat_rows(records: Sequence[Record]) -> list[Row]:
    """Return a row for each record, all with the same columns.

    The first release stored no parameters, so those of its trials are asked of the plugins.
    """
    rows = [record.flat() for record in records]
    for row in rows:
        if "selective_error" in row:
            row["ranked_selective_error"] = ranked_selective_error(row)
    if older := [at for at, row in enumerate(rows) if "learner.name" not in row]:
        registry = Registry.discover()
        for at in older:
            with suppress(InputError):  # its plugin is not installed
                rows[at] |= parameter_columns(records[at].trial, registry)
    names = dict.fromkeys(name for row in rows for name in row)
    return [names | row for row in rows]


def encode(rows: list[Row], runs: Sequence[Provenance], form: str) -> bytes:
    if form == "json":
        return (json.dumps(rows, indent=1) + "\n").encode()
    if form == "csv":
        return as_csv(rows).encode()
    import polars as pl

    # Two components may have parameters of one name and different types.
    columns = [
        pl.Series(name, _in_one_type([row[name] for row in rows])) for name in (rows or [{}])[0]
    ]
    about = json.dumps({"version": FORMAT_VERSION, "runs": [asdict(run) for run in runs]})
    buffer = io.BytesIO()
    pl.DataFrame(columns).write_parquet(buffer, metadata={_METADATA: about}, compression_level=15)
    return buffer.getvalue()


def _in_one_type(values: list[Any]) -> list[Any]:
    """Convert values of mixed types to text if any is text, and otherwise to floats."""
    kinds = {type(value) for value in values if value is not None}
    common = str if str in kinds else float
    return values if len(kinds) < 2 else [None if v is None else common(v) for v in values]


def _decoded(path: Path) -> tuple[list[Row], list[Provenance]]:
    import polars as pl

    from shiftbench.tables.reader import read_table
    from shiftbench.tables.values import typed

    content = path.read_bytes()
    if content.startswith(b"PAR1"):
        about = json.loads(pl.read_parquet_metadata(io.BytesIO(content)).get(_METADATA, "{}"))
        if about.get("version", 1) > FORMAT_VERSION:
            raise InputError(
                f"{path} is of a later format than this release's. Upgrade shiftbench."
            )
        runs = [Provenance(**run) for run in about.get("runs", ())]
        return pl.read_parquet(io.BytesIO(content)).to_dicts(), runs
    if re.match(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*[\[{]", content):
        return json.loads(content), []
    table = read_table(path)
    texts = [name for name in table.columns if name.lower().endswith(_TEXTS)]
    numbers = typed(evolve(table, frame=table.frame.drop(texts)))
    whole = [
        c.name
        for c in numbers
        if table.frame[c.name].cast(pl.String).str.contains(r"^\d{0,15}$").all()
    ]
    numbers = numbers.cast(dict.fromkeys(whole, pl.Int64))
    frame = table.frame.select(pl.col(texts).cast(pl.String).str.strip_chars().replace("", None))
    return frame.hstack(numbers).rename(str.lower).to_dicts(), []


def _record(row: Row) -> Record:
    values = {name: value for name, value in row.items() if value is not None}
    given = {name: values.pop(name) for name in _TRIAL if name in values}
    if given["setting"] not in SETTINGS or values["status"] not in get_args(Status):
        raise ValueError("a row has an unknown setting or status")
    if odd := [name for name, v in values.items() if isinstance(v, float) and not math.isfinite(v)]:
        raise ValueError(f"a row's {odd[0]} is not finite")
    trial: Row = {name: (int if name in _WHOLE else str)(value) for name, value in given.items()}
    status, seconds = values.pop("status"), float(values.pop("seconds"))
    message, fingerprint = str(values.pop("message", "")), str(values.pop("fingerprint", ""))
    curve = [float(error) for error in values.pop("curve", "").split()]
    return Record(Trial(**trial), status, seconds, message, values, curve, fingerprint)
