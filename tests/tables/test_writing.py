"""Writing tables for spreadsheets, on a full disk, and when the process is ended."""

import codecs
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from shiftbench.errors import InputError
from shiftbench.tables.reader import read_table
from shiftbench.tables.writing import write_table

SUFFIXES = ["csv", "tsv", "csv.gz", "xlsx", "parquet", "jsonl"]
COLUMNS = {"row": np.arange(2), "city": np.array(["Zürich", "Łódź"], object)}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_is_written_is_read_back(suffix, tmp_path):
    write_table(COLUMNS, path := tmp_path / f"sheet.{suffix}", typed_in=())
    table = read_table(path)
    assert (table.numbers("row").tolist(), table.frame["city"].to_list()) == (
        [0, 1],
        [*COLUMNS["city"]],
    )


@pytest.mark.parametrize(
    ("city", "typed_in", "marked"),
    [("Łódź", [], True), ("Rome", ["sí"], True), ("Rome", ["yes"], False), ("Łódź", None, False)],
)
def test_a_sheet_beyond_ascii_tells_excel_its_encoding(city, typed_in, marked, tmp_path):
    write_table({"city": np.array([city], object)}, tmp_path / "a.csv", typed_in=typed_in)
    assert (
        tmp_path / "a.csv"
    ).read_bytes() == codecs.BOM_UTF8 * marked + f"city\n{city}\n".encode()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_disk_without_room_gives_a_message_and_keeps_the_old_file(suffix, tmp_path, rng):
    resource = pytest.importorskip("resource")
    (path := tmp_path / f"a.{suffix}").write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"Cannot write .*: File too large"):
            write_table({"risk": rng.random(2_000)}, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform == "win32", reason="no such signal")
def test_a_terminated_process_leaves_no_file(tmp_path):
    program = """
import pathlib, signal
from shiftbench.output import atomic
with atomic(pathlib.Path("a.csv")) as scratch:
    scratch.write_text("half")
    signal.raise_signal(signal.SIGTERM)
"""
    ended = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=False)
    assert (ended.returncode, list(tmp_path.iterdir())) == (-signal.SIGTERM, [])


def test_a_cell_too_long_for_a_worksheet_is_cut_with_a_notice(tmp_path, capsys):
    write_table({"text": np.array(["a" * 40_000, "b"], object)}, Path(tmp_path, "a.xlsx"))
    assert "column 'text' has 1 cell cut to the 32,767 characters" in capsys.readouterr().err
