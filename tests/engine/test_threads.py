import io
import os
import threading
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from shiftbench.engine import threads


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="no control groups")
def test_a_containers_quota_limits_the_cores(monkeypatch):
    quota, exists, open_file = "/sys/fs/cgroup/cpu.max", os.path.exists, open

    def opened(path, *more, **options):
        return io.StringIO("300000 100000") if path == quota else open_file(path, *more, **options)

    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr("builtins.open", opened)
    assert threads.cores() == 3


def test_each_thread_limits_blas_for_itself(monkeypatch):
    limited = threading.local()  # as OpenMP keeps its limit

    def limit(limits, user_api):
        setattr(limited, user_api, limits)
        return nullcontext()

    monkeypatch.setattr(threads, "threads", lambda: 2)
    monkeypatch.setattr(threads, "_pools", lambda: SimpleNamespace(limit=limit))
    assert threads.in_threads(lambda _: getattr(limited, "blas", None), 10, 5) == [1, 1]
