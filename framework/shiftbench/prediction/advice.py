"""Why many rows were refused, and what other options would answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import evolve

from shiftbench.components import defaults
from shiftbench.engine.arrays import evenly
from shiftbench.notes import Note
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.policy import Answers, Policy
from shiftbench.tables.encoder import Encoded

_TRIAL_ROWS = 20_000
_MANY_UNFAMILIAR = 0.05  # of the batch


def about_unfamiliar_values(batch: Encoded, answers: Answers) -> Iterator[Note]:
    """Name the commonest value that training never had, if such values cost many answers."""
    if (batch.unfamiliar & ~answers.kept).mean() > _MANY_UNFAMILIAR:
        commonest = batch.explanations[np.bincount(batch.causes[batch.unfamiliar]).argmax()]
        yield Note(
            "Columns",
            f"{batch.unfamiliar.mean():.0%} of the rows have a value that training never had, most "
            f"often: {commonest}. Correct that column, or train with --ignore.",
        )


def other_options(adapted: AdaptedBatch, *, try_them: bool) -> Iterator[Note]:
    """If most rows were refused, name options that may answer more.

    try_them: also find out how much each answers, which takes as long as adapting did.
    """
    fitted, batch, registry = adapted.fitted, adapted.batch, adapted.registry
    if adapted.answers.kept.mean() >= 0.5 or adapted.policy.has_threshold or batch.unfamiliar.all():
        return
    learner: Any = fitted.recipe.build_learner(registry, fitted.classes)
    offer_drift = (
        learner.name != defaults.DRIFT_LEARNER
        and defaults.DRIFT_LEARNER in registry.names("learner")
    )
    drift_advice = f"If you fear drift and not an adversary, --learner {defaults.DRIFT_LEARNER}"
    if not try_them:
        if offer_drift:
            yield Note("Options", f"{drift_advice} may answer more.")
        return
    rows = evenly(batch.rows[~batch.unfamiliar], _TRIAL_ROWS)

    def answered_by(other: object) -> float:
        selector = Policy.for_rate(fitted.with_options(learner=other), rows, registry).selector
        return float(selector.keeps(rows).mean() * (1 - batch.unfamiliar.mean()))

    if offer_drift:
        drift = registry.build(
            "learner", defaults.DRIFT_LEARNER, rejection_rate=learner.rejection_rate
        )
        sentence = f"{drift_advice} would answer about {answered_by(drift):.0%}."
        yield Note("Options", sentence)
    if (limit := 10 * (getattr(learner, "max_amplification", np.inf) or 10.0)) <= 1e12:
        share = answered_by(evolve(learner, max_amplification=limit))
        sentence = f"A looser --max-amplification would answer about {share:.0%} with {limit:g}."
        yield Note("Options", sentence, detail=None)
