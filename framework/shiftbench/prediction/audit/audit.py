"""An audit: random rows of a batch to label, and the error that their labels certify."""

import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
from attrs import evolve, frozen

from shiftbench.engine.arrays import Floats, Indices, Mask
from shiftbench.engine.audit import AuditSample
from shiftbench.errors import InputError, Unsuitable
from shiftbench.prediction.audit import planning
from shiftbench.prediction.audit.ledger import Entry, Ledger, significance_level
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.estimates import highest_risk, mistake_chances
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.identity import BatchIdentity, rows_digest
from shiftbench.prediction.learned import ELSEWHERE
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import NO_LABEL, MatchedLabels

_REACH = 0.7  # labels go to the rows that are estimated to meet this multiple of the target
_FEWEST_WITHIN_REACH = 600


@frozen(eq=False)
class Certified:
    """The outcome of an audit.

    adapted: answers the certified rows, which may be none.
    audits: the ledger's lines.
    warnings: what the user has to know about the labels, the ledger or a failure.
    further: how many more labels are worth getting and how many rows they would certify, if any.
    """

    adapted: AdaptedBatch
    audits: tuple[str, ...]
    warnings: list[str]
    further: tuple[int, int] | None


@frozen(eq=False)
class Audit:
    """The rows of one batch that were drawn for one adapted model, and wait for labels.

    predicted: the index of the class that is predicted for each of those rows.
    """

    adapted: AdaptedBatch
    batch: BatchIdentity
    sample: AuditSample
    predicted: Indices
    target: float
    seed: int

    @classmethod
    def draw(
        cls,
        adapted: AdaptedBatch,
        count: int,
        seed: int | None = None,
        *,
        first_format: bool = False,
    ) -> "Audit":
        """Draw up to `count` rows where rows might be answered. Without a seed, use a secret one.

        first_format: draw as for a sheet of format 1, whose reach grew with the count and ended
            before the unfamiliar rows.
        """
        fitted, batch = adapted.fitted, adapted.batch
        if (target := fitted.recipe.target_error) is None:
            raise InputError("An audit needs a target. Give --target-error (or target_error=...).")
        seed = secrets.randbits(64) if seed is None else seed
        check_draw(count, seed)
        answers, identity = adapted.answers, adapted.identity
        eligible = ~batch.unfamiliar if first_format else np.ones(len(batch.rows), bool)
        learned, wrong = learned_rows(fitted, batch)
        risk = answers.risk.copy()
        risk[learned], eligible[learned] = np.inf, False
        if len(learned) == len(risk):
            raise InputError("Every row of this batch was learned from, so none is left to audit.")
        fewest = 2 * count if first_format else _FEWEST_WITHIN_REACH
        reach = _reach(fitted, batch, risk, eligible, _REACH * target, fewest)
        # After learning from an audit's labels, its seed must not give the same shuffle again.
        after_learning = [int(rows_digest(learned), 16)] if len(learned) else []
        rng = np.random.default_rng([seed, int(identity.digest, 16), *after_learning])
        sample = evolve(
            AuditSample.draw(risk, reach, min(int(count), int(eligible.sum())), rng),
            set_aside=answers.risk[learned],
            known_mistakes=answers.risk[learned[wrong]],
        )
        predicted = answers.class_indices[sample.rows]
        return cls(adapted, identity, sample, predicted, target, int(seed))

    @property
    def rows(self) -> Indices:
        return self.sample.rows

    def why_hopeless(self, audits: tuple[str, ...], ledger_file: Path | None) -> str:
        """Return why not even flawless labels could certify any row, or empty text if they can."""
        with Ledger.locked(audits, ledger_file) as ledger:
            number, steps = self._position_in(ledger)
        level, flawless = significance_level(number), np.zeros(len(self.rows), bool)
        if self.sample.cutoff(flawless, self.target, level, steps) is not None:
            return ""
        needed = max(planning.fewest_labels(self.sample, self.target, level), len(self.rows) + 1)
        remedy = f"Label at least {needed:,} rows"
        if looser := planning.looser_target(self.sample, flawless, self.target, level):
            remedy += f", or choose a target of {looser:g} or more"
        return (
            f"{len(self.rows):,} labels cannot certify an error of {self.target:g}, even if they "
            f"show no mistake. {remedy}."
        )

    def certify(
        self, labels: MatchedLabels, audits: tuple[str, ...], ledger_file: Path | None
    ) -> Certified:
        """Enter the audit in the ledger, and certify as many rows as the labels of `rows` allow.

        A row without a label counts as a mistake, since the hard ones may be those left blank.
        """
        with Ledger.locked(audits, ledger_file) as ledger:
            number, steps = self._position_in(ledger)
            ledger.record(Entry(self._mark(len(self.rows)), len(self.rows), self.batch.sketch))
        wrong = np.not_equal(labels.indices, self.predicted)
        cutoff = self.sample.cutoff(wrong, self.target, significance_level(number), steps)
        next_level, next_steps = significance_level(number + 1), (*steps, len(self.rows))
        further = planning.further_labels(
            self.sample, wrong, cutoff, self.target, next_level, next_steps
        )
        warnings = list(_about_the_labels(labels, number, ledger))
        if cutoff is None:
            warnings.append(self._why_nothing_is_certified(wrong, further, next_level))
        policy = self.adapted.policy.with_threshold(self.adapted.fitted, cutoff, "audited")
        return Certified(evolve(self.adapted, policy=policy), ledger.lines, warnings, further)

    def _mark(self, count: int) -> str:
        """Return what tells an audit of the first `count` rows from every other audit."""
        rows = self.rows[:count]
        in_order = rows[np.argsort(self.sample.risk[rows], kind="stable")]
        return f"{self.batch.digest} {self.target} {rows_digest(in_order)[:12]}"

    def _position_in(self, ledger: Ledger) -> tuple[int, tuple[int, ...]]:
        """Return this audit's number among its batch's, and the sizes of its own earlier steps."""
        earlier = [
            entry
            for entry in ledger.before(self._mark(len(self.rows)))
            if entry.mark.startswith(self.batch.digest) or self.batch.overlaps(entry.sketch)
        ]
        steps = {entry.rows for entry in earlier if entry.mark == self._mark(entry.rows)}
        return len(earlier) + 1, tuple(sorted(steps))

    def _why_nothing_is_certified(
        self, wrong: Mask, further: tuple[int, int] | None, next_level: float
    ) -> str:
        sentences = [
            f"No rows could be certified at an error of {self.target:g}: {wrong.sum():,} of the "
            f"{len(wrong):,} audited rows are wrong."
        ]
        if further:
            more = further[0]
            sentences.append(f"About {len(wrong) + more:,} rows ({more:,} more) would probably do.")
        else:
            sentences.append("More labels would probably not help.")
        if looser := planning.looser_target(self.sample, wrong, self.target, next_level):
            sentences.append(f"A target of {looser:g} would probably do, in a new audit.")
        return " ".join(sentences)


