"""The classes that only files of format 3 and earlier hold, and what each is today."""

from typing import Any

from attrs import evolve, frozen
from numpy.typing import NDArray

from shiftbench.components.training import Hypothesis, Training
from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.engine.selector import Certificate, Score, Selector
from shiftbench.prediction.confirmed import Confirmed, ConfirmedCrowd
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.groups import Groups
from shiftbench.prediction.learned import LabelledRows, Learned
from shiftbench.prediction.policy import VETOES, Policy
from shiftbench.prediction.recipe import Recipe
from shiftbench.prediction.saved import Saved
from shiftbench.prediction.user_model.wrapping import Scorer
from shiftbench.storable import Storable, stored_name
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.labels import LabelCoding


@frozen
class Cutoff(Storable):
    """A policy's threshold. With `filtered`, it had every veto too."""

    risk: float
    certificate: Certificate
    filtered: bool = False


@frozen(eq=False)
class ByMargin(Storable):
    """`Confirmed`, without its crowds."""

    doubts: Floats
    risks: Floats
    highest_doubt: float


@frozen(eq=False)
class FlatLearned(Storable):
    """`Learned`, with the fields of `LabelledRows` beside its own."""

    rows: Rows
    labels: tuple[str, ...]
    batches: tuple[str, ...]
    positions: Indices
    crowdings: tuple[Score, ...] = ()
    confirmed: tuple[ConfirmedCrowd, ...] = ()

    def as_learned(self, hypothesis: Any) -> Learned:
        unknown = ("",) * len(self.labels)
        rows = LabelledRows(self.rows, self.labels, self.batches, self.positions, unknown, unknown)
        is_corrected = stored_name(type(hypothesis)) == "shiftbench_plugins.Corrected"
        uncorrected = hypothesis.model if is_corrected else None
        return Learned(rows, self.crowdings, self.confirmed, uncorrected)


@frozen(kw_only=True, eq=False)
class Predictor(Storable):
    """`Saved`, with the fields of `Fitted` and of `Policy` side by side."""

    recipe: Recipe
    encoder: Encoder
    classes: NDArray[Any]
    coding: LabelCoding | None
    named: bool
    training: Training
    hypothesis: Hypothesis
    selector: Selector | None = None
    own: Scorer | None = None
    held_out_groups: Rows | None = None
    ordered: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    cutoff: Cutoff | None = None
    audits: tuple[str, ...] = ()
    group_column: str | None = None
    training_groups: Indices | None = None
    crowds: BatchCrowds | None = None
    learned: FlatLearned | None = None
    by_margin: ByMargin | None = None

    def as_saved(self) -> Saved:
        return Saved(self._fitted(), self._policy(), self.crowds, self.audits)

    def _fitted(self) -> Fitted:
        groups = None
        if self.held_out_groups is not None:
            groups = Groups(self.held_out_groups, self.group_column, self.training_groups)
        return Fitted(
            recipe=self.recipe,
            encoder=self.encoder,
            classes=self.classes,
            coding=self.coding,
            named=self.named,
            training=self.training,
            hypothesis=self.hypothesis,
            user_model=self.own,
            groups=groups,
            ordered=self.ordered,
            notices=self.notices,
            learned=self.learned.as_learned(self.hypothesis) if self.learned else None,
        )

    def _policy(self) -> Policy | None:
        if self.selector is None:
            return None
        policy = Policy(self.selector, self.selector.certificate)
        if cutoff := self.cutoff:
            vetoes = VETOES if cutoff.filtered else ()
            policy = Policy(self.selector, cutoff.certificate, None, cutoff.risk, vetoes)
        if self.learned and (old := self.by_margin):
            confirmed = Confirmed(self.learned.confirmed, old.doubts, old.risks, old.highest_doubt)
            certificate = evolve(policy.certificate, amplification=None)
            policy = evolve(policy, certificate=certificate, confirmed=confirmed)
        return policy
