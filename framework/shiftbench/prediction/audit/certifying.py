"""Audits by sheet: drawing one, going on from one, and certifying from one that came back."""

from attrs import evolve

from shiftbench.errors import InputError
from shiftbench.notes import Note
from shiftbench.prediction.audit import earlier
from shiftbench.prediction.audit.audit import Audit, Certified
from shiftbench.prediction.audit.ledger import Entry, Ledger, Turn
from shiftbench.prediction.audit.subject import Subject
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.saved import Saved
from shiftbench.prediction.sheets.reading import Sheet
from shiftbench.prediction.sheets.stamps import FORMAT_VERSION, Stamp, model_digest


def stamp_of(audit: Audit) -> Stamp:
    subject, turn = audit.subject, audit.turn
    return Stamp(
        model=model_digest(subject.adapted.fitted),
        batch=subject.adapted.identity.digest,
        choice=subject.name(audit.seed),
        target=subject.target,
        seed=audit.seed,
        count=len(audit.rows),
        turn=(turn.first_step, turn.audit, turn.draw),
        predicted=subject.predicted,
    )


def go_on(
    sheet: Sheet, subject: Subject, count: int, seed: int | None, ledger: Ledger
) -> tuple[Audit, Ledger]:
    """Draw more rows of a sheet's own draw. For another subject or seed, it is a fresh draw."""
    stamp = sheet.stamp
    if stamp.choice != subject.name(stamp.seed if seed is None else seed):
        return Audit.draw(subject, count, seed, ledger)
    if count <= stamp.count:
        raise InputError(
            f"{sheet.source} has {stamp.count:,} rows already. Ask for more with --rows, which "
            "counts those too."
        )
    turn, batch = Turn(*stamp.turn), subject.adapted.identity
    mark = f"{batch.digest} {stamp.target} {stamp.choice}"
    ledger = ledger.with_entry(Entry(mark, turn.first_step, batch.sketch, not turn.audit))
    return Audit(subject, stamp.seed, subject.draw(count, stamp.seed), turn), ledger


def certify(
    sheet: Sheet, adapted: AdaptedBatch, saved: Saved, ledger: Ledger
) -> tuple[Certified, Ledger]:
    """Answer the rows that a sheet certifies. Only those of earlier formats need the last two."""
    stamp, fitted = sheet.stamp, adapted.fitted
    adapted = evolve(adapted, fitted=fitted.with_options(target_error=stamp.target))
    if stamp.version < FORMAT_VERSION:
        return earlier.certify(sheet, adapted, saved, ledger)
    subject = Subject.of(adapted, stamp.predicted)
    if subject.name(stamp.seed) != stamp.choice:
        raise InputError(
            f"{sheet.source} was drawn for other predictions, or for another order of the rows, so "
            "it certifies nothing of these. Give the same probabilities and options as then. Or "
            "give it to `shiftbench audit --audited`, which draws anew and keeps its labels."
        )
    audit = Audit(subject, stamp.seed, subject.draw(stamp.count, stamp.seed), Turn(*stamp.turn))
    certified = audit.certify(sheet.labels_of(audit.rows))
    disputes = (Note("Audit", each) for each in sheet.about_disputes(audit.rows))
    if stamp.predicted is not None:  # a target for one class is none for later batches
        certified = evolve(certified, adapted=evolve(certified.adapted, fitted=fitted))
    trivial = (Note("Audit", each) for each in audit.warnings())
    notes = [*disputes, *certified.notes, *trivial, *audit.about_recall()]
    return evolve(certified, notes=notes), ledger
