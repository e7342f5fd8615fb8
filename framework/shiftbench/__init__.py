"""Classification when test data no longer looks like training data.

The public API is this module, `shiftbench.plugin` and `shiftbench.testing`. Everything else is
internal. Names are imported on first use, which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shiftbench.api.filtering import check_shift, remove_outliers
    from shiftbench.api.results import results
    from shiftbench.api.running import run
    from shiftbench.errors import InputError
    from shiftbench.prediction.classifier import PQClassifier
    from shiftbench.prediction.model_files.manifest import load, save
    from shiftbench.prediction.watch.watch import Watch

__all__ = [
    "InputError",
    "PQClassifier",
    "Watch",
    "check_shift",
    "load",
    "remove_outliers",
    "results",
    "run",
    "save",
]

_MODULE_OF = {
    "InputError": "errors",
    "PQClassifier": "prediction.classifier",
    "Watch": "prediction.watch.watch",
    "check_shift": "api.filtering",
    "load": "prediction.model_files.manifest",
    "remove_outliers": "api.filtering",
    "results": "api.results",
    "run": "api.running",
    "save": "prediction.model_files.manifest",
}

if not TYPE_CHECKING:  # hidden, so that a type checker still catches misspelt names

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("shiftbench")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'shiftbench' has no attribute {name!r}")
        return getattr(import_module(f"shiftbench.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
