import json
import os
from itertools import count

import pytest


@pytest.fixture(autouse=True)
def cached_bytecode(monkeypatch, tmp_path):
    """As in an installation. Otherwise a checkout may be compiled on each start, and numpy not."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path / "bytecode"))


@pytest.mark.parametrize(("word", "target"), [("--help", 2), ("list", 5)])
def test_starting_up(word, target, process, measure, timed, report):
    numpy, _ = timed(lambda: process("-c", "import numpy"), 15)
    ours, printed = measure(lambda: process("-m", "shiftbench", word), 15)
    assert "quick" in printed
    report(f"shiftbench {word} / import numpy", ours / numpy, at_most=target)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Cannot pin a process to cores.")
def test_two_jobs_against_one_core(process, measure, timed, report):
    cores, folders = sorted(os.sched_getaffinity(0)), count()

    def run(jobs):
        out = f"run{next(folders)}"
        options = ["--seeds", "12", "--jobs", str(jobs), "--out", out]
        process("-m", "shiftbench", "run", "quick", *options, cores=cores[:jobs])
        return out

    def errors(out):
        return [
            r["selective_error"] for r in json.loads(process("-m", "shiftbench", "export", out))
        ]

    one, serial = timed(lambda: run(1), 2)
    two, parallel = measure(lambda: run(2), 2)
    assert errors(serial) == errors(parallel)
    report("one core / --jobs 2", one / two, at_least=1.6)
