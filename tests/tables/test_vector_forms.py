"""Vectors as databases and libraries export them, and text that only looks like them."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from shiftbench.errors import InputError
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.reader import read_table
from shiftbench.tables.table import as_table

VECTORS = np.random.default_rng(0).standard_normal((30, 8)).round(3)
VECTORS[::2, 1:6] = 0  # so that a sparse form has something to leave out
LISTS, SIZES = VECTORS.tolist(), np.arange(30.0) % 7


def joined(vector, mark=", ", each="{}"):
    return mark.join(map(each.format, vector))


def nonzero(vector, first=0):
    return {at: value for at, value in enumerate(vector, first) if value}


def spark(vector):
    """Spark writes each row in whichever form is shorter."""
    if all(vector):
        return {"type": 1, "size": None, "indices": None, "values": vector}
    sparse = nonzero(vector)
    return {"type": 0, "size": 8, "indices": list(sparse), "values": list(sparse.values())}


TEXTS = {
    "postgres": lambda v: f"{{{joined(v, ',')}}}",
    "postgres bounds": lambda v: f"[0:7]={{{joined(v, ',')}}}",
    "pgvector sparse": lambda v: f"{nonzero(v, 1)}/8".replace(" ", ""),
    "nested": lambda v: json.dumps([v]),
    "matrix": lambda v: str(np.reshape(v, (2, 4))),
    "tuple": lambda v: str(tuple(v)),
    "quoted": lambda v: json.dumps(list(map(str, v))),
    "object": lambda v: json.dumps({"embedding": v}),
    "torch": lambda v: f"tensor({v}, device='cuda:0',\n       grad_fn=<DivBackward0>)",
    "torch items": lambda v: f"[{joined(v, each='tensor({})')}]",
    "tensorflow": lambda v: f"tf.Tensor([{joined(v, ' ')}], shape=(8,), dtype=float32)",
    "numpy": lambda v: repr(np.array(v, np.float32)),
    "numpy items": lambda v: f"[{joined(v, each='np.float32({})')}]",
    "r": lambda v: f"c({joined(v)})",
    "pyspark": lambda v: f"DenseVector({v})" if all(v) else f"SparseVector(8, {nonzero(v)})",
    "spark": lambda v: str(v) if all(v) else "(8,{indices},{values})".format(**spark(v)),
    "spaces": lambda v: joined(v, " "),
    "commas": lambda v: joined(v, ","),
    "semicolons": lambda v: joined(v, ";"),
}
ARROW = {
    "spark": lambda: pa.array(map(spark, LISTS)),
    "struct": lambda: pa.array({"values": v} for v in LISTS),
    "elements": lambda: pa.array({"list": [{"element": x} for x in v]} for v in LISTS),
    "nested": lambda: pa.array([v] for v in LISTS),
    "decimals": lambda: pa.array([Decimal(f"{x:.3f}") for x in v] for v in LISTS),
    "tensor": lambda: pa.FixedShapeTensorArray.from_numpy_ndarray(VECTORS),
    "matrix tensor": lambda: pa.FixedShapeTensorArray.from_numpy_ndarray(VECTORS.reshape(30, 2, 4)),
    "json": lambda: pa.array(map(json.dumps, LISTS), pa.json_()),
}


def assert_read(table):
    encoder = Encoder.fit(table)
    assert encoder.vectors == ((1, 9),)
    expected = np.column_stack([SIZES, VECTORS])
    np.testing.assert_allclose(encoder.transform(table).rows, expected, atol=1e-6)


@pytest.mark.parametrize("form", TEXTS)
def test_each_form_of_text(form, read):
    assert_read(read(pl.DataFrame({"size": SIZES, "v": map(TEXTS[form], LISTS)}).write_csv()))


@pytest.mark.parametrize("form", ARROW)
def test_each_type_of_arrow(form, tmp_path):
    arrow = pa.table({"size": SIZES, "v": ARROW[form]()})
    pq.write_table(arrow, path := tmp_path / "table.parquet")
    for table in (read_table(path), as_table(arrow), as_table(pd.read_parquet(path))):
        assert_read(table)


def test_a_polars_array_of_several_dimensions():
    matrices = pl.Series(VECTORS.ravel()).reshape((30, 2, 4))
    assert_read(as_table(pl.DataFrame({"size": SIZES, "v": matrices})))


@pytest.mark.parametrize(
    "write",
    [lambda v: f"<{joined(v, ' / ')}>", lambda v: joined(v, ";").replace(".", ",") + " end"],
)
def test_a_vector_in_an_unknown_form_is_refused_and_not_left_out(write):
    with pytest.raises(InputError, match=r"row 1: column 'v' has .*which is no vector"):
        Encoder.fit(as_table({"size": SIZES, "v": list(map(write, LISTS))}))


@pytest.mark.parametrize(
    "write",
    [
        lambda row: f"({row + 1},234.5)",
        lambda row: f"({row % 25}.0, {row % 25 + 1}.5]" if row % 2 else "(0.0, 1.5]",
        lambda row: f"192.168.{row}.1",
        lambda row: f"2024-01-{row + 1} 10:30:00.5",
        lambda row: f"{row},5",
        lambda row: f"LINESTRING({', '.join(['0.5 1.5'] * (row + 5))})",
        lambda row: f"Paid {row}.50 of 1.5, 2.5, 3.5, 4.5, 5.5, 6.5 and 7.5, as agreed by phone",
    ],
    ids=["owed", "ranges", "addresses", "times", "decimal commas", "shapes", "prose"],
)
def test_other_text_with_numbers_is_no_vector(write):
    assert Encoder.fit(as_table({"size": SIZES, "v": list(map(write, range(30)))})).vectors == ()


@pytest.mark.parametrize("form", ["pandas", "polars", "json"])
@pytest.mark.parametrize("cell", [None, [], [0.5, 1.5], [np.nan] * 8, [None, *[0.5] * 7]])
def test_a_faulty_vector_in_a_batch_refuses_its_row_alone(form, cell):
    cells = [*LISTS[:4], cell, *LISTS[5:]]
    cells = list(map(json.dumps, cells)) if form == "json" else cells
    batch = as_table((pl.DataFrame if form == "polars" else pd.DataFrame)({"v": cells}))
    encoded = Encoder.fit(as_table({"v": VECTORS})).transform(batch)
    assert np.flatnonzero(encoded.unfamiliar).tolist() == [4]
    assert encoded.reasons[4] == "missing or faulty vector in v"
    np.testing.assert_allclose(np.delete(encoded.rows - VECTORS, 4, axis=0), 0, atol=1e-6)
    assert np.isfinite(encoded.rows).all()


def test_a_batch_of_one_missing_vector():
    encoder = Encoder.fit(as_table({"v": VECTORS}))
    assert encoder.transform(as_table(pl.DataFrame({"v": [None]}))).unfamiliar.tolist() == [True]


def test_a_matrix_matches_a_lone_vector_column(tmp_path):
    encoder = Encoder.fit(as_table({"text": [f"note {row}" for row in range(30)], "v": VECTORS}))
    np.save(tmp_path / "a.npy", VECTORS)
    np.savez(tmp_path / "a.npz", VECTORS)
    np.savetxt(tmp_path / "a.csv", VECTORS, delimiter=",")
    for table in (as_table(VECTORS), *(read_table(f, like=encoder) for f in tmp_path.iterdir())):
        np.testing.assert_allclose(encoder.transform(table).rows, VECTORS, atol=1e-6)
    with pytest.raises(InputError, match="vectors of 5 numbers, and training had 8"):
        encoder.transform(as_table(VECTORS[:, :5]))


@pytest.mark.parametrize("cell", [str([0.5] * 20_000), "(1000000000,[1],[0.5])"], ids=len)
def test_a_huge_vector_is_refused_before_it_is_parsed(cell, monkeypatch):
    monkeypatch.delattr("shiftbench.tables.vector_forms.items")
    with pytest.raises(InputError, match="columns; the limit is 10,000"):
        Encoder.fit(as_table({"v": [cell] * 3}))
