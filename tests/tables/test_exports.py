"""JSON Lines, folders of Parquet files, and Arrow's extension types."""

import gzip
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from shiftbench.errors import InputError
from shiftbench.output import check_destination
from shiftbench.tables import decoding, limits
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.reader import read_table

ROWS = [
    {"x": row / 4 if row % 5 else row, "user": {"plan": "éa"[row % 2]}, "v": [row + 0.5, 1]}
    for row in range(30)
]
LINES = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in ROWS)
ENCODED = [[row["x"], row["user"]["plan"] == "é", *row["v"]] for row in ROWS]


@pytest.fixture(params=[2**22, 200], ids=["one block", "many"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", request.param)


@pytest.mark.parametrize(
    "content",
    [
        LINES.encode(),
        LINES.replace("\n", "\r\n\r\n").strip().encode("utf-8-sig"),
        LINES.encode("utf-16"),
        gzip.compress(LINES.encode()),
        LINES.replace('"x": 5,', '"x": "5",').encode(),
        LINES.replace('"x": 5,', '"x": 5, "gap": NaN,').encode(),
    ],
    ids=["plain", "windows", "utf-16", "gzip", "quoted number", "nan"],
)
def test_json_lines(read, blocks, content):
    table = read(content)
    encoder = Encoder.fit(table)
    assert encoder.columns == ("x", "user.plan", "v")
    assert encoder.transform(table).rows.tolist() == ENCODED


def test_a_field_that_a_line_lacks_is_missing(read, blocks):
    table = read('{"a": 1}\n' * 150 + '\n{"b": true, "a": null}\n{"a": NaN, "b": false}\n')
    np.testing.assert_array_equal(table.numbers("a"), [1] * 150 + [np.nan] * 2)
    np.testing.assert_array_equal(table.numbers("b"), [np.nan] * 150 + [1, 0])
    assert table.where(150).endswith("line 152")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINES[:-9], "line 30 is not one whole JSON object"),
        (LINES + "[1]\n", "line 31 is not one whole JSON object"),
        ('{"a": ' + "[" * 100_000 + "]" * 100_000 + "}", "line 1 is not one whole JSON object"),
        (pd.DataFrame(ENCODED).to_json(), "one JSON document"),
        (pd.DataFrame(ENCODED).to_json(orient="split"), "one JSON document"),
        ("".join(f'{{"k{row}": 1}}\n' for row in range(10_001)), "10,001 columns"),
        (json.dumps({"v": [0.5] * 20_000}), "20,000 columns"),
    ],
    ids=["cut", "list", "deep", "by column", "split", "many keys", "long vector"],
)
def test_faulty_json_lines(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.fixture
def folder(tmp_path):
    def write(parts):
        for name, columns in parts.items():
            (path := tmp_path / "table" / name).parent.mkdir(parents=True, exist_ok=True)
            pl.DataFrame(columns).write_parquet(path) if columns else path.write_text("")
        return tmp_path / "table"

    return write


def test_a_folder_is_its_parts_in_order(folder):
    parts = {"part-10.parquet": {"a": [3.5]}, "part-2": {"a": [1, 2]}, "3.parquet": {"b": []}}
    table = read_table(folder(parts | dict.fromkeys(["_SUCCESS", ".crc", "_tmp/a.pq", "README"])))
    assert table.frame.to_dict(as_series=False) == {"a": [1, 2, 3.5]}
    assert "'README'" in table.notices[0]


def test_a_partitions_key_is_a_column(tmp_path):
    columns = {"a": [1, 2, 3], "city": ["New York", "a/b", None], "code": ["01", "01", "02"]}
    pq.write_to_dataset(pa.table(columns), tmp_path / "t[1]", partition_cols=["city", "code"])
    assert read_table(tmp_path / "t[1]").frame.sort("a").to_dict(as_series=False) == columns


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"a.csv": None}, "without Parquet files"),
        ({"a.parquet": {"a": [1]}, "b.parquet": None}, r"b\.parquet is a damaged"),
        ({"a.parquet": {"a": [1]}, "b.parquet": {"a": [1], "y": [0]}}, "only one of .* has 'y'"),
        ({"a.parquet": {"a": [1]}, "_delta_log/0.json": None}, "is a Delta table"),
        ({f"{part}.pq": {"v": [[0.5] * 20] * 2} for part in range(3)}, "120 cells or more"),
    ],
)
def test_a_faulty_folder(folder, parts, message, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(InputError, match=message):
        read_table(folder(parts))


def test_nothing_is_written_into_a_folder_that_is_read(folder):
    path = folder({"a.parquet": {"a": [1]}})
    with pytest.raises(InputError, match="would become a part of"):
        check_destination(path / "answers.parquet", [path])


def test_periods_are_dates_and_other_extension_types_what_they_store(tmp_path):
    frame = pd.DataFrame(
        {"x": [0.5, 2] * 5, "bin": pd.cut([1, 3] * 5, [0, 2, 4]).astype("interval")}
    )
    frame["month"] = pd.period_range("2020-01", periods=10, freq="M")
    arrow = pa.Table.from_pandas(frame)
    arrow = arrow.append_column("json", pa.array(['{"a": 1}', "{}"] * 5, pa.json_()))
    pq.write_table(arrow, tmp_path / "table.parquet")
    table = read_table(tmp_path / "table.parquet")
    assert Encoder.fit(table).columns == ("x", "bin", "json")
    assert str(table.frame["month"][1]).startswith("2020-02-01")
