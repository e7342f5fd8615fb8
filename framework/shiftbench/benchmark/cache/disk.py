"""The cache that a worker installs: it makes each slow call once, across runs and processes."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from time import perf_counter
from typing import Any, TypeVar, cast

from shiftbench.benchmark.cache.entries import CachedResult, decode, encode
from shiftbench.benchmark.cache.folder import CacheFolder
from shiftbench.benchmark.cache.keys import Keys, NoKeyError
from shiftbench.components.measuring import record_diagnostics, recording

Result = TypeVar("Result")


class DiskCache:
    """Answers calls from a folder. No trouble with the folder or an entry ever fails a call.

    min_seconds: a call that is quicker than this is not worth storing.
    on_wait: is told of the seconds spent waiting for another process's call, as they pass.
    """

    def __init__(
        self,
        folder: CacheFolder,
        min_seconds: float = 0.05,
        on_wait: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._folder, self._min_seconds, self._on_wait = folder, min_seconds, on_wait
        self._keys = Keys()
        self.seconds_saved = 0.0

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        start = self._now()
        try:
            key = self._keys.for_call(function, arguments)
        except (NoKeyError, OSError):
            return function(*arguments)
        result = self._load(key, arguments) or self._make_once(key, function, arguments)
        # The caller is charged for the call itself, and not for loading, waiting or storing.
        self.seconds_saved += result.seconds - (self._now() - start)
        record_diagnostics(**dict(result.diagnostics))
        return cast("Result", result.value)

    def _now(self) -> float:
        return perf_counter() + self.seconds_saved

    def _make_once(
        self, key: str, function: Callable[..., object], arguments: Sequence[object]
    ) -> CachedResult:
        if not self._folder.is_writable():
            return self._make(function, arguments)
        has_waited = False

        def on_wait(seconds: float) -> None:
            nonlocal has_waited
            has_waited = True
            self._on_wait(seconds)

        with ExitStack() as lock:
            lock.enter_context(self._folder.locked(key, on_wait))
            if made_meanwhile := self._load(key, arguments):
                return made_meanwhile
            if has_waited:  # in vain, so the result cannot be stored and nobody should wait again
                lock.close()
            result = self._make(function, arguments)
            if result.seconds >= self._min_seconds:
                self._store(key, result, arguments)
            return result

    def _make(self, function: Callable[..., object], arguments: Sequence[object]) -> CachedResult:
        diagnostics: dict[str, object] = {}
        start = self._now()
        with recording(diagnostics):
            value = function(*arguments)
        return CachedResult(value, self._now() - start, tuple(diagnostics.items()))

    def _load(self, key: str, arguments: Sequence[object]) -> CachedResult | None:
        with suppress(Exception):  # the entry is absent, stale or damaged
            return decode(self._folder.read(key), key, arguments)
        return None

    def _store(self, key: str, result: CachedResult, arguments: Sequence[object]) -> None:
        with suppress(Exception):  # the archive cannot hold the result, or the disk is full
            self._folder.write(key, encode(result, key, arguments))
