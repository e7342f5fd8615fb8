import bz2
import csv
import io
import os
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from shiftbench.errors import InputError
from shiftbench.tables import decoding, limits
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.label_column import split_label
from shiftbench.tables.reader import ReadOptions, read_table

HEAD, BODY = "size,price,city\n", "1.5,1200.25,Köln\n-2,30,Málaga\n0.25,4,Köln\n"
CLEAN = HEAD + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
reusing_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": " " + CLEAN.replace(",", "   "),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace("Köln", ' "Köln" '),
    "decimal comma": GERMAN,
    "decimal comma and spaces": GERMAN.replace(";", " "),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200"),
    "negative in brackets": CLEAN.replace("-2", "(2)"),
    "trailing minus": CLEAN.replace("-2", "2-"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "title": "Sales by city, 2024\n\n" + CLEAN,
    "padded title": "Sales,,\nRows,3,\n,,\n" + CLEAN,
    "separator line": "sep=;\n" + GERMAN,
    "groups": "Measures,,Place\n" + CLEAN,
    "units": HEAD + "m,EUR,\n" + BODY,
    "no units": HEAD + "-,-,\n" + BODY,
    "totals": CLEAN + "-0.25,1234.25,Total\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEAD + BODY.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("-2", HEAD + "-2"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_reads_like_the_clean_file(read, form):
    table = read(SAME[form])
    assert table.columns == ("size", "price", "city")
    assert table.numbers("size").tolist() == [1.5, -2, 0.25]
    assert table.numbers("price").tolist() == [1200.25, 30, 4]
    assert table.frame["city"].to_list() == ["Köln", "Málaga", "Köln"]


@pytest.mark.parametrize("form", ["cp1252", "title", "units", "no units", "totals"])
def test_a_guess_or_an_omission_leaves_a_notice(read, form):
    assert len(read(SAME[form]).notices) == 1
    assert not read(CLEAN).notices


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows"),
        (CLEAN + "7,8", "line 5 has 2 fields where the table has 3"),
        (CLEAN + "7,1,200,Köln\n", "line 5 has 4 fields"),
        ("amount,kind\n1,234,0\n", "line 2 has 3 fields"),
        (CLEAN + '7,8,"Köln\n9,9,Köln\n', "line 5: a quoted field"),
        (CLEAN.encode() + b"1,2,K\xf6ln\n", "line 5: the text is not valid utf-8"),
        (bz2.compress(CLEAN.encode()), "compressed"),
        (pickle.dumps([1]), "pickle"),
        ('[{"a": 1}]', "JSON"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [("a;b\n1.234;1\n5;2\n", 1.234, 1234), ('a,b\n"1,234",1\n5,2\n', 1234, 1.234)],
)
def test_an_ambiguous_mark_is_refused_until_it_is_named(read, content, point, comma):
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read(content).numbers("a")
    assert read(content).numbers("b").tolist() == [1, 2]
    assert read(content, decimal=".").numbers("a")[0] == point
    assert read(content, decimal=",").numbers("a")[0] == comma


def test_another_column_settles_the_mark(read):
    assert read("a;b\n1.234;0,5\n").numbers("a")[0] == 1234
    assert read("a;b\n1.234;0.5\n").numbers("a")[0] == 1.234


@pytest.mark.parametrize(
    ("encoding", "cities"),
    [
        ("cp1251", ["Москва", "Нижний Новгород", "Екатеринбург", "Красноярск"]),
        ("cp932", ["東京都の中心", "おおさか", "さっぽろ", "サービス"]),
    ],
)
def test_code_pages_are_detected(read, encoding, cities):
    text = "n,city\n" + "".join(f"1,{city}\n" for city in cities)
    assert read(text.encode(encoding)).frame["city"].to_list() == cities


def test_a_stated_encoding_does_not_spoil_a_utf8_file(read):
    for encoding in ("cp1250", "utf-8"):
        assert read("n,city\n1,Łódź\n".encode(encoding), encoding="cp1250").frame[0, 1] == "Łódź"


def test_row_names_as_r_writes_them(read):
    table = read('"a","b"\n"1",5,6\n"2",7,8\n"3",9,1\n')
    assert table.numbers("a").tolist() == [5, 7, 9]
    assert Encoder.fit(table).columns == ("a", "b")
    assert read('"a","b"\n"9",1,2\n', like=table).numbers("b").tolist() == [2]


@pytest.mark.parametrize(
    ("content", "columns", "height"),
    [
        ("1 2\n3 4\n", ("column_1", "column_2"), 2),
        ("1,2,yes,\n3,4,no,\n", ("column_1", "column_2", "column_3"), 2),
        ("x,s\ny,t\nx,s\n", ("column_1", "column_2"), 3),
        ("shape,cap\ny,t\nx,s\n", ("shape", "cap"), 2),
        ("0,1,y\n0.5,2.5,no\n1.5,3,yes\n", ("0", "1", "y"), 2),
        ("2019,2020,y\n5,2,0\n1,3,1\n4,4,1\n", ("2019", "2020", "y"), 3),
        ("x\n1,5\n\n2,5\n", ("x",), 2),
        ("x,y\n1,3\n1,\n", ("x", "y"), 2),
        ("home town\nRome\nNew York\n", ("home town",), 2),
        ("x\ty\n14\t\n\t4\n7\t\n", ("x", "y"), 3),
        ("a,a,b,b\n1,2,3,3\n", ("a", "a (2)", "b"), 1),
        ("*,^a.*$,\n1,2,3\n", ("*", "^a.*$", "column_3"), 1),
    ],
)
def test_headers(read, content, columns, height):
    table = read(content)
    assert (table.columns, len(table)) == (columns, height)


def test_a_stated_header(read):
    assert read("note\n400,500\n1,2\n", header=2).columns == ("400", "500")
    assert len(read(CLEAN, header=0)) == 4


def test_a_headerless_batch_takes_the_training_names_with_or_without_the_label(read):
    encoder = Encoder.fit(split_label(read("0 1 5\n1 2 6\n0 3 8\n"), "1")[0])
    for batch in ("1 7 9\n", "7 9\n", "u,v\n7,9\n"):
        assert encoder.transform(read(batch, like=encoder)).rows.tolist() == [[7, 9]]
    with pytest.raises(InputError, match="match by position"):
        read("1 2 3 4\n", like=encoder)


def test_training_names_find_the_header_of_a_tiny_file(read):
    table = read("Made,on,Monday\nCITY,size,price\nKöln,,\n", like=read(CLEAN))
    assert table.frame.rows() == [("Köln", None, None)]


def test_a_cut_in_the_last_field_leaves_a_notice(read):
    text = "a,b\n" + "".join(f"{k},{k}.125\n" for k in range(20))
    assert "cut short" in read(text[:-4]).notices[0]
    assert not read(text[:-1]).notices


def test_a_category_named_total_is_kept(read):
    assert len(read("kind,n\npartial,3\npartial,5\ntotal,4\n")) == 3


def test_lines_and_values_survive_many_blocks(read, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 2000)
    rows = [f"{k}.5,{3 * k},é" for k in range(600)]
    rows[300] = '300.5,900,"two\nlines"'
    rows[500] = "500.5,oops,é"
    table = read("Title\r\nx,y,z\r\n" + "\r\n".join(rows))
    assert np.array_equal(table.numbers("x"), np.arange(600) + 0.5)
    with pytest.raises(InputError, match="line 504: 'oops'"):
        table.numbers("y")


def test_a_pipe():
    out, into = os.pipe()
    os.write(into, CLEAN.encode())
    os.close(into)
    assert len(read_table(f"/dev/fd/{out}")) == 3
    os.close(out)


def test_bad_paths_and_options(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match=r"Cannot read|without Parquet files"):
            read_table(path)
    for name, value in {"encoding": "x", "separator": "ab", "decimal": ";", "header": -1}.items():
        with pytest.raises(InputError, match=name):
            ReadOptions(**{name: value})


@pytest.mark.parametrize("limit", ["MAX_COLUMNS", "MAX_CELLS", "MAX_FILE_BYTES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="the limit is 2"):
        read(CLEAN)


@reusing_file
@given(
    rows=st.lists(
        st.tuples(
            st.floats(allow_nan=False),
            st.text('ab é,;"\n|', max_size=6).map(lambda text: f"x{text}x"),
            st.integers(-(10**9), 10**9),
        ),
        min_size=1,
        max_size=8,
    ),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
)
def test_what_the_csv_module_writes_reads_back(read, rows, separator, quoting, encoding, line_end):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end)
    writer.writerows([("f", "t", "i"), *rows])
    table = read(text.getvalue().encode(encoding), decimal=".")
    floats, texts, integers = map(list, zip(*rows, strict=True))
    assert table.numbers("f").tolist() == floats
    assert table.numbers("i").tolist() == integers
    assert [t.replace(" ", "") for t in table.frame["t"]] == [t.replace(" ", "") for t in texts]


@reusing_file
@given(
    cents=st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
)
def test_any_grouping_reads_back(read, cents, marks):
    cells = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    table = read("x;y\n" + "".join(f"{cell};a\n" for cell in cells))
    assert table.numbers("x").tolist() == [cent / 100 for cent in cents]


@reusing_file
@given(st.text('01.,;" \n\ta#-', max_size=40).map(str.encode) | st.binary(max_size=40))
def test_any_bytes_give_finite_rows_or_an_input_error(read, content):
    try:
        table = read(content)
        rows = Encoder.fit(table).transform(table).rows
    except InputError:
        return
    assert len(rows) == len(table.lines)
    assert np.isfinite(rows).all()
