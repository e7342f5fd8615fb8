"""The hooks. Each fires once, when a registry is built, and only returns component classes."""

from collections.abc import Iterable

import pluggy

from shiftbench.components.correctors import Corrector
from shiftbench.components.crowds import CrowdFinder
from shiftbench.components.learners import Learner
from shiftbench.components.measuring import Metric
from shiftbench.components.parameters import Component
from shiftbench.components.sandwich import Sandwich
from shiftbench.components.scenarios import Adversary, Concept, Dataset, Distribution, Suite
from shiftbench.components.training import Model

# A plugin module may set `SHIFTBENCH_API` to the lowest version that it needs.
API_VERSION = 2

hookspec = pluggy.HookspecMarker("shiftbench")
hookimpl = pluggy.HookimplMarker("shiftbench")

HOOKS: dict[type[Component], str] = {
    Distribution: "shiftbench_distributions",
    Concept: "shiftbench_concepts",
    Sandwich: "shiftbench_sandwiches",
    Adversary: "shiftbench_adversaries",
    Model: "shiftbench_models",
    Learner: "shiftbench_learners",
    Dataset: "shiftbench_datasets",
    Suite: "shiftbench_suites",
    Metric: "shiftbench_metrics",
    CrowdFinder: "shiftbench_crowd_finders",
    Corrector: "shiftbench_correctors",
}
KINDS = tuple(interface.kind for interface in HOOKS)


@hookspec
def shiftbench_distributions() -> Iterable[type[Distribution]]:
    """Return the plugin's training distributions."""
    return ()


@hookspec
def shiftbench_concepts() -> Iterable[type[Concept]]:
    """Return the plugin's concept classes."""
    return ()


@hookspec
def shiftbench_sandwiches() -> Iterable[type[Sandwich]]:
    """Return the plugin's sandwiching bounds."""
    return ()


@hookspec
def shiftbench_adversaries() -> Iterable[type[Adversary]]:
    """Return the plugin's adversaries, which shift a test batch or corrupt a training set."""
    return ()


@hookspec
def shiftbench_models() -> Iterable[type[Model]]:
    """Return the plugin's models, each a way to fit a hypothesis."""
    return ()


@hookspec
def shiftbench_learners() -> Iterable[type[Learner]]:
    """Return the plugin's learners for any setting, baselines and error estimators included."""
    return ()


@hookspec
def shiftbench_datasets() -> Iterable[type[Dataset]]:
    """Return the plugin's datasets, each a real pair of training and test tables."""
    return ()


@hookspec
def shiftbench_suites() -> Iterable[type[Suite]]:
    """Return the plugin's suites, each a named grid of trials."""
    return ()


@hookspec
def shiftbench_metrics() -> Iterable[type[Metric]]:
    """Return the plugin's metrics, which are measured on every trial."""
    return ()


@hookspec
def shiftbench_crowd_finders() -> Iterable[type[CrowdFinder]]:
    """Return the plugin's crowd finders, which name the sets of like rows that training lacks."""
    return ()


@hookspec
def shiftbench_correctors() -> Iterable[type[Corrector]]:
    """Return the plugin's correctors, which choose rows to label and learn from their labels."""
    return ()
