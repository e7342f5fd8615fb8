"""Storable objects as a zip archive of JSON, arrays and skops files. Reading runs none of it.

`objects.json` is a list in which each entry refers only to earlier ones, so that what was shared
is shared again. The last entry is the root.
"""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from zipfile import ZipFile

import attrs
import numpy as np

from shiftbench.errors import InputError
from shiftbench.sklearn_bridge.classifiers import FittedClassifier
from shiftbench.storable import STORABLE, Storable, stored_name
from shiftbench.storage import wrapped
from shiftbench.storage.migrations import migrated

_OBJECTS = "objects.json"


def write(
    root: Storable,
    archive: ZipFile,
    *,
    whole: Sequence[FittedClassifier] = (),
    outside: Mapping[int, Any] | None = None,
) -> list[str]:
    """Write `root` and all that it holds, and name the types that a reader will have to trust.

    whole: classifiers that keep their estimator. The trees of any other become plain arrays.
    outside: names, by `id`, of objects that the reader will have already. Only the name is written.
    """
    estimators: list[bytes] = []
    entries: list[dict[str, Any]] = []
    written: dict[int, tuple[int, object]] = {}  # each object is held, so that its id is not reused

    def node(value: object) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, tuple | list):
            return [node(each) for each in value]
        if id(value) not in written:
            entries.append(entry(value))
            written[id(value)] = len(entries) - 1, value
        return {"entry": written[id(value)][0]}

    def entry(value: Any) -> dict[str, Any]:
        if outside and id(value) in outside:
            return {"outside": outside[id(value)]}
        if isinstance(value, np.ndarray) and value.dtype == object:
            return {"values": node(value.tolist())}
        if isinstance(value, np.ndarray):
            with archive.open(name := f"{len(entries)}.npy", "w", force_zip64=True) as member:
                np.save(member, value, allow_pickle=False)
            return {"array": name}
        if isinstance(value, FittedClassifier) and value not in whole:
            value = attrs.evolve(value, classifier=value.stand_in)
        if issubclass(kind := type(value), Storable) and attrs.has(kind):
            if STORABLE[stored_name(kind)].__module__ != kind.__module__:
                raise InputError(f"Two classes are called {stored_name(kind)}. Rename one of them.")
            fields = [field for field in attrs.fields(kind) if field.init]
            held = {field.alias: node(getattr(value, field.name)) for field in fields}
            return {"class": stored_name(kind), "fields": held}
        if hasattr(value, "get_params"):
            estimators.append(wrapped.dumps(value))
            archive.writestr(name := f"{len(entries)}.skops", estimators[-1])
            return {"estimator": name}
        raise InputError(
            f"A model file cannot hold a {type(value).__name__}. A plugin's hypotheses and "
            "selectors must be attrs classes of numbers, text, arrays, tuples and estimators."
        )

    node(root)
    archive.writestr(_OBJECTS, json.dumps(entries))
    return wrapped.needing_trust(estimators)


def read(
    archive: ZipFile,
    version: int | None,
    trusted: Sequence[str],
    *,
    find_outside: Callable[[Any], object] | None = None,
) -> object:
    """Return the root. Only classes that are already imported and marked as storable are built.

    version: the version of the model format, or None if this very code wrote the archive.
    find_outside: returns the object for a name that `write` was given in `outside`.
    """
    built: list[object] = []

    def value(node: Any) -> Any:
        if isinstance(node, list):
            return tuple(map(value, node))
        return built[node["entry"]] if isinstance(node, dict) else node

    entries = json.loads(archive.read(_OBJECTS))
    wrapped.check_trust(
        (archive.read(e["estimator"]) for e in entries if "estimator" in e), trusted
    )
    for entry in entries:
        if "outside" in entry and find_outside:
            built.append(find_outside(entry["outside"]))
        elif "values" in entry:
            built.append(np.array(value(entry["values"]), dtype=object))
        elif "array" in entry:
            built.append(np.load(io.BytesIO(archive.read(entry["array"])), allow_pickle=False))
        elif "estimator" in entry:
            built.append(wrapped.loads(archive.read(entry["estimator"]), trusted))
        else:
            name, fields = entry["class"], {key: value(n) for key, n in entry["fields"].items()}
            if version is not None:
                name, fields = migrated(name, fields, version)
            if name not in STORABLE:
                raise InputError(
                    f"It holds a {name!r}, which no loaded plugin provides. Install or import the "
                    "plugin that it was made with."
                )
            built.append(STORABLE[name](**fields))
    return built[-1]
