"""A trial, as plain specs that any worker can build, and the record of how it went."""

import json
from operator import attrgetter
from typing import Any, Literal, TypeAlias

import numpy as np
from attrs import Factory, asdict, field, fields, frozen
from numpy.random import Generator

from shiftbench.digests import text_digest

COMPONENTS = ("distribution", "concept", "adversary", "dataset", "learner")
SAME_MODEL, OWN_MODEL = "same-model", "own-model"
# Here a learner refits on what it keeps of a corrupted sample, so each has its own model.
REFITTING_SETTINGS = ("nasty", "testable")
# The parameter that learners must share to be compared, in each setting that has one.
PROMISES = {
    "pq": "rejection_rate",
    "transductive": "rejection_rate",
    "tds": "tolerance",
    "testable": "tolerance",
    "correction": "labels",
}

Status: TypeAlias = Literal["ok", "skipped", "failed", "timeout"]
Metrics: TypeAlias = dict[str, Any]  # numbers, booleans and text; a missing one does not apply


@frozen(kw_only=True, eq=False)
class Trial:
    """One learner on one scenario, once. A dataset takes the place of the fields that are None."""

    setting: str
    distribution: str | None = None
    concept: str | None = None
    adversary: str | None = None
    dataset: str | None = None
    learner: str
    seed: int
    train_rows: int | None = None
    test_rows: int | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trial) and _identity(self) == _identity(other)

    def __hash__(self) -> int:
        return hash(_identity(self))

    @property
    def key(self) -> str:
        return json.dumps(_identity(self))

    @property
    def specs(self) -> dict[str, str]:
        """The specs of the components that it has, by kind."""
        return {kind: spec for kind in COMPONENTS if (spec := getattr(self, kind))}

    @property
    def world(self) -> tuple[str | int | None, ...]:
        """What decides the training sample. Trials with the same world share it."""
        return (self.distribution, self.concept, self.dataset, self.train_rows, self.seed)

    def rng(self, *purpose: str | int | None) -> Generator:
        """Return a generator that never depends on the learner, so that comparisons are paired."""
        return np.random.default_rng(int(text_digest(json.dumps([*self.world, *purpose])), 16))


@frozen(kw_only=True, eq=False)
class PlannedTrial(Trial):
    """A trial of a suite that names a model. That changes neither its identity nor its rows."""

    suite_model: str
    suite_degree: int | None = None


def build_trial(**given: Any) -> Trial:
    """Make a trial of its fields. It is a planned one if they name the suite's model."""
    return PlannedTrial(**given) if "suite_model" in given else Trial(**given)


_NAMES = [each.name for each in fields(Trial)]
_identity = attrgetter(*_NAMES)


def _as_stored(trial: Trial) -> Trial:
    if isinstance(trial, PlannedTrial):
        return Trial(**{name: getattr(trial, name) for name in _NAMES})
    return trial


@frozen
class Record:
    """The outcome of a trial.

    seconds: the learner's own time to train and adapt.
    curve: the error among answered rows, at evenly spaced coverages up to 1.
    fingerprint: of the code and data that produced it.
    """

    trial: Trial = field(converter=_as_stored)
    status: Status
    seconds: float = 0.0
    message: str = ""
    metrics: Metrics = Factory(dict)
    curve: list[float] = Factory(list)
    fingerprint: str = ""

    @property
    def failed(self) -> bool:
        return self.status in ("failed", "timeout")

    @property
    def board(self) -> str:
        """The name that its suite gave to its board, or "" if it gave none."""
        return str(self.metrics.get("board", ""))

    @property
    def promise(self) -> float | None:
        """Its learner's rejection rate, tolerance or number of labels."""
        return self.metrics.get(PROMISES.get(self.trial.setting, ""))

    def flat(self) -> dict[str, Any]:
        outcome = {"status": self.status, "seconds": self.seconds, "message": self.message}
        rest = {"curve": " ".join(map(str, self.curve)), "fingerprint": self.fingerprint}
        return {**asdict(self.trial), **outcome, **self.metrics, **rest}
