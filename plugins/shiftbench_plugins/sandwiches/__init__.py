"""Sandwiching bounds, with the two polynomials themselves where they can be built."""

from shiftbench.plugin import Sandwich, hookimpl
from shiftbench_plugins.sandwiches.cube import DecisionTrees, Formulas, SmallCube
from shiftbench_plugins.sandwiches.halfspaces import (
    HalfspaceFunctions,
    Halfspaces,
    HalfspaceTrees,
    Intersections,
)


@hookimpl
def shiftbench_sandwiches() -> list[type[Sandwich]]:
    return [
        Halfspaces,
        Intersections,
        HalfspaceFunctions,
        HalfspaceTrees,
        DecisionTrees,
        Formulas,
        SmallCube,
    ]
