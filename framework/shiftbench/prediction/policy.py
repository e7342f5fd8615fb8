"""The one rule that decides which rows are answered.

A row is answered if its risk is within the threshold and none of the policy's vetoes objects. A
rejection rate leaves the decision to the vetoes. A target error sets the threshold from an
estimate, and an audit sets it from labels.
"""

from collections.abc import Callable
from math import inf
from typing import Any, Literal, TypeAlias

import numpy as np
from attrs import evolve, fields_dict, frozen

from shiftbench.components.learners import PQLearner, check_classes
from shiftbench.components.registry import Registry
from shiftbench.engine.arrays import Floats, Indices, Mask, Rows, blocks, finite, rows_at_once
from shiftbench.engine.binomial import any_threshold_bound
from shiftbench.engine.selector import Certificate, Selector
from shiftbench.prediction.confirmed import Confirmed
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.rare import sparing_rare_classes
from shiftbench.storable import Storable
from shiftbench.tables.encoder import Encoded

# A row has a value that training never had; or the learner's selector refuses it.
Veto: TypeAlias = Literal["unfamiliar", "selector"]
VETOES: tuple[Veto, ...] = ("unfamiliar", "selector")
NO_ROW = -1.0  # a threshold below every risk
_ROWS_AT_ONCE = 50_000


@frozen(eq=False)
class Answers:
    """What is said of each row of a batch.

    objections: the rows to which each veto objects, whether or not the policy heeds it.
    """

    class_indices: Indices
    kept: Mask
    risk: Floats
    objections: dict[Veto, Mask]

    def vetoed(self, vetoes: tuple[Veto, ...] = VETOES) -> Mask:
        """Return the rows to which any of these vetoes objects."""
        vetoed = np.zeros(len(self.risk), bool)
        for veto in vetoes:
            vetoed |= self.objections[veto]
        return vetoed


@frozen(eq=False)
class Policy(Storable):
    """An order of the rows, a threshold on it, named vetoes, and what they guarantee together.

    selector: gives the order, and one of the vetoes.
    confirmed: the crowds that labels have confirmed. No veto objects to their sure rows.
    predicted: the one predicted class to which the threshold applies, if not to all. The other
        rows are answered as a rejection rate would.
    """

    selector: Selector
    certificate: Certificate
    confirmed: Confirmed | None = None
    threshold: float = inf
    vetoes: tuple[Veto, ...] = VETOES
    predicted: int | None = None

    @classmethod
    def for_rate(cls, fitted: Fitted, batch: Rows, registry: Registry) -> "Policy":
        """Let the learner choose a selector for this batch, within the rejection rate."""
        recipe, training = fitted.recipe, fitted.training
        learner: Any = recipe.build_learner(registry, fitted.classes)
        check_classes(learner, len(fitted.classes))

        def select(learner: PQLearner) -> Selector:
            def adapt(rows: Rows) -> Selector:
                return learner.adapt(training, fitted.hypothesis, rows, recipe.rng("adapt"))

            return fitted.groups.adapt_fairly(adapt, batch) if fitted.groups else adapt(batch)

        selector = select(learner)
        if "rejection_rate" in fields_dict(type(learner)):
            selector = sparing_rare_classes(
                fitted,
                selector,
                learner.rejection_rate,
                lambda rate: select(evolve(learner, rejection_rate=rate)),
            )
        if not (fitted.learned and fitted.learned.confirmed):
            return cls(selector, selector.certificate)
        held_out = training.reference.held_out
        risks, kept = _to_unit_interval(selector.risk(held_out)), selector.keeps(held_out)
        margins = fitted.hypothesis.top_margin(held_out)
        confirmed = Confirmed.fit(fitted.learned.confirmed, margins, risks, kept)
        # Answering more rows leaves the rejection bound true, but not the amplification.
        return cls(selector, evolve(selector.certificate, amplification=None), confirmed)

    def with_threshold(
        self,
        fitted: Fitted,
        threshold: float | None,
        set_by: Literal["estimated", "audited"],
        vetoes: tuple[Veto, ...] = (),
        predicted: int | None = None,
    ) -> "Policy":
        """Return the policy that answers up to this risk, or no row for None, and bound it anew."""
        reference = fitted.training.reference
        threshold = NO_ROW if threshold is None else threshold
        risk = _to_unit_interval(self.selector.risk(reference.held_out)) + reference.forfeited
        refused = risk > threshold
        if "selector" in vetoes:
            refused |= ~self.selector.keeps(reference.held_out)
        if predicted is not None:
            others = fitted.class_indices(reference.held_out) != predicted
            refused[others] = (reference.forfeited | ~self.selector.keeps(reference.held_out))[
                others
            ]
        is_certified = set_by == "audited" and threshold != NO_ROW
        certificate = Certificate(
            rejection_bound=any_threshold_bound(int(refused.sum()), len(refused)),
            stop_reason=set_by,
            error_bound=fitted.recipe.target_error if is_certified else None,
            predicted=None if predicted is None else fitted.label_coding.spellings[predicted],
        )
        return evolve(
            self, certificate=certificate, threshold=threshold, vetoes=vetoes, predicted=predicted
        )

    @property
    def has_threshold(self) -> bool:
        return self.threshold < inf

    def answer(
        self, fitted: Fitted, batch: Encoded, progress: Callable[[int], None] = lambda _: None
    ) -> Answers:
        """Answer each row. One with a value that training never had gets the highest risk."""
        count, unfamiliar = len(batch.rows), batch.unfamiliar
        indices, refused, risk = np.empty(count, np.intp), np.empty(count, bool), np.empty(count)
        for block in blocks(count, rows_at_once(batch.rows, _ROWS_AT_ONCE)):
            rows = batch.rows[block]
            indices[block] = fitted.class_indices(rows)
            refused[block] = ~self.selector.keeps(rows)
            risk[block] = _to_unit_interval(self.selector.risk(rows)) + unfamiliar[block]
            progress(block.stop)
        if self.confirmed and len(inside := np.flatnonzero(self.confirmed.holds(batch))):
            margins = fitted.hypothesis.top_margin(batch.rows[inside])
            sure, risk_by_margin = self.confirmed.answer(margins)
            refused[inside[sure]] = unfamiliar[inside[sure]] = False
            risk[inside] = np.minimum(risk[inside], risk_by_margin)
        objections: dict[Veto, Mask] = {"unfamiliar": unfamiliar, "selector": refused}
        answers = Answers(indices, risk <= self.threshold, risk, objections)
        kept = answers.kept & ~answers.vetoed(self.vetoes)
        if self.predicted is not None:
            kept = np.where(indices == self.predicted, kept, ~answers.vetoed())
        return evolve(answers, kept=kept)

    def keeps(self, fitted: Fitted, batch: Encoded) -> Mask:
        """Return `answer(fitted, batch).kept`, without working out the rest if it is not needed."""
        large = len(batch.rows) > rows_at_once(batch.rows, _ROWS_AT_ONCE)
        if self.has_threshold or self.confirmed or large:
            return self.answer(fitted, batch).kept
        return self.selector.keeps(batch.rows) & ~batch.unfamiliar


def _to_unit_interval(risk: Floats) -> Floats:
    """Map risks to between 0 and 1, in the same order. The arcsinh keeps far values apart."""
    flattened = np.arcsinh(finite(risk))
    return np.asarray((1 + flattened / (1 + np.abs(flattened))) / 2)
