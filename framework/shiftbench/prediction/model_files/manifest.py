"""Model files: a zip archive with a manifest that is checked before anything is built."""

import json
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import numpy as np
from attrs import asdict, evolve

from shiftbench.components.registry import Registry
from shiftbench.errors import InputError
from shiftbench.output import atomic
from shiftbench.prediction.audit.ledger import Ledger, ledger_path, refuse_overwriting
from shiftbench.prediction.classifier import PQClassifier
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.model_files import retired
from shiftbench.prediction.saved import Saved
from shiftbench.prediction.user_model.scoring import OwnModel
from shiftbench.storage import archive

FORMAT = "shiftbench-model"
FORMAT_VERSION = 4
MAX_UNPACKED_BYTES = 12 * 2**30
_MOST_PACKING = 200  # how many times smaller than its contents a large file may be
_MANIFEST = "manifest.json"
_SAMPLE_ROWS = 20


def save(model: PQClassifier, path: str | os.PathLike[str]) -> None:
    """Write a fitted classifier, adapted or not. The file holds the encoded training rows."""
    if not isinstance(model, PQClassifier) or not hasattr(model, "classes_"):
        raise InputError("Only a fitted PQClassifier can be saved. Call its fit(X, y) first.")
    write_model(model._state, Path(path), model._ledger_file)
    model._ledger_file = model._ledger_file or ledger_path(Path(path))


def load(path: str | os.PathLike[str], *, trusted: Sequence[str] = ()) -> PQClassifier:
    """Read a model file, running none of it.

    trusted: full names of further types that a wrapped classifier may hold, as skops takes them.
    """
    Registry.discover()  # imports the plugins, whose classes the file names
    saved = read_model(Path(path), trusted)
    fitted = saved.fitted
    model = PQClassifier(**asdict(fitted.recipe, recurse=False))
    if all(isinstance(each, tuple) for each in fitted.recipe.probabilities):
        model.probabilities = dict(fitted.recipe.probabilities) or None
    model.threshold = dict(fitted.recipe.threshold) or None
    model._state, model._ledger_file = saved, ledger_of(Path(path))
    return model


def ledger_of(path: Path) -> Path:
    """Return the ledger of a model file that has been read.

    A model that was loaded and saved again goes on with the ledger of the file that it came from,
    if that one's folder is still there.
    """
    beside_model = ledger_path(path)
    with ZipFile(path) as file:
        named = str(json.loads(file.read(_MANIFEST)).get("ledger"))
    inherited = (beside_model.parent / named).resolve()
    is_usable = inherited.suffix == beside_model.suffix and inherited.parent.is_dir()
    return inherited if is_usable else beside_model


def write_model(saved: Saved, path: Path, ledger: Path | None = None) -> None:
    """Write a model file. `ledger` is that of the file which the model was loaded from."""
    refuse_overwriting(path)
    fitted, saved = saved.fitted, evolve(saved, audits=Ledger(saved.audits, ledger).lines())
    manifest = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_with": {name: version(name) for name in ("shiftbench", "scikit-learn")},
        "margins": _sample_answers(fitted),
    }
    if ledger:
        with suppress(ValueError):  # there is no relative path to another drive
            manifest["ledger"] = Path(os.path.relpath(ledger, path.resolve().parent)).as_posix()
    with atomic(path) as scratch, ZipFile(scratch, "w", ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr(_MANIFEST, json.dumps(manifest))
        # The user's own model keeps its estimator: plain trees take neither frames nor gaps.
        whole = [fitted.user_model.fitted] if isinstance(fitted.user_model, OwnModel) else []
        if needed := archive.write(saved, file, whole=whole):
            warnings.warn(
                "Your model holds types that are not loaded by default. Load this file with "
                f"--trusted NAME for each, or with shiftbench.load(path, trusted={needed!r}).",
                stacklevel=3,
            )


def read_model(path: Path, trusted: Sequence[str] = ()) -> Saved:
    """The plugins that it names must have been imported."""
    try:
        with ZipFile(path) as file:
            return _read(file, _manifest(file, path.stat().st_size), trusted)
    except InputError as error:
        raise InputError(f"Cannot load {path}. {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:  # whatever a damaged or foreign file makes the zip reader raise
        cause = f" ({error})" if not isinstance(error, BadZipFile | KeyError) else ""
        raise InputError(
            f"{path} is not a shiftbench model file, or was cut short{cause}. Give a file written "
            "by --save or shiftbench.save, or copy it again."
        ) from None


def _manifest(file: ZipFile, size: int) -> dict[str, Any]:
    unpacked = sum(member.file_size for member in file.infolist())
    limit = min(MAX_UNPACKED_BYTES, max(_MOST_PACKING * size, 2**30))
    if unpacked > limit:
        raise InputError(
            f"It unpacks to {unpacked:,} bytes, and the limit for it is {limit:,}. "
            "Train on a sample of the rows."
        )
    manifest: dict[str, Any] = json.loads(file.read(_MANIFEST))
    if manifest["format"] != FORMAT:
        raise KeyError("format")
    if manifest["version"] > FORMAT_VERSION:
        raise InputError(
            f"It has format version {manifest['version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade shiftbench."
        )
    return manifest


def _read(file: ZipFile, manifest: dict[str, Any], trusted: Sequence[str]) -> Saved:
    theirs = manifest["written_with"]["scikit-learn"]
    try:
        root = archive.read(file, manifest["version"], trusted)
        saved = root.as_saved() if isinstance(root, retired.Predictor) else root
        if not isinstance(saved, Saved):
            raise TypeError("it holds no model")
        if not np.allclose(
            _sample_answers(saved.fitted), manifest["margins"], rtol=1e-6, atol=1e-6
        ):
            raise ValueError("it no longer gives the answers that it was saved with")
    except InputError:
        raise
    except Exception as error:
        remedy = "Copy it again, or train again."
        if theirs != version("scikit-learn"):
            remedy = f"Install scikit-learn {theirs}, with which it was written, or train again."
        raise InputError(f"It is damaged: {error}. {remedy}") from None
    return saved


def _sample_answers(fitted: Fitted) -> list[float]:
    """A few margins, by which a reader can tell that it has rebuilt the same hypothesis."""
    margins = fitted.hypothesis.margin(fitted.training.rows[:_SAMPLE_ROWS]).tolist()
    return [
        *margins,
        *(fitted.user_model.sample_scores() if isinstance(fitted.user_model, OwnModel) else ()),
    ]