def learned_rows(fitted: Fitted, batch: Encoded) -> tuple[Indices, Mask]:
    """Return the positions of the rows that were learned from, and which may be wrong."""
    if (learned := fitted.learned) is None:
        return np.empty(0, np.intp), np.empty(0, bool)
    digest = fitted.identify(batch.rows).digest
    positions, which = learned.find(batch.rows, digest, len(fitted.encoder.sources))
    truth = fitted.label_coding.match(pl.Series(learned.labels)).indices
    right = fitted.class_indices(learned.rows) == truth
    return positions, (which == ELSEWHERE) | ~right[which]


def check_draw(count: object, seed: object) -> None:
    """Refuse a number of rows or a seed that no draw can have."""
    for name, value, least in (("The number of rows", count, 1), ("The seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} is {value!r}. Use an integer of at least {least}.")


def _reach(
    fitted: Fitted, batch: Encoded, risk: Floats, eligible: Mask, error: float, fewest: int
) -> float:
    """Return the risk up to which rows are estimated to have this error, and number `fewest`."""
    risks = np.sort(risk[eligible])
    with suppress(Unsuitable):  # without an estimate, any row might be answered
        chances = mistake_chances(fitted, batch.rows)[eligible]
        likely = highest_risk(risk[eligible], chances, error)
        return max(likely or 0.0, float(risks[: max(fewest, len(risks) // 20)][-1]))
    return float(risks[-1])


def _about_the_labels(labels: MatchedLabels, number: int, ledger: Ledger) -> Iterator[str]:
    if blank := np.count_nonzero(labels.indices == NO_LABEL):
        yield f"{blank:,} audited rows have no label, and count as mistakes. Fill them in."
    yield from labels.notices
    if number > 1:
        yield (
            f"This is audit {number} of this batch, so it is stricter: the confidence is that of "
            "all of them together."
        )
    if ledger.failure:
        yield (
            f"This audit could not be noted in {ledger.path} ({ledger.failure}). Another one of "
            "this batch would void the confidence."
        )
