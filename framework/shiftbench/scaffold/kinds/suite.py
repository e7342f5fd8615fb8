"""A named grid of trials for shiftbench."""

from collections.abc import Mapping
from typing import Any

from attrs import frozen

from shiftbench.plugin import Suite, hookimpl


@frozen
class Example(Suite):
    """Two PQ learners against a mean shift of growing size."""

    name = "example"

    # The keys are those of a suite's TOML file.
    def definition(self) -> Mapping[str, Any]:
        return {
            "learner": ["pq-guarded", "confidence"],
            "distribution": "gaussian(d=4)",
            "concept": "halfspace",
            "adversary": "mean-shift(distance=[1, 3, 9])",
            "train_rows": 5_000,
            "test_rows": 2_000,
        }


@hookimpl
def shiftbench_suites() -> list[type[Suite]]:
    return [Example]
