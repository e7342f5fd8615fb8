"""An adapted batch's answers in words: what is certified, estimated and measured of them."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from shiftbench.engine.arrays import Rows
from shiftbench.errors import InputError, Unsuitable
from shiftbench.notes import Note
from shiftbench.prediction import advice, estimates
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.class_report import ClassReport, if_trivial
from shiftbench.prediction.explanation import drift, estimated, summary
from shiftbench.prediction.explanation.crowds import CrowdReport, Predictions
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.measured import Measured
from shiftbench.prediction.outputs import stuck_warnings
from shiftbench.prediction.rare import rare_classes
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import NO_LABEL, MatchedLabels
from shiftbench.tables.table import Table

_SLIGHT_MISS = 0.05  # by which a measured error may pass its estimate without changing the advice


def summarise(
    adapted: AdaptedBatch,
    truth: MatchedLabels,
    kept: Table,
    about_labels: list[Note] | None,
    *,
    try_options: bool,
) -> summary.Summary:
    """Put the answers in words. The batch's own labels serve only to measure the error.

    kept: the batch's columns that identify its rows.
    about_labels: what an audit or learning has just found, if labels were read for either.
    try_options: if most rows were refused, take the time to see what other options answer.
    """
    fitted, batch, answers = adapted.fitted, adapted.batch, adapted.answers
    notes = [
        *(about_labels or ()),
        *adapted.breakage.notes(),
        *_about_classes(adapted, truth),
        *advice.about_unfamiliar_values(batch, answers),
        *advice.other_options(adapted, try_them=try_options),
    ]
    if fitted.learned and fitted.learned.scored:
        notes.append(Note("Measured", str(fitted.learned.scored)))
    estimate = None
    try:
        estimate = adapted.estimate
        notes += _about_error(adapted, estimate, truth)
    except Unsuitable as error:
        notes.append(Note("Estimated", str(error)))
    except InputError:
        pass  # the estimator's plugin is disabled, and the answers do not need it
    about_answers = summary.summarise_answers(
        adapted.policy.certificate,
        summary.Outcome(fitted.classes, answers.kept, answers.class_indices, truth.indices),
        fitted.ordered,
        drift.moved_most(fitted.encoder, fitted.training.rows, batch.rows),
        adapted.reasons(),
    )
    # Once labels have been read, they say more than the guess that a crowd is all wrong.
    crowds = _describe_crowds(adapted, estimate if about_labels is None else None, kept)
    return about_answers.with_notes(notes).with_crowds(crowds)


def _about_classes(adapted: AdaptedBatch, truth: MatchedLabels) -> Iterator[Note]:
    fitted, rows, held_out_kept = adapted.fitted, adapted.batch.rows, None
    if rare_classes(fitted):
        reference = fitted.training.reference
        held_out = Encoded(
            reference.held_out, np.zeros(len(reference.held_out), np.int32), ("",), ()
        )
        held_out_kept = adapted.policy.keeps(fitted, held_out) & ~reference.forfeited
    report = ClassReport.of(fitted, rows, truth.indices, estimate=not stuck_warnings(fitted, rows))
    return report.notes(adapted.answers.kept, held_out_kept)


def _about_error(
    adapted: AdaptedBatch, estimate: estimates.Estimate, truth: MatchedLabels
) -> Iterator[Note]:
    """State what labels say, and the estimates unless those or a stuck model outrank them."""
    answers, target = adapted.answers, adapted.fitted.recipe.target_error
    stuck = stuck_warnings(adapted.fitted, adapted.batch.rows)
    yield from stuck
    outranked = stuck or Measured.of(answers.class_indices, truth.indices).outranks(estimate.error)
    for note in (*_about_target(adapted), *estimate.notes()):
        yield note.in_detail() if outranked and note.heading == "Estimated" else note
    expected = target or estimate.error
    answered = Measured.of(answers.class_indices, truth.indices, answers.kept)
    if answered.is_above(target or estimate.error + _SLIGHT_MISS):
        sentence = (
            f"The batch's labels show that {answered.error:.1%} of the answered rows are wrong, "
            f"against {'a target' if target else 'an estimate'} of {expected:.1%}."
        )
        yield Note("Measured", sentence, code="refuted")


def _about_target(adapted: AdaptedBatch) -> Iterator[Note]:
    policy, answers, target = adapted.policy, adapted.answers, adapted.fitted.recipe.target_error
    if target and policy.certificate.stop_reason == "estimated":
        overruled = int(np.count_nonzero(answers.kept & answers.vetoed()))
        yield from estimated.about_target(target, bool(policy.vetoes), overruled)
        yield from (Note("Caveats", each) for each in if_trivial(adapted.fitted, target))


def _describe_crowds(
    adapted: AdaptedBatch, estimate: estimates.Estimate | None, kept: Table
) -> CrowdReport:
    fitted, batch, answers, mistakes = adapted.fitted, adapted.batch, adapted.answers, None
    if estimate and adapted.crowds.numbers:
        mistakes = estimates.chances_at_estimate(fitted, batch.rows, estimate)
    labels = fitted.classes[answers.class_indices]
    predictions = Predictions(labels, mistakes, answers.kept, fitted.learned)
    return CrowdReport.describe(
        adapted.crowds, fitted.encoder, fitted.training.rows, batch, kept, predictions
    )


def only_label_column(fitted: Fitted, table: Table) -> Table | None:
    """Return the labels that a batch's file holds, if the training file had the same column."""
    name = fitted.label_column(table) if fitted.coding else None
    return None if name is None else evolve(table, frame=table.frame[name].to_frame())


def batch_labels(fitted: Fitted, rows: Rows, labels: Table | None) -> MatchedLabels:
    """Match those labels to the model's classes. A row that was learned from measures nothing."""
    if labels is None:
        return MatchedLabels(np.full(len(rows), NO_LABEL), {})
    matched = fitted.label_coding.match_column(labels)
    if fitted.learned:
        matched.indices[fitted.learned.labelled.locate(fitted.identify(rows))[0]] = NO_LABEL
    return matched
