"""The paper's learners, and those that build on them."""

from shiftbench.plugin import Learner, hookimpl
from shiftbench_plugins.learners import retired  # noqa: F401 (model files name its classes)
from shiftbench_plugins.learners.chow import PQChow
from shiftbench_plugins.learners.drift import PQDrift
from shiftbench_plugins.learners.entrants import LearnFromLabels, NameCrowds
from shiftbench_plugins.learners.from_pq import TDSFromPQ
from shiftbench_plugins.learners.guarded import PQGuarded
from shiftbench_plugins.learners.halfspace import PQHalfspace, PQHomogeneous
from shiftbench_plugins.learners.local import PQLocal
from shiftbench_plugins.learners.sandwich import NastyL1, PQSandwich, TDSSandwich, TestableL1


@hookimpl
def shiftbench_learners() -> list[type[Learner]]:
    return [
        PQSandwich,
        TDSSandwich,
        TestableL1,
        NastyL1,
        PQHomogeneous,
        PQHalfspace,
        PQGuarded,
        PQDrift,
        PQLocal,
        PQChow,
        TDSFromPQ,
        NameCrowds,
        LearnFromLabels,
    ]
