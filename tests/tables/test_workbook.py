"""The limit is lowered, so that a cell which slips past the guard fails a test and no more."""

import io
import zipfile

import numpy as np
import pytest
import xlsxwriter

from shiftbench.errors import InputError
from shiftbench.tables import limits, workbook
from shiftbench.tables.reader import ReadOptions, read_tables

END = b"</sheetData>"


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 1000)


def edited(old, new):
    with xlsxwriter.Workbook(plain := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "b"])
        sheet.write_row(1, 0, [1, 2])
    with zipfile.ZipFile(plain) as before, zipfile.ZipFile(file := io.BytesIO(), "w") as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return file.getvalue()


@pytest.mark.parametrize(
    "far",
    [
        b'<row><c r="Z900"><v>1</v></c></row><row><c r="A3"><v>1</v></c></row>',
        b'<row><x:c r="Z900"><x:v>1</x:v></x:c></row>',
        b'<row><c r="Z' + b"0" * 30 + b'900"><v>1</v></c></row>',
        b'<row r="900"><c r="Y3"/><c><v>1</v></c></row>',
        b"<row/>" * 897 + b"<row>" + b"<c/>" * 25 + b"<c><v>1</v></c></row>",
    ],
    ids=["not last", "prefix", "zeros", "after a cell of another row", "no addresses"],
)
def test_a_far_cell_is_refused_wherever_the_chunks_end(read, monkeypatch, far):
    content = edited(END, far + END)
    for size in (2**20, *range(200, 230)):
        monkeypatch.setattr(workbook, "_CHUNK", size)
        with pytest.raises(InputError, match="spans 900 rows by 26 columns"):
            read(content)


def test_an_ordinary_sheet_is_not_parsed_twice(read, monkeypatch):
    monkeypatch.delattr(workbook, "_scan")
    assert len(read(edited(END, END))) == 1


def test_an_encoding_that_expat_lacks(read, monkeypatch):
    monkeypatch.setattr(workbook, "_plainly_small", lambda sheet: False)
    assert read(edited(b"UTF-8", b"Shift_JIS")).numbers("b").tolist() == [2]


def test_a_false_count_of_strings_is_refused(read):
    with pytest.raises(InputError, match="claims 5,000 different texts"):
        read(edited(b'uniqueCount="2"', b'uniqueCount="5000"'))


def test_every_sheet_that_holds_a_table_is_read(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("empty")
        book.add_worksheet("notes").write(0, 0, "Checked on Monday")
        for name in ("may", "june"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, [name, "b"])
            sheet.write_row(1, 0, [1, 2])
    assert [table.columns for table in read_tables(path)] == [("may", "b"), ("june", "b")]
    [june] = read_tables(path, ReadOptions(sheet="June"))
    assert june.columns == ("june", "b")
    with pytest.raises(InputError, match="is empty"):
        read_tables(path, ReadOptions(sheet="empty"))


def test_any_other_file_is_one_table(tmp_path):
    (path := tmp_path / "data.csv").write_text("a,b\n1,2\n")
    assert [table.columns for table in read_tables(path)] == [("a", "b")]


def opendocument(repeats, more=""):
    """A header and a repeated row, then the empty cells with which spreadsheets fill a sheet."""
    name = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    blank = '<table:table-cell table:number-columns-repeated="1000"/>'
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    rows = (
        row.format(1, name.format("a") + name.format("b") + blank)
        + row.format(repeats, number.format(0.123456789012) + number.format(2) + blank)
        + more
        + row.format(100_000, blank)
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="data">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    return file.getvalue()


def test_an_opendocument_spreadsheet_is_read(read):
    table = read(opendocument(3))
    assert table.columns == ("a", "b")
    assert table.numbers("a").tolist() == [0.123456789012] * 3


def test_repeated_rows_count_towards_the_limit(read):
    with pytest.raises(InputError, match="span 1,202 cells"):
        read(opendocument(600))


@pytest.mark.parametrize("error", [b"#REF!", b"#SPILL!", b"#CALC!", b"#GETTING_DATA"])
def test_an_error_cell_is_missing(read, error):
    row = b'<row r="3"><c r="A3" t="e"><f>x</f><v>%s</v></c><c r="B3"><v>4</v></c></row>' % error
    for content in (edited(END, row + END), b"a,b\n1,2\n%s,4\n" % error):
        table = read(content)
        np.testing.assert_array_equal(
            [table.numbers("a"), table.numbers("b")], [[1, np.nan], [2, 4]]
        )


@pytest.mark.parametrize(
    ("attributes", "shown", "text"),
    [
        ('office:value-type="float" office:value="0" calcext:value-type="error"', "?", "#N/A"),
        ('table:formula="of:=1/0" office:value-type="float" office:value="0"', "#DIV/0!", "#N/A"),
        ('table:formula="of:=A1" office:value-type="string"', "Err:522", "#N/A"),
        ('table:formula="of:=1-1" office:value-type="float" office:value="0"', "0", "0"),
        ('office:value-type="time" office:time-value="PT08H30M05S"', "8:30 AM", "08:30:05"),
    ],
)
def test_opendocument_errors_and_times(read, attributes, shown, text):
    twice = f'table:number-columns-repeated="2" {attributes}'
    cell = f"<table:table-cell {twice}><text:p>{shown}</text:p></table:table-cell>"
    table = read(opendocument(3, f"<table:table-row>{cell}</table:table-row>"))
    assert table.frame.row(-1) == (text, text)


@pytest.mark.parametrize("address", ["AT1048576", "XFD2", "A900000"])
def test_a_stray_cell_is_ignored_with_a_notice(read, address):
    number = address.lstrip("ADFTX")
    stray = f'<row r="{number}"><c r="{address}" t="inlineStr"><is><t>x</t></is></c></row>'
    table = read(edited(END, stray.encode() + END))
    assert (table.columns, table.frame.rows()) == (("a", "b"), [("1", "2")])
    assert f"far from its table: '{address}'" in table.notices[0]


def test_a_stray_cell_of_an_opendocument_spreadsheet(read):
    gap = '<table:table-row table:number-rows-repeated="900000"><table:table-cell/>'
    stray = '<table:table-row><table:table-cell office:value-type="float" office:value="7"/>'
    table = read(opendocument(3, f"{gap}</table:table-row>{stray}</table:table-row>"))
    assert len(table) == 3
    assert "'A900005'" in table.notices[0]


def test_a_vast_sheet_that_is_nearly_empty_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 50_000_000)
    rows = b"".join(b'<row><c r="Z%d"><v>1</v></c></row>' % (999 * at) for at in range(1, 300))
    with pytest.raises(InputError, match="with 303 filled, the limit is 5,000,000"):
        read(edited(END, rows + END))
