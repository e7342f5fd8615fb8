"""`shiftbench watch`: files in, files out, and a folder that survives accidents."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner

from shiftbench.cli import main
from shiftbench.prediction.watch import store

FIXTURE = Path(__file__).parents[1] / "fixtures" / "watch-v1"


def run(*arguments, status=0):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def history(folder, status=0):
    return json.loads(run("watch", folder, "--json", status=status).stdout)["history"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    data = tmp_path_factory.mktemp("parcels")
    run("example", data, "--kind=stream")
    options = "--label=outcome", "--ignore=parcel", "--model=logistic", "--save", data / "model.zip"
    run("predict", data / "train.csv", data / "week-1.csv", *options)
    begin = "--load", data / "model.zip", "--max-error=0.1"
    run("watch", data / "watch", data / "week-1.csv", data / "week-2.csv", *begin)
    return data


@pytest.fixture
def folder(data, tmp_path):
    return Path(shutil.copytree(data / "watch", tmp_path / "watch"))


def test_the_example_has_a_growing_crowd_a_broken_column_and_an_alarm(data, folder):
    weeks = [data / f"week-{week}.csv" for week in (5, 7, 8)]
    assert "No alarm" in run("watch", folder, *weeks).stdout
    run("example", data, "--fill", sheet := folder / "sheets" / "week-7.csv")
    [line] = run("watch", folder, "--labelled", sheet, status=3).stdout.splitlines()
    assert "'distance' is 1.61 times too small" in line
    assert "ALARM since week-7" in line
    crowds = [each["crowds"][0] for each in history(folder, 3)[2:]]
    assert {(each["name"], each["first_seen"]) for each in crowds} == {("crowd 0", "week-5")}
    assert crowds[2]["rows"] > 1.5 * crowds[0]["rows"]
    assert "ALARM since week-7" in (folder / "index.html").read_text()


def test_a_batch_given_again_changes_nothing_and_keeps_its_labelled_sheet(data, folder, tmp_path):
    run("example", data, "--fill", folder / "sheets" / "week-1.csv")
    files = {path: path.read_bytes() for path in folder.rglob("*.*")}
    pl.read_csv(data / "week-1.csv").reverse().write_csv(tmp_path / "reversed.csv")
    copy = shutil.copy(data / "week-1.csv", tmp_path / "copy.csv")
    run("watch", folder, data / "week-1.csv", copy, tmp_path / "reversed.csv")
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == files


def test_labels_join_by_an_identifier_or_by_batch_and_row(data, folder, tmp_path):
    truth = pl.read_csv(data / "truth.csv")
    truth[:600].select("outcome", "parcel").reverse().write_parquet(tmp_path / "a.parquet")
    second = truth[600:1200].select("outcome", batch=pl.lit("week-2")).with_row_index("row")
    second.write_csv(tmp_path / "b.csv")
    run("watch", folder, "--labelled", tmp_path / "b.csv", "--labelled", tmp_path / "a.parquet")
    for at, entry in enumerate(history(folder)):
        said = pl.read_csv(folder / "answers" / f"{entry['batch']}.csv")["prediction"]
        assert entry["error"] == (said != truth["outcome"][600 * at : 600 * (at + 1)]).mean()
        assert entry["labelled"] == 600


def test_an_identifier_that_recurs_needs_its_batch(data, folder, tmp_path):
    again = pl.read_csv(data / "week-3.csv").with_columns(pl.col("parcel").str.replace("w3", "w1"))
    again.write_csv(tmp_path / "again.csv")
    run("watch", folder, tmp_path / "again.csv")
    (labels := tmp_path / "labels.csv").write_text("parcel,outcome\nw1-5,late\n")
    assert "fits 2 rows" in run("watch", folder, "--labelled", labels, status=2).stderr
    labels.write_text("parcel,outcome,batch\nw1-5,late,again\n")
    run("watch", folder, "--labelled", labels)
    assert [each["labelled"] + each["other_labels"] for each in history(folder)] == [0, 0, 1]


def test_a_batch_may_bring_its_own_labels(data, folder, tmp_path):
    pl.read_csv(data / "truth.csv")[1200:1800].write_csv(tmp_path / "whole.csv")
    assert "measured on all rows" in run("watch", folder, tmp_path / "whole.csv").stdout
    assert not (folder / "sheets" / "whole.csv").exists()


def test_bad_input_anywhere_in_a_command_changes_nothing(data, folder, tmp_path):
    before, good = history(folder), data / "week-3.csv"
    (stray := tmp_path / "stray.csv").write_text("parcel,outcome\nnone,late\n")
    renamed = shutil.copy(data / "week-4.csv", tmp_path / "week-1.csv")
    run("example", data, "--fill", sheet := folder / "sheets" / "week-1.csv")
    pl.read_csv(sheet).with_columns(pl.col("audit", "row").reverse()).write_csv(sheet)
    attempts = {
        "lacks": [good, stray],
        "No row": [good, "--labelled", stray],
        "--name": [good, renamed],
        "sorted": [good, "--labelled", sheet],
        "began with": [good, "--max-error=0.3"],
    }
    for message, arguments in attempts.items():
        assert message in run("watch", folder, *arguments, status=2).stderr
    assert history(folder) == before
    assert not (folder / "answers" / "week-3.csv").exists()
    begin = "--load", data / "model.zip", "--max-error=0.1"
    run("watch", tmp_path / "new", stray, *begin, status=2)
    assert not (tmp_path / "new").exists()
    assert "is no watch" in run("watch", data, good, *begin, status=2).stderr


def test_a_full_disk_loses_nothing(data, folder, monkeypatch):
    before, connect = history(folder), store._connect

    def on_a_full_disk(path):
        connection = connect(path)
        connection.execute("PRAGMA max_page_count = 1")  # no more than it has
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(store, "_connect", on_a_full_disk)
        assert "full" in run("watch", folder, data / "week-3.csv", status=2).stderr
    assert history(folder) == before


def test_two_commands_at_once_and_one_that_is_killed(data, folder):
    dying = (
        "import os; from shiftbench.cli import main;"
        "from shiftbench.prediction.watch import keeper;"
        "keeper.Keeper.draw = lambda *_: os._exit(9); main()"
    )
    programs = {3: ["-m", "shiftbench"], 4: ["-m", "shiftbench"], 5: ["-c", dying]}
    started = [
        subprocess.Popen([sys.executable, *program, "watch", folder, data / f"week-{week}.csv"])
        for week, program in programs.items()
    ]
    assert [each.wait() for each in started] == [0, 0, 9]
    assert sorted(each["batch"] for each in history(folder)) == [f"week-{n}" for n in range(1, 5)]


def test_a_newer_or_a_damaged_folder_is_refused(folder):
    with closing(sqlite3.connect(folder / "watch.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    assert "Upgrade" in run("watch", folder, status=2).stderr
    (folder / "watch.sqlite").write_text("not a database, at all" * 20)
    assert "damaged" in run("watch", folder, status=2).stderr


def test_a_folder_of_format_1_opens_whole_and_goes_on(tmp_path):
    folder = Path(shutil.copytree(FIXTURE, tmp_path / "watch"))
    for found, then in zip(
        history(folder), json.loads((folder / "history.json").read_text())["history"], strict=True
    ):
        assert found.pop("interval") == pytest.approx(then.pop("interval"))
        assert {key: found[key] for key in then} == then
    run("watch", folder, folder / "next.csv", "--labelled", folder / "sheets" / "week-5.csv")
    assert [each["labelled"] for each in history(folder)] == [200, 30, 0]
    assert history(folder)[-1]["crowds"][0]["first_seen"] == "week-5"
