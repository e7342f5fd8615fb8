"""Each benchmark checks its answer, and reports a ratio within this run beside its target."""

import os
import subprocess
import sys
import time

import pytest

_LINES = []


@pytest.fixture
def report():
    """Record a figure. A missed target is reported, not failed: timings are noisy."""

    def record(what, value, *, at_most=None, at_least=None):
        target = ""
        if at_most is not None or at_least is not None:
            met = value <= at_most if at_least is None else value >= at_least
            bound = f"<= {at_most}" if at_least is None else f">= {at_least}"
            target = f"  target {bound}: {'met' if met else 'MISSED'}"
        _LINES.append(f"{value:9.3f}  {what}{target}")

    return record


@pytest.fixture
def measure(benchmark):
    """Our side's best time and result, through pytest-benchmark."""

    def best(work, rounds=3):
        result = benchmark.pedantic(work, rounds=rounds)
        return benchmark.stats["min"], result

    return best


@pytest.fixture
def timed():
    """The other side's best time and result."""

    def best(work, rounds=3):
        times = []
        for _ in range(rounds):
            start = time.perf_counter()
            result = work()
            times.append(time.perf_counter() - start)
        return min(times), result

    return best


@pytest.fixture
def process(tmp_path):
    """Run Python with these arguments. Gives what it printed, and its peak memory in GB."""

    def run(*words, cores=None):
        pin = None if cores is None else lambda: os.sched_setaffinity(0, cores)
        with (tmp_path / "printed").open("w+") as printed:
            child = subprocess.Popen(
                [sys.executable, *words],
                cwd=tmp_path,
                stdout=printed,
                stderr=printed,
                preexec_fn=pin,
            )
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            printed.seek(0)
            text = printed.read()
        assert child.returncode == 0, text
        return text, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _LINES:
        terminalreporter.write_line(line)
