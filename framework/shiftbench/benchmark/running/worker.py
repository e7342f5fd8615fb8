"""The program in a worker process: it reads trials and writes records, one JSON line each.

A line that holds a number is the seconds for which it has just waited for another worker.
"""

import faulthandler
import json
import os
import sys
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import TextIO

from attrs import asdict

from shiftbench.benchmark.cache.disk import DiskCache
from shiftbench.benchmark.cache.folder import CacheFolder
from shiftbench.benchmark.identity.fingerprint import Fingerprints
from shiftbench.benchmark.playing.judge import Judge, explain, import_ahead
from shiftbench.benchmark.running.sandbox import end_with_children
from shiftbench.benchmark.trial import Record, Trial, build_trial
from shiftbench.components.caching import using_cache
from shiftbench.components.registry import Registry
from shiftbench.errors import InputError


def main() -> None:
    # The two pipes move aside, so that a plugin may print, or read, without disturbing them.
    incoming, outgoing = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()  # a crash in compiled code prints where it was
    lines: SimpleQueue[str] = SimpleQueue()
    Thread(target=_listen, args=(incoming, lines), daemon=True).start()

    folder = CacheFolder.from_environment()
    with using_cache(DiskCache(folder, on_wait=partial(print, file=outgoing)) if folder else None):
        _serve(lines, outgoing)


def _serve(lines: SimpleQueue[str], outgoing: TextIO) -> None:
    setup = json.loads(lines.get())
    sys.path.extend(folder for folder in setup["path"] if folder not in sys.path)
    registry = Registry.discover(setup["sources"], setup["disabled"])
    judge, fingerprints = Judge(registry), Fingerprints(registry)
    import_ahead()
    sys.breakpointhook = _no_debugger
    print("{}", file=outgoing)

    while True:
        request = json.loads(lines.get())
        trial = build_trial(**request["trial"])
        problem = _mismatch(trial, request["fingerprint"], fingerprints)
        record = Record(trial, "failed", message=problem) if problem else judge.play(trial)
        sys.stdout.flush()
        print(json.dumps(asdict(record, filter=lambda f, _: f.name != "trial")), file=outgoing)


def _listen(incoming: TextIO, lines: SimpleQueue[str]) -> None:
    for line in incoming:
        lines.put(line)
    end_with_children(os.getpid())  # the run has gone, even by kill -9
    os._exit(0)


def _no_debugger(*_: object, **__: object) -> None:
    raise InputError("breakpoint() has no terminal in a worker. Run again with --debug.")


def _mismatch(trial: Trial, expected: str, fingerprints: Fingerprints) -> str:
    try:
        if fingerprints.for_trial(trial) == expected:
            return ""
    except Exception as error:
        return f"This worker lacks a plugin or a data file. {explain(error)}"
    return (
        "This worker's shiftbench, plugins or data files differ from those that the run started "
        "with. Install the same on every worker, and run again."
    )


if __name__ == "__main__":
    main()
