"""What an audit is about: a batch's rows with their predictions and their order, and a target.

A draw depends on all of that and on a secret. So whatever changes the answers, as learning from an
audit's labels does, also changes which rows are drawn.
"""

import hashlib
from contextlib import suppress

import numpy as np
import polars as pl
from attrs import evolve, frozen

from shiftbench.engine.arrays import Floats, Indices, Mask
from shiftbench.engine.audit import AuditSample, bands
from shiftbench.errors import InputError, Unsuitable
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.estimates import highest_risk, mistake_chances
from shiftbench.prediction.fitted import Fitted
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.wording import quoted

_REACH = 0.7  # labels go to the rows that are estimated to meet this multiple of the target
FEWEST_WITHIN_REACH = 600


@frozen(eq=False)
class Subject:
    """`undrawn` is a sample of no rows, which knows every row's risk and which are set aside.

    predicted: the one predicted class whose rows are audited, if not all are.
    """

    adapted: AdaptedBatch
    target: float
    undrawn: AuditSample
    digest: str
    predicted: int | None = None

    @classmethod
    def of(cls, adapted: AdaptedBatch, predicted: int | None = None) -> "Subject":
        fitted, answers = adapted.fitted, adapted.answers
        if (target := fitted.recipe.target_error) is None:
            raise InputError("An audit needs a target. Give --target-error (or target_error=...).")
        learned, which = np.empty((2, 0), np.intp)
        if fitted.learned:
            learned, which = fitted.learned.labelled.locate(adapted.identity)
        risk = answers.risk if predicted is None else _risk_within(adapted, predicted)
        undrawn = without_learned(risk, learned, learned_mistakes(fitted)[which])
        eligible = np.isfinite(undrawn.risk)
        undrawn = evolve(undrawn, reach=reach(adapted, eligible, target, FEWEST_WITHIN_REACH))
        digest = hashlib.sha256(f"{adapted.identity.digest} {target}".encode())
        for each in (answers.class_indices, bands(undrawn.risk, undrawn.reach)):
            digest.update(each.astype("<i2").tobytes())
        return cls(adapted, target, undrawn, digest.hexdigest(), predicted)

    def holds(self, batch: Encoded) -> bool:
        """Return whether these are its rows, with the same predictions and the same order."""
        if np.array_equal(batch.rows, self.adapted.batch.rows):
            return np.array_equal(batch.causes, self.adapted.batch.causes)
        return Subject.of(evolve(self.adapted, batch=batch), self.predicted).digest == self.digest

    def draw(self, count: int, seed: int) -> AuditSample:
        """Draw up to `count` rows. With one seed, a larger count extends a smaller one's draw."""
        risk, rng = self.undrawn.risk, np.random.default_rng([seed, int(self.digest, 16)])
        count = min(count, int(np.isfinite(risk).sum()))
        return evolve(
            self.undrawn, rows=AuditSample.draw(risk, self.undrawn.reach, count, rng).rows
        )

    def name(self, seed: int) -> str:
        """Return what tells the draw with this seed from every other draw."""
        return hashlib.sha256(f"{self.digest} {seed}".encode()).hexdigest()[:12]


def _risk_within(adapted: AdaptedBatch, predicted: int) -> Floats:
    """Return the risks of one predicted class. The other rows' are infinite, and never drawn."""
    inside = adapted.answers.class_indices == predicted
    if not inside.any():
        raise InputError(
            f"No row is predicted as {quoted(str(adapted.fitted.classes[predicted]))}, so there "
            "is nothing to audit. Give that class a lower threshold."
        )
    return np.where(inside, adapted.answers.risk, np.inf)


def learned_mistakes(fitted: Fitted) -> Mask:
    """Return for each label that was learned from whether the model disagrees with it."""
    if fitted.learned is None:
        return np.empty(0, bool)
    truth = fitted.label_coding.match(pl.Series(fitted.learned.labelled.labels)).indices
    return np.asarray(fitted.class_indices(fitted.learned.labelled.rows) != truth)


def without_learned(risk: Floats, learned: Indices, wrong: Mask) -> AuditSample:
    """Return a sample of no rows, in which the `learned` rows are set aside."""
    drawable = risk.copy()
    drawable[learned] = np.inf
    if np.isinf(drawable).all():
        raise InputError(
            "Every row that could be drawn was learned from, so none is left to audit."
        )
    return AuditSample(drawable, np.inf, learned[:0], risk[learned], risk[learned[wrong]])


def reach(adapted: AdaptedBatch, eligible: Mask, target: float, fewest: int) -> float:
    """Return the risk up to which rows are likely to meet the target, and number `fewest`."""
    risk = adapted.answers.risk[eligible]
    with suppress(Unsuitable):  # without an estimate, any row might be answered
        chances = mistake_chances(adapted.fitted, adapted.batch.rows)[eligible]
        likely = highest_risk(risk, chances, _REACH * target)
        return max(likely or 0.0, float(np.sort(risk)[: max(fewest, len(risk) // 20)][-1]))
    return float(risk.max())
