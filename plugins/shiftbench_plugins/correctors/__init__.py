"""Correctors, which choose rows to label and learn from their labels."""

from shiftbench.plugin import Corrector, hookimpl
from shiftbench_plugins.correctors.kernel import KernelLogistic


@hookimpl
def shiftbench_correctors() -> list[type[Corrector]]:
    return [KernelLogistic]
