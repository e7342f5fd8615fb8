"""A fitted model and one batch. The commands and `PQClassifier` both get their answers here."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from shiftbench.components.registry import Registry
from shiftbench.engine.arrays import Indices
from shiftbench.engine.binomial import lower_bound
from shiftbench.prediction import estimates
from shiftbench.prediction.breakage import Breakage
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.explanation.reasons import explain
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.identity import BatchIdentity
from shiftbench.prediction.policy import VETOES, Answers, Policy
from shiftbench.tables.encoder import Encoded

_CONFIDENCE_OF_SHIFT = 0.99


@frozen(eq=False)
class AdaptedBatch:
    """A batch with the policy that was chosen for it. All else is worked out once, when needed.

    progress: is told how many rows have been answered so far.
    """

    fitted: Fitted
    batch: Encoded
    policy: Policy
    registry: Registry
    progress: Callable[[int], None] = field(default=lambda _: None, kw_only=True)

    @classmethod
    def adapt(cls, fitted: Fitted, batch: Encoded, registry: Registry) -> "AdaptedBatch":
        """Choose a policy for this batch, within the rejection rate."""
        return cls(fitted, batch, Policy.for_rate(fitted, batch.rows, registry), registry)

    def meeting_target(self) -> "AdaptedBatch":
        """Answer as many rows as are estimated to meet the target error, if there is one.

        Estimates fail where rows have moved. So if the vetoes refuse more of the batch than they
        would of rows like the training rows, what they refuse stays refused.
        """
        if (target := self.fitted.recipe.target_error) is None:
            return self
        vetoed, bound = self.answers.vetoed(), self.policy.certificate.rejection_bound
        has_moved = lower_bound(int(vetoed.sum()), len(vetoed), _CONFIDENCE_OF_SHIFT) > bound
        eligible = ~vetoed if has_moved else ~self.batch.unfamiliar
        chances = estimates.raised_chances(self.fitted, self.batch.rows, self.estimate)
        threshold = estimates.highest_risk(self.answers.risk[eligible], chances[eligible], target)
        vetoes = VETOES if has_moved else ()
        policy = self.policy.with_threshold(self.fitted, threshold, "estimated", vetoes)
        return evolve(self, policy=policy)

    @cached_property
    def answers(self) -> Answers:
        return self.policy.answer(self.fitted, self.batch, self.progress)

    @cached_property
    def crowds(self) -> BatchCrowds:
        return find_crowds(self.fitted, self.batch, self.registry)

    @cached_property
    def breakage(self) -> Breakage:
        return Breakage.find(self.fitted.encoder, self.fitted.training.reference, self.batch)

    @cached_property
    def estimate(self) -> estimates.Estimate:
        return estimates.estimate(self.fitted, self.batch.rows, self.registry)

    @cached_property
    def identity(self) -> BatchIdentity:
        return self.fitted.identify(self.batch.rows)

    def reasons(self) -> NDArray[np.object_]:
        """Return why each row is refused, and empty text for those that are answered."""
        fitted, reasons = self.fitted, self.batch.reasons
        vetoed = self.answers.vetoed(self.policy.vetoes)
        if self.policy.predicted is not None:
            vetoed |= self.answers.vetoed() & (self.answers.class_indices != self.policy.predicted)
        if vetoed.any():
            training = fitted.training.rows
            reasons = explain(fitted.encoder, training, fitted.hypothesis, self.batch, vetoed)
        reasons[reasons == ""] = "too risky for the target error"
        reasons[self.answers.kept] = ""
        return reasons


def find_crowds(fitted: Fitted, batch: Encoded, registry: Registry) -> BatchCrowds:
    """Find the crowds of a batch. They do not depend on the learner, or on the policy."""
    training, recipe = fitted.training, fitted.recipe
    groups: tuple[NDArray[np.float64], Indices] | None = None
    if fitted.groups:
        if fitted.groups.numbers is None:
            return BatchCrowds("no-groups")
        groups = training.rows, fitted.groups.numbers
    finder = recipe.build_crowd_finder(registry)
    return BatchCrowds.find(finder, training.reference, batch, recipe.rng("crowds"), groups)
