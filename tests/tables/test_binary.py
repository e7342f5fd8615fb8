import datetime
import io

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from shiftbench.errors import InputError
from shiftbench.tables import limits
from shiftbench.tables.encoder import Encoder


def workbook(at=(0, 0), **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(at[0] + number, at[1], row)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


def test_a_workbook_keeps_its_digits_and_row_numbers(read):
    day = datetime.date(2024, 1, 31)
    rows = [["Report"], [], ["x", "day", "ok"], [1.25e-12, day, True], [1 / 8, day, False]]
    table = read(workbook(at=(2, 1), notes=[["Read me"]], data=rows))
    assert table.numbers("x").tolist() == [1.25e-12, 0.125]
    assert table.frame["ok"].to_list() == ["TRUE", "FALSE"]
    assert table.lines.tolist() == [6, 7]
    assert Encoder.fit(table).columns == ("x", "ok")


def test_the_decimal_option_touches_only_a_workbooks_text(read):
    table = read(workbook(data=[["number", "text"], [1.234, "1.234"]]), decimal=",")
    assert (table.numbers("number")[0], table.numbers("text")[0]) == (1.234, 1234)


def test_two_sheets_need_a_choice(read):
    content = workbook(old=[["a", "b"], [1, 2]], new=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match="--sheet"):
        read(content)
    with pytest.raises(InputError, match="no sheet 'mid'"):
        read(content, sheet="mid")
    assert read(content, sheet="NEW").numbers("a").tolist() == [3]


def test_a_workbook_too_large_to_unpack_is_refused(read, monkeypatch):
    with pytest.raises(InputError, match="spans 1,000,001 rows by 703 columns"):
        read(workbook(at=(10**6, 702), data=[[1]]))
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 100)
    with pytest.raises(InputError, match="Unpacked"):
        read(workbook(data=[[1]]))


def test_parquet_and_npy(read, rng):
    rows = rng.normal(size=(5, 2))
    for content in (
        npy(rows),
        npy(np.asfortranarray(rows.astype(">f8"))),
        npy(np.rec.fromarrays(rows.T, names="a,b")),
        parquet(pl.DataFrame(rows)),
    ):
        table = read(content)
        assert np.array_equal(Encoder.fit(table).transform(table).rows, rows)


def test_pickled_arrays_are_refused(read):
    with pytest.raises(InputError, match="pickled"):
        read(npy(np.array([[{}]])))


@pytest.mark.parametrize(
    "content",
    [npy(np.eye(9)), parquet(pl.DataFrame(np.eye(9))), workbook(data=[["a"], [1]])],
    ids=["npy", "parquet", "xlsx"],
)
def test_a_truncated_file_is_refused(read, content):
    with pytest.raises(InputError, match="damaged or unfinished"):
        read(content[:-30])


def test_a_structured_array_of_many_fields(read):
    rows = np.arange(1400.0).reshape(2, 700)
    table = read(npy(np.rec.fromarrays(rows.T, names=[f"sensor {at}" for at in range(700)])))
    assert np.array_equal(table.frame.to_numpy(), rows)


def test_months_are_durations(read):
    table = read(npy(np.array([[12], ["NaT"]], "timedelta64[M]")))
    np.testing.assert_allclose(table.numbers("column_1"), [365.2425 * 86_400, np.nan])
