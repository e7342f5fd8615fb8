import csv
import gzip
import io
import tarfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from shiftbench.errors import InputError
from shiftbench.tables import limits
from shiftbench.tables.kinds import counts_rows
from shiftbench.tables.reader import read_table
from shiftbench.tables.table import as_table
from shiftbench.tables.workbook import prepare_workbook

TEXT = b"a,b\n1,x\n2,y\n"


@pytest.fixture
def opened(tmp_path):
    def table(content):
        (tmp_path / "table").write_bytes(content)
        return read_table(tmp_path / "table")

    return table


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("table.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def test_gzip_is_told_by_its_content(opened):
    pl.read_csv(TEXT).write_parquet(parquet := io.BytesIO())
    members = gzip.compress(TEXT[:6]) + gzip.compress(TEXT[6:])
    for content in (gzip.compress(TEXT), members, gzip.compress(parquet.getvalue())):
        assert opened(content).frame["b"].to_list() == ["x", "y"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT)[:-6], "damaged or unfinished gzip"),
        (gzip.compress(gzip.compress(TEXT)), "gzipped twice"),
        (tarred(TEXT), "tar archive"),
        (gzip.compress(TEXT * 10_000), "Unpacked, .* the limit is 100,000"),
    ],
    ids=["cut", "twice", "tar", "large"],
)
def test_gzip_that_cannot_be_read(content, message, opened, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match=message):
        opened(content)


@pytest.mark.parametrize("gap", [" ", "\n"], ids=["one line", "many lines"])
def test_a_field_may_be_as_long_as_a_line(gap, opened):
    note, before = f"word{gap}" * 40_000 + "end", csv.field_size_limit()
    table = opened(f'a,note,y\n1,"{note}",0\n2,short,1\n3,short,1\n'.encode())
    assert table.frame["note"].to_list() == [note, "short", "short"]
    assert csv.field_size_limit() == before


@pytest.mark.parametrize(
    "far",
    [
        '<x:row><x:c r="XFD999999"><x:v>1</x:v></x:c></x:row>',
        "<row><c s='1'\n r='xfd999999'><v>1</v></c></row><row r='2'><c r='A2'/></row>",
        '<row r="999999">' + "<c/>" * 99 + "<c><is><t>a</t></is></c></row>",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_far_cell_is_found_however_it_is_written(far, encoding):
    def check(cells):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as book:
            book.writestr("xl/workbook.xml", "<workbook/>")
            sheet = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
            book.writestr("xl/any.xml", sheet.encode(encoding))
        prepare_workbook(buffer, "the book")

    check('<row><c r="A1"><v>1</v></c><c r="XFD999999" s="1"/></row>')
    with pytest.raises(InputError, match="spans 999,999 rows"):
        check(far)


def test_counters_of_any_step_are_told_from_features(rng):
    rows = np.arange(50.0)
    assert all(map(counts_rows, (7 * rows, -rows / 3, rng.integers(1, 9, 50).cumsum() * 1.0)))
    assert not any(map(counts_rows, (rng.permutation(rows), np.sort(rng.random(50)), rows // 5)))


def test_whatever_names_its_columns_keeps_them():
    columns = {"b": [1.5, 2.0], "a": ["x", "y"]}
    records = np.array([(1.5, "x"), (2.0, "y")], [("b", float), ("a", "U1")])
    for data in (columns, records, pa.table(columns), pa.record_batch(columns)):
        assert as_table(data).frame.to_dict(as_series=False) == columns


@pytest.mark.parametrize("content", [TEXT, gzip.compress(TEXT)], ids=["plain", "gzip"])
def test_a_dash_is_standard_input(content, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    table = read_table("-")
    assert (table.source, table.frame["b"].to_list()) == ("standard input", ["x", "y"])


@pytest.mark.parametrize("stdin", [None, io.StringIO()])
def test_standard_input_may_be_absent(stdin, monkeypatch):
    monkeypatch.setattr("sys.stdin", stdin)
    with pytest.raises(InputError, match="Nothing is piped"):
        read_table("-")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_temporary_disk(opened, monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", partial(open, "/dev/full", "r+b"))
    with pytest.raises(InputError, match=r"does not fit in .* set TMPDIR"):
        opened(gzip.compress(TEXT))


def test_a_missing_temporary_folder(opened, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="set TMPDIR"):
        opened(gzip.compress(TEXT))
