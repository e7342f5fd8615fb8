"""`shiftbench export`."""

import sys
from pathlib import Path
from typing import Any

import click


@click.command("export")
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option(
    "--format",
    "form",
    type=click.Choice(["json", "csv", "parquet"]),
    default="json",
    show_default=True,
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write to this file, not to standard output.",
)
def command(folder: Path, form: str, out: Path | None) -> None:
    """Write one flat row for every trial in a result folder."""
    from shiftbench.evaluation.store import FILE_NAME, open_store
    from shiftbench.output import atomic, check_destination

    if out is not None:
        check_destination(out, [folder / FILE_NAME])
    elif form == "parquet" and sys.stdout.isatty():
        raise click.UsageError("Parquet is binary. Give --out FILE, or redirect the output.")
    with open_store(folder) as store:
        rows = [record.flat() for record in store.records()]
    names = dict.fromkeys(name for row in rows for name in row)
    content = _encode([names | row for row in rows], form)
    if out is None:
        click.echo(content, nl=False)
    else:
        with atomic(out) as scratch:
            scratch.write_bytes(content)


def _encode(rows: list[dict[str, Any]], form: str) -> bytes:
    import io
    import json

    if form == "json":
        return (json.dumps(rows, indent=1) + "\n").encode()
    if form == "csv":
        from shiftbench.leaderboard.text import as_csv

        return as_csv(rows).encode()
    import polars

    buffer = io.BytesIO()
    polars.DataFrame(rows, infer_schema_length=None).write_parquet(buffer)
    return buffer.getvalue()
