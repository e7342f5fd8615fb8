"""Bring the published results of some suites up to date: `python benchmarks/publish.py SUITE...`.

A trial is played only if it is new, or if a version in it has risen since it was published.
"""

import sys
from pathlib import Path

from shiftbench.benchmark.boards import exports
from shiftbench.benchmark.boards.stamps import Differences, Stamp
from shiftbench.benchmark.running.runner import Run
from shiftbench.benchmark.store import open_store
from shiftbench.benchmark.suite import plan
from shiftbench.components.registry import Registry

ROOT = Path(__file__).resolve().parents[1]


def is_current(record, run):
    if record.failed or record.trial not in run.boards:
        return False
    return all(
        Differences.among([Stamp.parse(stamp), Stamp.parse(record.metrics[column])])
        == Differences([], [])
        for column, stamp in run.versions.columns(record.trial).items()
    )


def publish(suite, registry):
    file = ROOT / "plugins" / "shiftbench_plugins" / "suites" / "published" / f"{suite}.parquet"
    trials = plan(registry.build("suite", suite).definition(), {}, {}, registry)
    records, runs = exports.read(file) if file.exists() else ([], [])
    whole = Run.prepare(trials, registry)
    kept = {record.trial: record for record in records if is_current(record, whole)}
    missing = {trial: board for trial, board in trials.items() if trial not in kept}
    print(f"{suite}: {len(missing):,} of {len(trials):,} trials to play.", flush=True)
    if missing or len(kept) < len(records):
        folder = ROOT / "results" / "published" / suite
        played = Run.prepare(missing, registry).play(folder, f"shiftbench run {suite}")
        with open_store(folder) as store:
            runs = [*(runs if kept else ()), *store.runs()]
        rows = exports.flat_rows([*kept.values(), *played])
        file.write_bytes(exports.encode(rows, runs, "parquet"))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        publish(name, Registry.discover())
