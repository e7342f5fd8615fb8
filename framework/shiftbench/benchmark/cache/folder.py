"""The cache's folder: where it is, how runs share it, and how it stays within its size."""

import math
import os
import re
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from attrs import frozen
from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from shiftbench.errors import InputError
from shiftbench.output import atomic

_DEFAULT_MEGABYTES = 2_000
_LONGEST_WAIT = 3_600  # seconds for another process's fit, in case that process is suspended
_WAIT_STEP = 0.1  # seconds
_ABANDONED_AFTER = 24 * 3_600  # seconds after which a lock or scratch file is a killed worker's
# The user may name a folder that holds other things, so only files named like these are deleted.
_ENTRY = re.compile(r"[0-9a-f]{64}\.fit")
_TEMPORARY = re.compile(r"[0-9a-f]{64}\.fit\.lock|\.shiftbench-[0-9a-f]+\.tmp")


@frozen
class CacheFolder:
    """Holds one file for each key. A file's modification time is the time of its last use."""

    path: Path
    max_bytes: float

    @classmethod
    def from_environment(cls) -> "CacheFolder | None":
        """Return the folder that the user's environment asks for, or None for no cache."""
        setting = os.environ.get("SHIFTBENCH_CACHE", "")
        if setting.lower() in ("off", "0", "false", "no"):
            return None
        size = os.environ.get("SHIFTBENCH_CACHE_MB") or str(_DEFAULT_MEGABYTES)
        try:
            megabytes = float(size)
        except ValueError:
            megabytes = math.nan
        if not megabytes > 0:
            raise InputError(
                f"SHIFTBENCH_CACHE_MB={size} is not a size. Give a number of megabytes above 0, "
                "or set SHIFTBENCH_CACHE=off."
            )
        try:
            path = Path(setting) if setting else user_cache_path("shiftbench", appauthor=False)
            return cls(path.expanduser().absolute(), megabytes * 1e6)
        except (RuntimeError, KeyError):  # there is no home folder
            return None

    def is_writable(self) -> bool:
        """Make the folder if need be, and tell whether it takes new entries.

        Models may hold rows, so it is closed to other users unless it holds other things too.
        """
        with suppress(OSError):
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            mode, names = self.path.stat().st_mode, (path.name for path in self.path.iterdir())
            is_open = mode & 0o077 and not mode & stat.S_ISVTX  # a sticky one is shared, like /tmp
            if is_open and all(_ENTRY.fullmatch(n) or _TEMPORARY.fullmatch(n) for n in names):
                with suppress(OSError):  # it may be another user's
                    self.path.chmod(mode & 0o700)
            return os.access(self.path, os.W_OK)
        return False

    def read(self, key: str) -> bytes:
        """Return an entry and mark it as used. Raise OSError if there is none."""
        data = self._entry(key).read_bytes()
        with suppress(OSError):
            self._entry(key).touch()
        return data

    def write(self, key: str, data: bytes) -> None:
        """Store an entry whole or not at all, and delete the least recently used to make room."""
        if len(data) <= self.max_bytes:
            with atomic(self._entry(key)) as scratch:
                scratch.touch(mode=0o600)
                scratch.write_bytes(data)
            self._trim()

    @contextmanager
    def locked(self, key: str, on_wait: Callable[[float], None]) -> Iterator[None]:
        """Wait for any other process that is making this entry, telling `on_wait` of the seconds.

        The lock only saves work, since entries are replaced whole. So the block runs without it
        if it cannot be had.
        """
        path = self.path / f"{key}.fit.lock"
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):
                for _ in range(int(_LONGEST_WAIT / _WAIT_STEP)):
                    start = time.monotonic()
                    try:
                        stack.enter_context(FileLock(path, timeout=_WAIT_STEP))
                    except Timeout:
                        on_wait(time.monotonic() - start)
                    else:
                        stack.callback(_delete, path)
                        break
            yield

    def _entry(self, key: str) -> Path:
        return self.path / f"{key}.fit"

    def _trim(self) -> None:
        entries = []
        for path in self.path.iterdir():
            with suppress(OSError):  # another run may have deleted it
                status = path.stat()
                if _ENTRY.fullmatch(path.name):
                    entries.append((status.st_mtime_ns, status.st_size, path))
                elif (
                    _TEMPORARY.fullmatch(path.name)
                    and time.time() - status.st_mtime > _ABANDONED_AFTER
                ):
                    path.unlink()
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self.max_bytes:
                _delete(path)


def _delete(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
