"""The key of a call: a digest of its arguments, and of the code and libraries that answer it."""

import hashlib
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from shiftbench.benchmark.identity.sources import sources_behind
from shiftbench.components.discovery import FILE_MODULE
from shiftbench.components.parameters import Component
from shiftbench.digests import file_digest, text_digest

_ROOT = Path(__file__).parents[2]
# The parts of the core on which any model may rest. They are digested whole.
_CORE = ("benchmark/cache", "components", "engine", "sklearn_bridge", "storage")
_HEADER = re.compile(r"^(Name|Version): (.*)$", re.MULTILINE)
_COMMIT = re.compile(r'"commit_id": "\w+"')


class NoKeyError(Exception):
    """A call depends on something that cannot be digested, so it is not cached."""


class Keys:
    """Makes keys, reading each source file once. Create it before any plugin is imported."""

    def __init__(self) -> None:
        self._created = time.time()
        self._module_digest: Callable[[str], str] = cache(self._digest_module)

    def for_call(self, function: Callable[..., Any], arguments: Sequence[object]) -> str:
        digest = hashlib.sha256(f"{self._core_digest} {function.__qualname__}".encode())
        modules = {function.__module__}
        for value in values_within(arguments):
            digest.update(_describe(value).encode() + b"\0")
            if isinstance(value, np.ndarray):
                digest.update(value.tobytes())
            elif attrs.has(type(value)):
                modules.update(base.__module__ for base in type(value).__mro__)
        for module in sorted(modules):
            digest.update(self._module_digest(module).encode())
        return digest.hexdigest()

    @cached_property
    def _core_digest(self) -> str:
        files = [*_ROOT.glob("*.py"), *(f for part in _CORE for f in (_ROOT / part).rglob("*.py"))]
        self._check_unedited("shiftbench")
        libraries = map(version, ("numpy", "scipy", "scikit-learn"))
        code = map(file_digest, sorted(files))
        return text_digest(" ".join([sys.version, platform.machine(), *libraries, *code]))

    def _digest_module(self, module: str) -> str:
        """Digest a module and what it imports, but not the learners in the same package."""
        package, _, inner = module.partition(".")
        in_core = package == "shiftbench" and inner.replace(".", "/").startswith(_CORE)
        if in_core or package in sys.stdlib_module_names:
            return ""
        digests = sorted(text_digest(source.text) for source in sources_behind(module))
        self._check_unedited(package)
        return text_digest(" ".join(digests))

    def _check_unedited(self, package: str) -> None:
        """Refuse a key if the files on disk may no longer be the code that is running."""
        for name, module in list(sys.modules.items()):
            # A plugin file's text is kept with its module, and is not read again.
            if name.partition(".")[0] == package and not name.startswith(FILE_MODULE):
                file = getattr(module, "__file__", None)
                if file and self._created < Path(file).stat().st_mtime <= time.time():
                    raise NoKeyError(f"{file} was edited during the run.")


def values_within(value: object) -> Iterator[object]:
    """Yield a value, and then all that its items or its attrs fields hold, in a fixed order."""
    yield value
    if isinstance(value, tuple | list):
        for item in value:
            yield from values_within(item)
    elif attrs.has(kind := type(value)):
        for field in attrs.fields(kind):
            if field.init:
                yield from values_within(getattr(value, field.name))


def _describe(value: object) -> str:
    """Spell out a value, apart from an array's bytes and what `values_within` finds in it."""
    kind = type(value)
    if value is None or isinstance(value, bool | int | float | str | np.generic):
        return repr(value)
    if isinstance(value, tuple | list):
        return f"{kind.__name__} {len(value)}"
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"array {value.dtype.str} {value.shape} {value.flags.f_contiguous}"
    if attrs.has(kind):
        spec = getattr(value, "spec", "") if isinstance(value, Component) else ""
        return f"{kind.__module__}.{kind.__qualname__} {spec}"
    raise NoKeyError(f"A {kind.__name__} cannot be digested.")


@cache
def installed_versions() -> dict[str, str]:
    """Return every installed package's version, and for one from a repository its commit."""
    versions: dict[str, str] = {}
    for package in distributions():
        # The headers are enough, and far quicker to search than to parse.
        text = (
            package.read_text("METADATA") or package.read_text("PKG-INFO") or package.read_text("")
        )
        headers = dict(_HEADER.findall(text or "")[::-1])
        name = re.sub(r"[-_.]+", "_", headers.get("Name", "").strip().lower())
        origin = package.read_text("direct_url.json") or ""
        versions.setdefault(name, headers.get("Version", "") + "".join(_COMMIT.findall(origin)))
    return versions
