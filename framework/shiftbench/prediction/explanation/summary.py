"""What a batch's answers or its verdict mean, in plain words, for the terminal and for a page."""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from shiftbench.engine.arrays import Indices, Mask
from shiftbench.engine.selector import Certificate
from shiftbench.engine.verdict import Verdict
from shiftbench.notes import ESSENTIAL, HEADINGS, Note
from shiftbench.prediction.explanation.crowds import CrowdReport
from shiftbench.prediction.explanation.drift import Moved
from shiftbench.tables.labels import NO_LABEL
from shiftbench.tables.wording import counted, listing, quoted

_MOVED_SHOWN, _NAMES_ON_SCREEN = 5, 3
_CLASSES_SHOWN = _FAULTS_SHOWN = 12
_VACUOUS_BOUND = 0.99  # a higher bound on a probability promises nothing
_STOP_REASONS = {
    "converged": "The cuts stopped at the level of an unshifted batch.",
    "max-amplification": "The cuts stopped at --max-amplification.",
    "budget": "The cuts stopped because their share of the rejection rate ran out.",
    "no-cut": "The cuts stopped because no further tail stood out from training.",
    "round-limit": "The cuts stopped at their limit of rounds.",
}


@frozen(eq=False)
class Summary:
    """A headline, and notes under headings that keep certified, estimated and measured apart.

    reasons: why each row was refused or flagged, and empty text for the others.
    audited: whether an audit chose the answered rows. Its certificate then comes first.
    """

    headline: str
    notes: list[Note]
    moved: list[Moved]
    reasons: NDArray[np.object_]
    crowds: CrowdReport | None = None
    audited: bool = False

    def with_notes(self, notes: Iterable[Note]) -> "Summary":
        return evolve(self, notes=[*self.notes, *notes])

    def with_crowds(self, crowds: CrowdReport) -> "Summary":
        """Add the crowds. Of a batch that has moved as a whole, the columns are all there is."""
        notes = self.notes
        if crowds.crowds.search == "moved" and not any(note.code == "broken" for note in notes):
            notes = [Note(n.heading, n, n.brief) if n.code == "moved" else n for n in notes]
        return evolve(self, notes=[*notes, *crowds.notes()], crowds=crowds)

    def in_order(self) -> list[Note]:
        """Return the notes in the order in which they are shown."""
        headings = ["Certified", *HEADINGS] if self.audited else list(HEADINGS)
        return sorted(self.notes, key=lambda note: headings.index(note.heading))


@frozen(eq=False)
class Outcome:
    """For each row: whether it is answered, and its predicted and true index into `classes`."""

    classes: NDArray[Any]
    kept: Mask
    predicted: Indices
    truth: Indices  # NO_LABEL where the batch gives none


def summarise_answers(
    certificate: Certificate,
    outcome: Outcome,
    ordered: Sequence[str],
    moved: list[Moved],
    reasons: NDArray[np.object_],
) -> Summary:
    """Describe what `predict` answered. `ordered` is as in `order_warning`."""
    kept, audited = outcome.kept, certificate.stop_reason == "audited"
    if audited:
        # The error bound holds however the training rows were drawn, so the screen needs no more.
        others = _rejection_bound(certificate, ordered, "refused") if kept.any() else ()
        promises = [*_error_bound(certificate), *(each.in_detail() for each in others)]
    else:
        promises = [
            *_rejection_bound(certificate, ordered, "refused"),
            *_amplification(certificate, "answered"),
            Note(
                "Caveats",
                "No error rate is certified; `shiftbench audit` can do that. "
                + _labelling_rule("answered wrongly"),
                "No error rate is certified; `shiftbench audit` can do that. A change in the "
                "labelling rule cannot be seen.",
            ),
        ]
    notes = [*promises, _moved_columns(moved), *_measured_error(outcome), *_by_class(outcome)]
    headline = f"Answered {kept.sum():,} of {counted(len(kept), 'row')} ({kept.mean():.1%})."
    return Summary(headline, notes, moved, reasons, audited=audited)


def summarise_verdict(
    headline: str,
    verdict: Verdict,
    caveats: Iterable[Note],
    faults: list[str],
    remarks: list[str],
    ordered: Sequence[str],
    moved: list[Moved],
    reasons: NDArray[np.object_],
) -> Summary:
    """Describe what `check` found.

    faults: what is wrong with each column that failed the test.
    remarks: what is odd about columns that passed it.
    """
    assert verdict.certificate is not None
    notes = [
        *(
            Note("Columns", fault, detail=2 * rank if rank < _NAMES_ON_SCREEN else None)
            for rank, fault in enumerate(faults[:_FAULTS_SHOWN])
        ),
        *(
            Note("Columns", remark, detail=rank)
            for rank, remark in enumerate(remarks[:_MOVED_SHOWN])
        ),
        _moved_columns(moved),
        *_rejection_bound(verdict.certificate, ordered, "flagged"),
        *_amplification(verdict.certificate, "unflagged"),
        *caveats,
    ]
    return Summary(headline, notes, moved, reasons)


def promises_for_batches(verdicts: Sequence[Verdict], ordered: Sequence[str]) -> list[Note]:
    """State once what is certified for each of several batches, by the weakest of their bounds."""
    certificates = [verdict.certificate for verdict in verdicts if verdict.certificate]
    weakest = max(certificates, key=lambda certificate: certificate.rejection_bound)
    return list(_rejection_bound(weakest, ordered, "flagged", " for each batch"))


