"""An audit: random rows of a batch to label, and the error that their labels certify."""

import secrets
from collections.abc import Iterator

import numpy as np
from attrs import evolve, frozen

from shiftbench.engine.arrays import Indices, Mask
from shiftbench.engine.audit import AuditSample
from shiftbench.errors import check_count
from shiftbench.notes import Note
from shiftbench.prediction.audit import planning
from shiftbench.prediction.audit.ledger import Entry, Ledger, Turn
from shiftbench.prediction.audit.subject import Subject
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.class_report import if_trivial, why_no_recall
from shiftbench.prediction.rare import rare_classes
from shiftbench.tables.labels import NO_LABEL, MatchedLabels
from shiftbench.tables.wording import counted


@frozen(eq=False)
class Certified:
    """The outcome of an audit.

    adapted: answers the certified rows, which may be none.
    notes: what the user has to know about the labels, the level or a failure.
    further: how many more labels are worth getting and how many rows they would certify, if any.
    """

    adapted: AdaptedBatch
    notes: list[Note]
    further: tuple[int, int] | None = None

    @classmethod
    def up_to(
        cls,
        cutoff: float | None,
        adapted: AdaptedBatch,
        sample: AuditSample,
        labels: MatchedLabels,
        number: int,
        predicted: int | None = None,
    ) -> "Certified":
        """Answer the rows up to a cutoff that the `labels` of a batch's n-th audit have shown."""
        policy = adapted.policy.with_threshold(adapted.fitted, cutoff, "audited", (), predicted)
        notes = [Note("Audit", each) for each in _about_the_labels(labels, number)]
        if trusted := int(np.count_nonzero(sample.set_aside <= policy.threshold)):
            sentence = (
                f"The bound also trusts the {counted(trusted, 'label')} of answered rows that the "
                "model learned from. For the other rows it rests on the audit alone."
            )
            notes.append(Note("Caveats", sentence))
        return cls(evolve(adapted, policy=policy), notes)


@frozen(eq=False)
class Audit:
    """The rows that were drawn from one subject, and wait for labels."""

    subject: Subject
    seed: int
    sample: AuditSample
    turn: Turn

    @classmethod
    def draw(
        cls, subject: Subject, count: int, seed: int | None, ledger: Ledger
    ) -> tuple["Audit", Ledger]:
        """Draw up to `count` rows, and enter the draw. Without a seed, use a secret one.

        The same subject and seed give the same draw again, to any length and at no further cost.
        """
        seed = secrets.randbits(64) if seed is None else seed
        check_count("The number of rows", count, 1)
        check_count("The seed", seed, 0)
        sample, batch = subject.draw(int(count), int(seed)), subject.adapted.identity
        mark = f"{batch.digest} {subject.target} {subject.name(seed)}"
        entry = Entry(mark, len(sample.rows), batch.sketch)
        first_alone = evolve(ledger.turn(entry, batch).levels, any_time=0.0)
        entry = evolve(entry, hopeless=not planning.could_pass(sample, subject.target, first_alone))
        ledger = ledger.with_entry(entry)
        return cls(subject, int(seed), sample, ledger.turn(entry, batch)), ledger

    @property
    def rows(self) -> Indices:
        return self.sample.rows

    def why_hopeless(self) -> str:
        """Return why not even flawless labels could certify any row, or empty text if they can."""
        target, flawless = self.subject.target, np.zeros(len(self.rows), bool)
        if planning.could_pass(self.sample, target, self.turn.levels):
            return ""
        whole = self.subject.draw(len(self.sample.risk), self.seed)
        remedies = []
        if needed := planning.fewest_labels(whole, len(self.rows), target, self.turn):
            remedies.append(f"ask for at least {needed:,} rows")
        if looser := planning.looser_target(self.sample, flawless, target, self.turn):
            remedies.append(f"choose a target of {looser:g} or more")
        return (
            f"{len(self.rows):,} labels cannot certify an error of {target:g}, even if they show "
            f"no mistake. {(', or '.join(remedies) or 'correct the model first').capitalize()}."
        )

    def warnings(self) -> Iterator[str]:
        """Say, before any row is labelled, where a certificate would mean less than it seems."""
        if self.subject.predicted is None:
            yield from if_trivial(self.subject.adapted.fitted, self.subject.target)

    def about_recall(self) -> Iterator[Note]:
        adapted, predicted = self.subject.adapted, self.subject.predicted
        indices = rare_classes(adapted.fitted) if predicted is None else [predicted]
        for index in indices[:1]:
            yield why_no_recall(adapted.fitted, index, len(self.rows), len(adapted.batch.rows))

    def certify(self, labels: MatchedLabels) -> Certified:
        """Certify as many rows as the labels of `rows` allow.

        A row without a label counts as a mistake, since the hard ones may be those left blank.
        """
        adapted, target, levels = self.subject.adapted, self.subject.target, self.turn.levels
        wrong = np.not_equal(labels.indices, adapted.answers.class_indices[self.rows])
        cutoff = self.sample.cutoff(wrong, target, levels)
        further = planning.further_labels(self.sample, wrong, cutoff, target, levels)
        number, predicted = self.turn.number, self.subject.predicted
        certified = Certified.up_to(cutoff, adapted, self.sample, labels, number, predicted)
        failure = [Note("Audit", self._why_nothing(wrong, further))] if cutoff is None else []
        return Certified(certified.adapted, [*certified.notes, *failure], further)

    def _why_nothing(self, wrong: Mask, further: tuple[int, int] | None) -> str:
        target = self.subject.target
        sentences = [nothing_certified(wrong, target)]
        if further:
            more = further[0]
            sentences.append(f"About {len(wrong) + more:,} rows ({more:,} more) would probably do.")
        else:
            sentences.append("More labels would probably not help.")
        if looser := planning.looser_target(self.sample, wrong, target, self.turn):
            sentences.append(f"A target of {looser:g} would probably do, in a new audit.")
        return " ".join(sentences)


def nothing_certified(wrong: Mask, target: float) -> str:
    return (
        f"No rows could be certified at an error of {target:g}: {wrong.sum():,} of the "
        f"{len(wrong):,} audited rows are wrong."
    )


def about_the_ledger(ledger: Ledger) -> Iterator[str]:
    """Warn if the last draw could not be entered in the ledger's file."""
    if ledger.failure:
        yield (
            f"This audit could not be noted in {ledger.path} ({ledger.failure}), so another of "
            "this batch would void the confidence. Make that file writable, and draw again "
            "before you label."
        )


def stricter(number: int) -> Iterator[str]:
    """Warn if this is not a batch's first audit."""
    if number > 1:
        yield (
            f"This is audit {number} of this batch, so it is stricter: the confidence is that of "
            "all of them together."
        )


def _about_the_labels(labels: MatchedLabels, number: int) -> Iterator[str]:
    if blank := np.count_nonzero(labels.indices == NO_LABEL):
        yield f"{blank:,} audited rows have no label, and count as mistakes. Fill them in."
    yield from labels.notices
    yield from stricter(number)
