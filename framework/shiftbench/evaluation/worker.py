"""The program in a worker process: it reads trials and writes records, one JSON line each."""

import json
import os
import sys
from importlib import import_module
from queue import SimpleQueue
from threading import Thread
from typing import TextIO

from attrs import asdict

from shiftbench.evaluation.fingerprint import Fingerprints
from shiftbench.evaluation.judge import Judge, explain
from shiftbench.evaluation.trial import Record, Trial
from shiftbench.extension.registry import Registry

# Imported ahead of the first trial, whose learner would otherwise be charged for them.
_SLOW_IMPORTS = ("scipy.optimize", "scipy.sparse.linalg", "scipy.special", "sklearn.ensemble")


def main() -> None:
    # The two pipes move aside, so that a plugin may print, or read, without disturbing them.
    incoming, outgoing = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    lines: SimpleQueue[str] = SimpleQueue()
    Thread(target=_listen, args=(incoming, lines), daemon=True).start()

    setup = json.loads(lines.get())
    sys.path.extend(place for place in setup["path"] if place not in sys.path)
    registry = Registry.discover(setup["sources"], setup["disabled"])
    judge, fingerprints = Judge(registry), Fingerprints(registry)
    for module in _SLOW_IMPORTS:
        import_module(module)
    print("{}", file=outgoing)

    while True:
        request = json.loads(lines.get())
        trial = Trial(**request["trial"])
        problem = _mismatch(trial, request["fingerprint"], fingerprints)
        record = Record(trial, "failed", message=problem) if problem else judge.play(trial)
        sys.stdout.flush()
        print(json.dumps(asdict(record, filter=lambda f, _: f.name != "trial")), file=outgoing)


def _listen(incoming: TextIO, lines: SimpleQueue[str]) -> None:
    for line in incoming:
        lines.put(line)
    os._exit(0)  # the run has gone, even by kill -9, so no trial is worth finishing


def _mismatch(trial: Trial, expected: str, fingerprints: Fingerprints) -> str:
    try:
        if fingerprints.of(trial) == expected:
            return ""
    except Exception as error:
        return f"This worker lacks a plugin or a data file. {explain(error)}"
    return (
        "This worker's shiftbench, plugins or data files differ from those that the run started "
        "with. Install the same on every worker, and run again."
    )


if __name__ == "__main__":
    main()
