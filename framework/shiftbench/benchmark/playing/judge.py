"""Plays one trial after another, and turns whatever happens into a record."""

import math
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from shiftbench.benchmark.playing.settings import SETTINGS
from shiftbench.benchmark.playing.stage import Stage
from shiftbench.benchmark.playing.suite_model import SuiteModel, declared_model, model_to_fit
from shiftbench.benchmark.trial import REFITTING_SETTINGS, Metrics, PlannedTrial, Record, Trial
from shiftbench.benchmark.worlds import validation
from shiftbench.benchmark.worlds.real import Real
from shiftbench.benchmark.worlds.synthetic import Synthetic
from shiftbench.benchmark.worlds.validation import BadAnswer
from shiftbench.components.deployed import Deployed, with_deployed_model
from shiftbench.components.learners import check_classes
from shiftbench.components.registry import Registry
from shiftbench.components.training import Model
from shiftbench.digests import array_digest
from shiftbench.errors import InputError, Unsuitable

# An attack on PQ learners also serves in these settings, unless it queries the learner.
_BORROW_PQ_ATTACKS = ("estimate", "discovery", "correction")


class Judge:
    """Plays trials. It keeps the last world, whose learners share its samples and fitted models."""

    def __init__(
        self, registry: Registry, on_failure: Callable[[BaseException], None] = lambda _: None
    ) -> None:
        self._registry, self._on_failure = registry, on_failure
        self._metrics = [registry.build("metric", name) for name in registry.names("metric")]
        self._worlds: dict[object, Synthetic | Real] = {}
        self._models: dict[tuple[Model, int | None], SuiteModel] = {}  # of that world
        self._digest = lru_cache(maxsize=1)(_sample_digest)  # once a world

    def play(self, trial: Trial) -> Record:
        stage = None
        try:
            stage = self.stage(trial)
            try:
                measured = SETTINGS[trial.setting].play(stage)
            finally:
                if stage.suite_model is not None and not stage.suite_model.is_intact():
                    stage.flag("changes the shared model")
                    self._worlds.clear()  # so that the next learner does not inherit it
            measured |= stage.findings | _conditions(stage)
            for metric in self._metrics:
                if (value := metric.measure(stage.outcome)) is not None:
                    number = validation.numbers(value, (), f"The metric {metric.name}")
                    measured[f"metric.{metric.name}"] = float(number)
            measured |= {f"diagnostic.{name}": value for name, value in stage.diagnostics.items()}
            measured["sample_digest"] = self._digest(stage.world)
            plain = {name: _plain(name, v) for name, v in measured.items() if v is not None}
        except Unsuitable as reason:
            return Record(trial, "skipped", message=str(reason), metrics=_blame(stage))
        except (Exception, SystemExit) as error:
            self._on_failure(error)
            trace = {"traceback": "".join(traceback.format_exception(error))}
            return Record(trial, "failed", message=explain(error), metrics=trace | _blame(stage))
        return Record(trial, "ok", stage.clock.seconds, metrics=plain, curve=stage.curve)

    def stage(self, trial: Trial) -> Stage:
        """Set a trial up, or raise Unsuitable if its components do not go together."""
        learner = self._registry.build("learner", trial.learner)
        adversary = self._registry.build("adversary", trial.adversary) if trial.adversary else None
        borrows = trial.setting in _BORROW_PQ_ATTACKS and adversary and not adversary.needs_learner
        for component, setting in (
            (learner, trial.setting),
            (adversary, "pq" if borrows else trial.setting),
        ):
            if component is not None and not {setting, trial.setting} & set(component.settings):
                settings = ", ".join(component.settings)
                raise Unsuitable(f"{component.name} is for {settings}, not for {trial.setting}.")
        if trial.world not in self._worlds:
            self._worlds.clear()
            self._models.clear()
            self._digest.cache_clear()
            self._worlds[trial.world] = (Real if trial.dataset else Synthetic)(
                trial, self._registry
            )
        world = self._worlds[trial.world]
        if world.training.reference.extra:  # the dataset has a deployed model's outputs
            learner = with_deployed_model(learner) or learner
        check_classes(learner, world.training.classes)
        # The basis is shared like the samples, so it is made before any learner's clock starts.
        world.training.basis(getattr(learner, "degree", None))
        built_in = self._registry.is_built_in(type(adversary))
        model = self._suite_model(trial, world, learner)
        return Stage(trial, world, learner, adversary, model, built_in)

    def _suite_model(
        self, trial: Trial, world: Synthetic | Real, learner: Any
    ) -> SuiteModel | None:
        """Fit the model that the learner is compared with, if there is one that suits the world."""
        chosen = model_to_fit(trial, learner, self._registry)
        if world.training.reference.extra:
            chosen = Deployed(), None
        if chosen is None or trial.setting in REFITTING_SETTINGS:
            return None
        if chosen not in self._models:
            with suppress(Unsuitable):
                self._models[chosen] = SuiteModel(world, *chosen)
        return self._models.get(chosen)


def import_ahead() -> None:
    """Import the slow modules now, or the first trial's learner would be charged for them."""
    for module in ("scipy.optimize", "scipy.sparse.linalg", "scipy.special", "sklearn.ensemble"):
        import_module(module)


def _sample_digest(world: Synthetic | Real) -> str:
    """Digest the rows. Single precision leaves out what differs between processors."""
    arrays = [world.training.rows, world.training.labels, world.training.reference.held_out]
    if isinstance(world, Real):
        arrays += [world.test.rows, world.test.labels]
    return array_digest(np.clip(each, -1e38, 1e38).astype("<f4") for each in arrays)[:12]


def _conditions(stage: Stage) -> Metrics:
    """Return the model and degree that the learner declares, and those that the judge fitted."""
    found: Metrics = {}
    default_degree = stage.world.training.degree
    if declared := declared_model(stage.learner):
        found |= {"model": declared[0].spec, "model_degree": declared[1] or default_degree}
    if fitted := stage.suite_model:
        found["judged_model"] = fitted.model.spec
        found["judged_degree"] = fitted.degree or default_degree
        found["judged_checksum"] = fitted.checksum
        found["model_from_suite"] = isinstance(stage.trial, PlannedTrial)
    return found


def _blame(stage: Stage | None) -> Metrics:
    """Mark a trial that a plugin's attack ended, so that its learner is not flagged for it."""
    if stage is not None and stage.attacking and not stage.built_in_adversary:
        return {"ended_by_attack": True}
    return {}


def explain(error: BaseException) -> str:
    """Say in one line what went wrong and, unless the message is meant for users, where."""
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    where = f" (at {Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:2000]}{where}"


def _plain(name: str, value: Any) -> Any:
    plain = value.item() if isinstance(value, np.generic) else value
    if not isinstance(plain, str | int | float):
        raise BadAnswer(f"The trial's {name} is a {type(plain).__name__}. Give a number or text.")
    if not isinstance(plain, str) and not math.isfinite(plain):
        raise BadAnswer(f"The trial's {name} is {plain}. A plugin must return finite numbers.")
    return plain
