"""A user's choices, and the learner and reference that they stand for."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from attrs import field, fields, frozen
from numpy.random import Generator

from shiftbench.components import defaults
from shiftbench.components.correctors import Corrector
from shiftbench.components.crowds import CrowdFinder
from shiftbench.components.deployed import with_deployed_model
from shiftbench.components.learners import ErrorEstimator, PQLearner
from shiftbench.components.registry import Registry
from shiftbench.components.scenarios import Distribution
from shiftbench.components.training import Model
from shiftbench.engine.binomial import check_probability
from shiftbench.errors import InputError
from shiftbench.prediction.user_model.scoring import UsersClassifier
from shiftbench.storable import Storable
from shiftbench.tables.encoder import Encoder

Step = TypeVar("Step", CrowdFinder, Corrector, ErrorEstimator)
_STEPS: dict[str, Any] = {
    "crowd_finder": CrowdFinder,
    "corrector": Corrector,
    "estimator": ErrorEstimator,
}


def _as_pairs(given: Any) -> tuple[Any, ...]:
    """Return pairs of a class and its column, or the command line's texts for such pairs."""
    pairs = tuple(given.items()) if isinstance(given, Mapping) else () if given is None else given
    if isinstance(pairs, tuple | list) and all(
        isinstance(each, str)
        or (isinstance(each, tuple) and len(each) == 2 and isinstance(each[1], str | Integral))
        for each in pairs
    ):
        return tuple(pairs)
    raise InputError(
        "probabilities must name a column of X for each class, such as {'yes': 'p_yes'}. Put the "
        "model's outputs in X, beside the features."
    )


def _as_thresholds(given: Any) -> tuple[tuple[Any, float], ...]:
    """Return pairs of a class and a probability, from a mapping or from texts such as yes=0.1."""
    pairs = given.items() if isinstance(given, Mapping) else () if given is None else given
    try:
        split = [each.rpartition("=")[::2] if isinstance(each, str) else each for each in pairs]
        found = tuple((np.asarray(label).item(), float(value)) for label, value in split)
        if all(label != "" and 0 < value < 1 for label, value in found):
            return found
    except (TypeError, ValueError):
        pass
    raise InputError(
        "A threshold names a class, and a probability above 0 and below 1. Write --threshold "
        "yes=0.05 (or threshold={'yes': 0.05})."
    )


@frozen(kw_only=True, eq=False)
class Recipe(Storable):
    """`PQClassifier`'s parameters, which are also the options of `shiftbench predict`."""

    learner: str | PQLearner = defaults.LEARNER
    model: Any = defaults.MODEL
    degree: int | None = None
    rejection_rate: float = 0.1
    max_amplification: float | None = 10.0
    reference: str | Distribution | None = None
    random_state: int = 0
    categorical: Any = ()
    ignore: Any = ()
    target_error: float | None = None
    probabilities: tuple[Any, ...] = field(default=(), converter=_as_pairs)
    crowd_finder: str | CrowdFinder = defaults.CROWD_FINDER
    corrector: str | Corrector = defaults.CORRECTOR
    estimator: str | ErrorEstimator = defaults.ESTIMATOR
    threshold: tuple[tuple[Any, float], ...] = field(default=(), converter=_as_thresholds)

    def __attrs_post_init__(self) -> None:
        if self.target_error is not None:
            check_probability("target_error", self.target_error)
        if self.probabilities and self.model != defaults.MODEL:
            raise InputError("With probabilities no model is fitted. Leave out model, or them.")
        if self.probabilities and self.reference is not None:
            raise InputError(
                "Rows that are drawn from a reference distribution have no probabilities. Leave "
                "reference at None."
            )

    @property
    def has_users_model(self) -> bool:
        return bool(self.probabilities) or not isinstance(self.model, str | Model)

    def rng(self, step: str) -> Generator:
        """Return a random stream for this step, independent of any that the seed alone gives."""
        return np.random.default_rng([self.random_state, *step.encode()])

    def build_learner(self, registry: Registry, classes: Any = None) -> PQLearner:
        """Return the learner. A spec gets the parameters that it does not set from this recipe.

        classes: the user's labels, for a model of the user's own.
        """
        learner: object = self.learner
        if isinstance(learner, str):
            learner = registry.build(
                "learner",
                learner,
                model=self._model(classes),
                degree=self.degree,
                rejection_rate=self.rejection_rate,
                max_amplification=self.max_amplification,
            )
        if not isinstance(learner, PQLearner):
            raise InputError(
                f"learner={self.learner!r} is not a PQ learner. Use one that abstains, such as "
                f"{defaults.LEARNER!r}; `shiftbench list learner` shows them all."
            )
        if not self.probabilities:
            return learner
        deployed: PQLearner | None = with_deployed_model(learner)
        if deployed is None:
            raise InputError(
                f"{learner.name} fits a model of its own, and cannot use your probabilities. Use "
                f"another learner, such as {defaults.LEARNER!r}."
            )
        return deployed

    def build_crowd_finder(self, registry: Registry) -> CrowdFinder:
        return self._build_step("crowd_finder", CrowdFinder, registry)  # type: ignore[type-abstract]

    def build_corrector(self, registry: Registry) -> Corrector:
        return self._build_step("corrector", Corrector, registry)  # type: ignore[type-abstract]

    def build_estimator(self, registry: Registry) -> ErrorEstimator:
        return self._build_step("estimator", ErrorEstimator, registry)  # type: ignore[type-abstract]

    def check_steps(self, registry: Registry) -> None:
        """Refuse a crowd finder, corrector or estimator that the user named wrongly."""
        for name, interface in _STEPS.items():
            if getattr(self, name) != getattr(fields(Recipe), name).default:
                self._build_step(name, interface, registry)

    def _build_step(self, name: str, interface: type[Step], registry: Registry) -> Step:
        given = getattr(self, name)
        step = registry.build(interface.kind, given) if isinstance(given, str) else given
        if not isinstance(step, interface):
            raise InputError(
                f"{name}={given!r} is no {interface.__name__}. Use one such as "
                f"{getattr(fields(Recipe), name).default!r}; `shiftbench list {interface.kind}` "
                "shows them all."
            )
        return step

    def known_distribution(self, encoder: Encoder, registry: Registry) -> Distribution:
        given: object = self.reference
        distribution = registry.build("distribution", given) if isinstance(given, str) else given
        if not isinstance(distribution, Distribution):
            raise InputError(
                "reference must be a distribution or its spec, such as 'gaussian(d=8)'. Leave it "
                "at None to use the training rows."
            )
        if distribution.d != len(encoder.sources):
            raise InputError(
                f"The reference {distribution.spec} has {distribution.d} columns, and the "
                f"training rows have {len(encoder.sources)} once encoded. Make them agree, or "
                "leave it at None."
            )
        return distribution

    def _model(self, classes: Any) -> object:
        if isinstance(self.model, str | Model):
            return self.model
        if isinstance(self.model, type) or not hasattr(self.model, "get_params"):
            raise InputError(
                f"model={self.model!r} is not allowed. Use a model's name, such as 'boosted', or "
                "an instance of a scikit-learn classifier."
            )
        return UsersClassifier(self.model, classes)