def verdict_caveats(*, accepted: bool, labelled: bool) -> Iterator[Note]:
    yield Note(
        "Caveats",
        "Acceptance does not prove that the batch is within the tolerance, only that few of its "
        "rows stand out, and no single column or direction does.",
        "Acceptance does not prove that a batch is within the tolerance.",
        detail=ESSENTIAL if accepted else None,
    )
    if not labelled:
        brief = "A change in the labelling rule cannot be seen."
        yield Note("Caveats", _labelling_rule("accepted"), brief)


def order_warning(ordered: Sequence[str]) -> Iterator[str]:
    """Warn if there are columns, `ordered`, in which neighbouring training rows are alike."""
    if ordered:
        yield (
            f"Neighbouring training rows are alike in {listing(ordered, 3)}, as in time order or "
            "in groups. The bound assumes independent rows, so later ones may be refused more "
            "often. To allow for it, name a period or a unit with --group (or groups=...)."
        )


def _labelling_rule(consequence: str) -> str:
    return (
        "A change in the labelling rule cannot be seen: rows that look like training rows but now "
        f"have other labels are {consequence}."
    )


def _error_bound(certificate: Certificate) -> Iterator[Note]:
    bound, only = certificate.error_bound, certificate.predicted
    named = "" if only is None else f" as {quoted(only)}"
    if bound is None:
        yield Note("Certified", f"Nothing is certified, and so no row is answered{named}.")
        return
    wrong = f"At most {bound:.1%} of the answered rows are wrong"
    if only is not None:
        wrong = f"The rows answered{named} have a precision of at least {1 - bound:.1%}"
    yield Note(
        "Certified",
        f"{wrong}, whatever the shift (confidence {certificate.confidence:.0%}, over the choice of "
        f"the audited rows).{' The other answers are not audited.' if named else ''}",
    )
    yield Note(
        "Caveats",
        "The error bound is about this batch alone. It takes the audit's labels as true, and its "
        "seed as unknown to whoever made the batch.",
    )


def _rejection_bound(
    certificate: Certificate, ordered: Sequence[str], refused: str, scope: str = ""
) -> Iterator[Note]:
    """State the bound with what weakens it. `refused` is the command's word for a dropped row."""
    bound = ceil(round(1000 * certificate.rejection_bound, 6)) / 1000  # a bound is rounded up
    if bound > _VACUOUS_BOUND:
        yield Note("Caveats", f"Even rows like the training rows may all be {refused}.")
        return
    promise = (
        f"A row like the training rows is {refused} with probability at most {bound:.1%} "
        f"(confidence {certificate.confidence:.0%}{scope})"
    )
    yield Note("Certified", f"{promise}, whatever the batch holds.", f"{promise}.")
    if certificate.stop_reason == "span":
        yield Note(
            "Caveats",
            "The rate could not be met: too many training rows have values that no other has.",
        )
    for warning in order_warning(ordered):
        brief = (
            "The bound assumes independent rows, but neighbouring training rows are alike. Name "
            "a period or a unit with --group."
        )
        yield Note("Caveats", warning, brief)


def _amplification(certificate: Certificate, kept: str) -> Iterator[Note]:
    if not certificate.amplification:  # it is 0 when no row is kept
        return
    moments = "" if certificate.exact else ", as estimated from the training rows"
    degree = f"{certificate.degree} {certificate.covers or ''}".strip()
    sentence = (
        f"The amplification is {certificate.amplification:.3g}{moments}: a kind of mistake can be "
        f"at most that many times as common among the batch's {kept} rows as in training, if a "
        f"polynomial of degree {degree} describes it. "
        f"{_STOP_REASONS.get(certificate.stop_reason, '')}"
    )
    yield Note("Certified", sentence.strip(), detail=None)


def _by_class(outcome: Outcome) -> list[Note]:
    """Give the share answered of each predicted class; of many classes, the lowest shares."""
    counts = np.bincount(outcome.predicted, minlength=len(outcome.classes))
    answered = np.bincount(outcome.predicted[outcome.kept], minlength=len(counts))
    shares, predicted = answered / np.maximum(counts, 1), np.flatnonzero(counts)
    lowest = sorted(predicted, key=lambda index: shares[index])[:_CLASSES_SHOWN]
    sentences = [
        f"{quoted(str(outcome.classes[index]))}: {answered[index]:,} of {counts[index]:,} "
        f"answered ({shares[index]:.1%})."
        for index in sorted(lowest)
    ]
    if others := len(predicted) - len(lowest):
        sentences.append(f"The other {others} have as large a share answered, or larger.")
    if never := [str(name) for name in outcome.classes[counts == 0]]:
        sentences.append(f"Never predicted: {listing(never)}.")
    return [Note("Classes", sentence, detail=None) for sentence in sentences]


def _measured_error(outcome: Outcome) -> Iterator[Note]:
    labelled, wrong = outcome.truth != NO_LABEL, outcome.predicted != outcome.truth
    subsets = {
        "answered rows": labelled & outcome.kept,
        "refused rows": labelled & ~outcome.kept,
        "all": labelled,
    }
    errors = ", ".join(
        f"{wrong[rows].mean():.1%} on {name} ({rows.sum():,})"
        for name, rows in subsets.items()
        if rows.any()
    )
    if errors:
        yield Note(
            "Measured",
            f"Error against the batch's labels, which served nothing else: {errors}.",
            f"Error against the batch's labels: {errors}.",
        )


def _moved_columns(moved: list[Moved]) -> Note:
    if not moved:
        sentence = "No single column has moved by more than sampling explains."
        return Note("Columns", sentence, detail=3, code="nothing-moved")
    others = f", and {len(moved) - 1:,} more" if len(moved) > 1 else ""
    return Note(
        "Columns",
        f"Columns that moved most: {', '.join(map(str, moved[:_MOVED_SHOWN]))}.",
        f"Moved most: {moved[0]}{others}.",
        detail=3,
        code="moved",
    )
