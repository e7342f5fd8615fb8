"""Concept classes: the rules that label a scenario's rows."""

from shiftbench.plugin import Concept, hookimpl
from shiftbench_plugins.concepts.formulas import Formula
from shiftbench_plugins.concepts.halfspaces import Halfspace, Intersection
from shiftbench_plugins.concepts.trees import DecisionTree, HalfspaceFunction, HalfspaceTree


@hookimpl
def shiftbench_concepts() -> list[type[Concept]]:
    return [Halfspace, Intersection, HalfspaceFunction, HalfspaceTree, DecisionTree, Formula]
