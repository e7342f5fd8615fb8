"""Whole runs, in real worker processes."""

import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import shiftbench as sb
from shiftbench.benchmark.store import open_store

TINY = "--distribution gaussian(d=2) --train-rows 50"


def start(out, unruly, learner, seeds):
    line = f"run {TINY} --learner {learner} --seeds {seeds} --jobs 1 --out {out} --plugin {unruly}"
    command = [sys.executable, "-m", "shiftbench", *line.split()]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def stored(folder):
    try:
        with open_store(folder) as store:
            return store.records()
    except sb.InputError:  # not made yet
        return []


def test_serial_parallel_and_resumed_runs_agree(small, untimed, tmp_path, capsys):
    serial = sb.run(out=tmp_path / "serial", jobs=1, **small)
    assert [row["status"] for row in serial] == ["ok"] * 4
    assert (tmp_path / "serial" / "index.html").is_file()

    first = sb.run(out=tmp_path / "parts", jobs=2, **small | {"seeds": 1})
    reordered = small | {"learner": small["learner"][::-1]}
    resumed = sb.run(out=tmp_path / "parts", jobs=2, **reordered)
    assert "2 trials to run, 2 already done" in capsys.readouterr().err
    assert all(row in resumed for row in first)  # their times too: they were not run again
    assert untimed(resumed) == untimed(serial)


def test_a_changed_plugin_or_data_file_is_run_again(unruly, tmp_path, rng, capsys):
    plugin, train = shutil.copy(unruly, tmp_path), tmp_path / "train.csv"

    def to_run(**options):
        sb.run(out=tmp_path / "out", jobs=1, seeds=1, plugins=[plugin], **options)
        return int(capsys.readouterr().err.split()[0])

    def write_table():
        rows = rng.standard_normal((200, 2))
        np.savetxt(
            train, np.c_[rows, rows[:, 0] > 0], delimiter=",", header="a,b,label", comments=""
        )

    grid = {
        "learner": ["unruly", "confidence"],
        "dataset": f"table(train='{train}', test='{train}')",
    }
    write_table()
    assert (to_run(**grid), to_run(**grid)) == (2, 0)
    (tmp_path / unruly.name).write_text(unruly.read_text() + "# changed\n")
    assert to_run(**grid) == 1
    write_table()
    assert to_run(**grid) == 2


def test_a_misbehaving_plugin_costs_its_own_trial_only(cli, unruly):
    expected = {
        "unruly(how=raise)": ("failed", "ZeroDivisionError: on purpose (at unruly.py, line"),
        "unruly(how=kill)": ("failed", "ended by signal 9"),
        "unruly(how=exit)": ("failed", "SystemExit"),
        "unruly(how=nan)": ("failed", "returned NaN"),
        "unruly(how=shape)": ("failed", "returned shape (20000, 2)"),
        "unruly(how=nothing)": ("failed", "Return a Hypothesis"),
        "unruly(how=write)": ("failed", "read-only"),
        "unruly(pause=600)": ("timeout", "Stopped after 3 s"),
        "unruly": ("ok", ""),
    }
    learners = " ".join(f"--learner '{spec}'" for spec in expected)
    line = f"run {TINY} {learners} --seeds 1 --jobs 1 --timeout 3 --out out --plugin {unruly}"
    assert "Chatter" not in cli(line, status=1).stdout
    rows = json.loads(cli("export out").stdout)
    assert {row["learner"] for row in rows} == set(expected)
    for row in rows:
        status, message = expected[row["learner"]]
        assert (row["status"], message in row["message"]) == (status, True), row


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_keeps_its_finished_trials(how, unruly, tmp_path):
    run = start(tmp_path, unruly, "unruly(pause=0.2)", seeds=500)
    while len(before := stored(tmp_path)) < 2:
        assert run.poll() is None
        time.sleep(0.1)
    run.send_signal(how)
    _, errors = run.communicate(timeout=60)  # the pipe closes only once the workers have gone too
    assert run.returncode == (130 if how == signal.SIGINT else -how)
    assert "Traceback" not in errors
    assert stored(tmp_path)[: len(before)] == before


def test_two_runs_may_share_a_folder(unruly, tmp_path):
    runs = [start(tmp_path, unruly, f"unruly(pause=[0,{pause}])", 15) for pause in (0.01, 0.02)]
    for run in runs:
        _, errors = run.communicate(timeout=120)
        assert run.returncode == 0, errors
    assert [record.status for record in stored(tmp_path)] == ["ok"] * 45


def test_a_board_is_renamed_without_playing_its_trials_again(tmp_path):
    suite, rows = tmp_path / "suite.toml", {}
    for name in ("first", "second"):
        suite.write_text(f'board = "{name}"\nlearner = "no-abstain"\ntrain_rows = 50\nseeds = 1')
        (rows[name],) = sb.run(suite, out=tmp_path / "out", debug=True)
    assert rows["first"]["board"] == "first"
    assert rows["second"] == rows["first"] | {"board": "second"}
