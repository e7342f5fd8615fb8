"""The learners through which a crowd finder or a corrector enters a benchmark."""

from typing import ClassVar

from attrs import frozen

from shiftbench.plugin import Corrector, CrowdFinder, parameter
from shiftbench_plugins import fitting


@frozen(kw_only=True)
class NameCrowds(fitting.Fitting):
    """Enter a crowd finder in a benchmark, which judges the rows that it names."""

    name = "name-crowds"
    settings: ClassVar[tuple[str, ...]] = ("discovery",)
    multiclass = True
    finder: CrowdFinder = parameter(
        "kernel-filter", kind="crowd-finder", always=True, help="How crowds are found."
    )


@frozen(kw_only=True)
class LearnFromLabels(fitting.Fitting):
    """Enter a corrector in a benchmark, which judges its model after a few labels of the batch."""

    name = "learn-from-labels"
    settings: ClassVar[tuple[str, ...]] = ("correction",)
    multiclass = True
    corrector: Corrector = parameter(
        "kernel-logistic", kind="corrector", always=True, help="How labels are chosen and used."
    )
    labels: int = parameter(30, within=(1, 100_000), always=True, help="How many rows get a label.")
    finder: CrowdFinder = parameter(
        "kernel-filter", kind="crowd-finder", help="Finds the crowds that the corrector is told of."
    )
