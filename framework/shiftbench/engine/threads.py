"""Sharing work among the cores, for steps that release the interpreter's lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from threading import Lock
from typing import Any, TypeVar

from shiftbench.engine.arrays import blocks

_BUSY = Lock()  # BLAS's limit may be the whole process's, so only one caller may set it

Result = TypeVar("Result")


def cores() -> int:
    """Return the number of cores that this process may use, within a container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def threads() -> int:
    """Return one thread a core, or OMP_NUM_THREADS if that is fewer, as scikit-learn does."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(int(limit), cores()), 1) if limit.isdecimal() else cores()


def in_threads(work: Callable[[slice], Result], count: int, fewest: int) -> list[Result]:
    """Run `work` on each thread's slice of `count` rows. A slice has at least `fewest`.

    BLAS keeps to one thread meanwhile. Its own would wait while a block's features are made, and
    then fetch them from another core's cache.
    """
    workers = min(threads(), count // fewest) if count >= 2 * fewest else 1
    if workers == 1 or not _BUSY.acquire(blocking=False):
        return [work(slice(0, count))]
    try:
        # Where BLAS runs on OpenMP, a limit holds only in the thread that sets it.
        limit = partial(_pools().limit, limits=1, user_api="blas")
        with limit(), ThreadPoolExecutor(workers, initializer=limit) as pool:
            return list(pool.map(work, blocks(count, -(-count // workers))))
    finally:
        _BUSY.release()


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
