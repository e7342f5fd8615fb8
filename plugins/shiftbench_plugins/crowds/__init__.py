"""Crowd finders, which name the sets of like rows that the training rows do not explain."""

from shiftbench.plugin import CrowdFinder, hookimpl
from shiftbench_plugins.crowds.kernel import KernelFilter


@hookimpl
def shiftbench_crowd_finders() -> list[type[CrowdFinder]]:
    return [KernelFilter]
