"""A trial's fingerprint, which decides what is run again. Any byte that might matter changes it."""

import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from shiftbench.benchmark.identity.sources import sources_behind
from shiftbench.benchmark.trial import PlannedTrial, Trial
from shiftbench.components.parameters import Component, nested_components
from shiftbench.components.registry import Registry
from shiftbench.components.scenarios import Dataset
from shiftbench.digests import file_digest, text_digest
from shiftbench.errors import InputError

_ROOT = Path(__file__).parents[2]
_CORE = [
    _ROOT / part
    for part in ("engine", "components", "sklearn_bridge", "storage", "benchmark", "tables")
]


class Fingerprints:
    """Digests the code and data behind trials, reading each file once."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._path: Callable[[Path], str] = cache(_path_digest)
        self._module: Callable[[str], str] = cache(self._module_digest)
        self._spec: Callable[[str, str], str] = cache(self._spec_digest)

    def for_trial(self, trial: Trial) -> str:
        # Sandwiches choose the degree of a synthetic problem.
        implied = ["metric"] if trial.dataset else ["metric", "sandwich"]
        specs = [*trial.specs.items()]
        specs += [(kind, name) for kind in implied for name in self._registry.names(kind)]
        digests = [*map(self._path, _CORE), *(self._spec(*spec) for spec in specs)]
        if isinstance(trial, PlannedTrial):  # the suite's model decides the learner's track
            digests += [self._spec("model", trial.suite_model)]
            digests += [f"{trial.suite_model}:{trial.suite_degree}"]
        return _joined(digests)

    def for_code(self, component: Component) -> str:
        """Digest the whole package that defines a component, since it may call any of it."""
        return self._module(type(component).__module__)

    def for_data(self, component: Component) -> str:
        """Digest the files that a dataset reads, or return "" if there are none."""
        files = component.files() if isinstance(component, Dataset) else ()
        if absent := [path for path in files if not path.exists()]:
            raise InputError(
                f"{component.name} needs the data file {absent[0]}, which is not in "
                f"{Path.cwd()}. Give a path that exists wherever trials run."
            )
        files = tuple(
            part for path in files for part in (_parts(path) if path.is_dir() else [path])
        )
        digests = [f"{index}:{self._path(path)}" for index, path in enumerate(files)]
        return _joined(digests) if digests else ""

    def _spec_digest(self, kind: str, spec: str) -> str:
        nested = nested_components(self._registry.build(kind, spec)).values()
        return _joined(self.for_code(each) + self.for_data(each) for each in nested)

    def _module_digest(self, module: str) -> str:
        folders = getattr(sys.modules[module.partition(".")[0]], "__path__", ())
        packaged = [self._path(Path(folder)) for folder in folders]
        return _joined(packaged + [text_digest(source.text) for source in sources_behind(module)])


def _parts(folder: Path) -> list[Path]:
    from shiftbench.tables.parquet import files_in  # polars is slow to import

    return files_in(folder)


def _path_digest(path: Path) -> str:
    """Digest a file or a package. Results hold this for data files, so it must not change."""
    files = _package_files(path) if path.is_dir() else [path]
    return text_digest(bytes.fromhex("".join(map(file_digest, files))))


def _package_files(package: Path) -> list[Path]:
    """List its code and its recipes. A suite only chooses trials, and changes none."""
    found = (file for file in package.rglob("*") if file.suffix in (".py", ".toml"))
    return sorted(file for file in found if file.suffix == ".py" or file.parent.name != "suites")


def _joined(digests: Iterable[str]) -> str:
    return text_digest(" ".join(sorted(set(digests))))[:24]
