"""The model that the judge fits, with which it compares each learner's predictions."""

from typing import Any

import numpy as np

from shiftbench.benchmark.trial import PlannedTrial, Trial
from shiftbench.benchmark.worlds.watching import private_copy
from shiftbench.benchmark.worlds.world import World
from shiftbench.components.learners import Learner, check_classes
from shiftbench.components.registry import Registry
from shiftbench.components.training import Hypothesis, Model
from shiftbench.engine.arrays import Rows

_PROBE_ROWS = 2_000


class SuiteModel:
    """Holds a copy of the fitted model that no plugin is given, so that none can change it."""

    def __init__(self, world: World, model: Model, degree: int | None) -> None:
        check_classes(model, world.training.classes)
        self.model, self.degree = model, degree
        self._training, self._probe = world.training, probe_rows(world)
        self.hypothesis = private_copy(world.training.fit(model, degree))
        self._scores = self.hypothesis.class_scores(self._probe)

    @property
    def checksum(self) -> float:
        """A weighted mean of its scores, which another fit moves and rounding hardly does."""
        scores = np.arcsinh(np.nan_to_num(self._scores)).ravel()
        return float(np.mean(scores * np.sin(np.arange(len(scores)))))

    def agrees_with(self, hypothesis: Hypothesis, rows: Rows) -> bool:
        """Return whether the hypothesis gives every row the model's label."""
        return np.array_equal(hypothesis.predict(rows), self.hypothesis.predict(rows))

    def is_intact(self) -> bool:
        """Return whether the fit that learners share is still the one that was made."""
        shared = self._training.fit(self.model, self.degree)
        try:
            same_scores = np.allclose(shared.class_scores(self._probe), self._scores)
            return same_scores and self.agrees_with(shared, self._probe)
        except Exception:  # a plugin may have put anything in its place
            return False


def probe_rows(world: World) -> Rows:
    """Return the unseen training rows on which hypotheses are compared."""
    return world.fresh.rows[:_PROBE_ROWS]


def declared_model(learner: Any) -> tuple[Model, int | None] | None:
    """Return the model and degree among its parameters, or those of the learner inside it."""
    while isinstance(getattr(learner, "learner", None), Learner):
        learner = learner.learner
    model = getattr(learner, "model", None)
    return (model, getattr(learner, "degree", None)) if isinstance(model, Model) else None


def model_to_fit(trial: Trial, learner: Any, registry: Registry) -> tuple[Model, int | None] | None:
    """Return the suite's model and degree. If it names none, the learner is held to its own."""
    if isinstance(trial, PlannedTrial):
        return registry.build("model", trial.suite_model), trial.suite_degree
    return declared_model(learner)
