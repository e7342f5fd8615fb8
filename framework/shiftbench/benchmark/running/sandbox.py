"""A worker process that a trial may hang or kill, at the cost of that trial alone.

It is a plain subprocess because multiprocessing pools re-import the caller's script, and cannot
be started inside a Dask worker. Local and distributed runs both use it.
"""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from math import inf
from queue import Empty, SimpleQueue
from threading import Thread
from time import monotonic
from typing import IO, Any

import psutil
from attrs import asdict

from shiftbench.benchmark.trial import Record, Trial

# One thread a worker: no oversubscription, and the same arithmetic however a run is spread.
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "POLARS_MAX_THREADS",
        "LOKY_MAX_CPU_COUNT",
    ),
    "1",
)
_STARTING_SECONDS = 300
_POLL_SECONDS = 0.2


class Sandbox:
    """Plays trials in one subprocess, and starts another when it is lost.

    setup: the plugin files' `sources`, the `disabled` plugins, and more of the import `path`.
    """

    def __init__(self, setup: dict[str, Any]) -> None:
        self.setup = setup
        self._process: subprocess.Popen[str] | None = None
        self._replies: SimpleQueue[str] = SimpleQueue()
        self._wanted: Callable[[], bool] = lambda: True

    def play(
        self,
        trial: Trial,
        fingerprint: str,
        timeout: float | None,
        wanted: Callable[[], bool] = lambda: True,
    ) -> Record:
        """Play the trial, and stop it after `timeout` seconds or once `wanted` returns False."""
        self._wanted = wanted
        try:
            if self._process is None:
                self._start()
            request = {"trial": asdict(trial), "fingerprint": fingerprint}
            return Record(trial, **self._exchange(request, timeout))
        except Empty:
            self.close()
            waited = timeout or _STARTING_SECONDS
            message = f"Stopped after {waited:g} s. Allow more with --timeout."
            return Record(trial, "timeout", waited, message)
        except (EOFError, OSError):
            status = self.close()
            how = f"by signal {-status}" if status < 0 else f"with exit status {status}"
            return Record(trial, "failed", message=f"The worker process ended {how}.")

    def close(self) -> int:
        """End the process and all that it started, and return its exit status."""
        process, self._process = self._process, None
        if process is None:
            return 0
        end_with_children(process.pid)
        process.kill()
        with suppress(OSError):
            assert process.stdin
            process.stdin.close()
        return process.wait()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "shiftbench.benchmark.running.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            text=True,
            start_new_session=True,  # Ctrl-C goes to the run, which then ends its workers
        )
        self._replies = SimpleQueue()
        Thread(target=_relay, args=(self._process.stdout, self._replies), daemon=True).start()
        self._exchange(self.setup, _STARTING_SECONDS)

    def _exchange(self, message: dict[str, Any], timeout: float | None) -> Any:
        process = self._process
        if process is None or process.stdin is None or process.stdin.closed:
            raise EOFError
        print(json.dumps(message), file=process.stdin, flush=True)
        deadline = monotonic() + (timeout or inf)
        while (left := deadline - monotonic()) > 0:
            # Its children may hold the pipe open after it has died, so the end is not waited for.
            ended = process.poll() is not None or not self._wanted()
            with suppress(Empty):
                if not (line := self._replies.get(timeout=min(left, _POLL_SECONDS))):
                    raise EOFError
                if not isinstance(reply := json.loads(line), float):
                    return reply
                deadline += reply  # it has waited so long for another worker's fit
            if ended:
                raise EOFError
        raise Empty


def end_with_children(leader: int) -> None:
    """Kill a worker's process group, and any descendant that has left it."""
    with suppress(psutil.Error):
        for child in psutil.Process(leader).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    if hasattr(os, "killpg"):  # orphans are no longer descendants, but are still in the group
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _relay(output: IO[str], replies: SimpleQueue[str]) -> None:
    with output:
        for line in output:
            replies.put(line)
    replies.put("")
