"""From a model and a few labels of a batch to a corrected model."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import polars as pl
from attrs import evolve, frozen

from shiftbench.components.correctors import Feedback, validated_correction, with_class_count
from shiftbench.components.crowds import NO_CROWD
from shiftbench.components.registry import Registry
from shiftbench.engine.arrays import Indices, Mask
from shiftbench.errors import InputError, Unsuitable
from shiftbench.prediction.audit.audit import check_draw, learned_rows
from shiftbench.prediction.batch import find_crowds
from shiftbench.prediction.confirmed import FEWEST_LABELS, ConfirmedCrowd, labels_agree
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.estimates import held_out_chances
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.learned import Learned
from shiftbench.prediction.learning.new_classes import Classes, with_new_classes
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import NO_LABEL
from shiftbench.tables.wording import counted


@frozen(eq=False)
class LearningResult:
    """What labels have changed.

    fitted: not yet adapted. corrected: whether the labels showed a gain, so that it is new.
    sentences: what was found, in words. notices: what the user should check in the labels.
    """

    fitted: Fitted
    corrected: bool
    sentences: list[str]
    notices: tuple[str, ...]


def rows_to_label(
    fitted: Fitted, batch: Encoded, count: int, seed: int, registry: Registry
) -> Indices:
    """Return the positions of up to `count` rows to learn from. None has been learned from yet."""
    check_draw(count, seed)
    eligible = np.delete(np.arange(len(batch.rows)), learned_rows(fitted, batch)[0])
    if not len(eligible):
        return eligible
    crowds = find_crowds(fitted, batch, registry).assign(batch)[eligible]
    rows = batch.rows if len(eligible) == len(batch.rows) else batch.rows[eligible]
    corrector, rng = fitted.recipe.build_corrector(registry), np.random.default_rng(seed)
    chosen = corrector.choose(fitted.hypothesis, rows, crowds, min(int(count), len(rows)), rng)
    return np.unique(eligible[chosen])


def learn(
    fitted: Fitted, batch: Encoded, labels: Mapping[int, str], registry: Registry
) -> LearningResult:
    """Learn from the labels of some of a batch's rows, by position, and from all earlier ones."""
    if not labels:
        raise InputError("No row has a label, so there is nothing to learn from. Fill some in.")
    crowds, digest = find_crowds(fitted, batch, registry), fitted.identify(batch.rows).digest
    learned = _with_labels(fitted.learned, batch, digest, labels, crowds)
    classes = with_new_classes(fitted.classes, fitted.label_coding, learned.labels)
    truth = classes.coding.match(pl.Series(learned.labels)).indices
    usable = (truth != NO_LABEL) & (truth < len(classes.labels))
    if not usable.any():
        raise InputError(" ".join(["No label can be learned from.", *classes.notices]))

    rows, truth = learned.rows[usable], truth[usable]
    model = learned.uncorrected or fitted.hypothesis
    training = with_class_count(fitted.training, len(classes.labels))
    feedback = Feedback(training, model, batch.rows, rows, truth, learned.density_ratios)
    corrector, rng = fitted.recipe.build_corrector(registry), fitted.recipe.rng("correct")
    corrected, wrong = validated_correction(corrector, feedback, rng)
    wrong_before = model.class_scores(rows).argmax(axis=1) != truth
    if corrected:
        updated = _with_classes(evolve(fitted, hypothesis=corrected), classes)
        learned = evolve(learned, uncorrected=model)
        sentence = (
            f"{counted(len(rows), 'label')} corrected the model. It was wrong on "
            f"{wrong_before.sum():,} of those rows, and is now on {wrong.sum():,} (measured, by "
            "cross-validation)."
        )
    else:
        updated = fitted
        unused = ", without new classes" if len(classes.labels) > len(updated.classes) else ""
        sentence = (
            f"{counted(len(rows), 'label')} showed no gain from a correction, so the model stays "
            f"as it was{unused}."
        )

    here = np.array([each == digest for each in learned.batches])[usable]
    positions = learned.positions[usable][here]
    verdicts = list(_judge_crowds(fitted, batch, crowds, positions, wrong[here]))
    # A crowd that these labels judge again loses what earlier labels said of it.
    judged = _take_rows(batch, np.array(sorted(labels)))
    still_confirmed = [crowd for crowd in learned.confirmed if not crowd.holds(judged).any()]
    confirmed = (*still_confirmed, *(crowd for crowd, _ in verdicts if crowd))
    updated = evolve(updated, learned=evolve(learned, confirmed=confirmed))
    sentences = [sentence, *(words for _, words in verdicts)]
    return LearningResult(updated, corrected is not None, sentences, classes.notices)


def _with_labels(
    earlier: Learned | None,
    batch: Encoded,
    digest: str,
    labels: Mapping[int, str],
    crowds: BatchCrowds,
) -> Learned:
    """Add these labels to the earlier ones. A row that is labelled again has its last label."""
    earlier = earlier or Learned(batch.rows[:0], (), (), np.empty(0, np.intp))
    origins = zip(earlier.batches, earlier.positions.tolist(), strict=True)
    kept = [at for at, (name, row) in enumerate(origins) if name != digest or row not in labels]
    positions = np.array(sorted(labels), np.intp)
    is_new_batch = digest not in earlier.batches
    ratios = (crowds.clusters,) if crowds.clusters and is_new_batch else ()
    return Learned(
        np.vstack([earlier.rows[kept], batch.rows[positions]]),
        (*(earlier.labels[at] for at in kept), *(labels[row] for row in positions.tolist())),
        (*(earlier.batches[at] for at in kept), *[digest] * len(positions)),
        np.append(earlier.positions[kept], positions),
        (*earlier.density_ratios, *ratios),
        earlier.confirmed,
        earlier.uncorrected,
    )


def _take_rows(batch: Encoded, positions: Indices) -> Encoded:
    return evolve(batch, rows=batch.rows[positions], causes=batch.causes[positions])


def _with_classes(fitted: Fitted, classes: Classes) -> Fitted:
    if len(classes.labels) == len(fitted.classes):
        return fitted
    training = with_class_count(fitted.training, len(classes.labels))
    coding = classes.coding if fitted.coding else None
    return evolve(fitted, classes=classes.labels, coding=coding, training=training)


def _judge_crowds(
    fitted: Fitted, batch: Encoded, crowds: BatchCrowds, positions: Indices, wrong: Mask
) -> Iterator[tuple[ConfirmedCrowd | None, str]]:
    """Judge each crowd by its labelled rows. A batch that has moved as a whole is one crowd."""
    numbers, reference = crowds.assign(batch), fitted.training.reference
    usual = np.zeros(len(positions))
    with suppress(Unsuitable):
        usual = held_out_chances(fitted, batch.rows[positions])
    for number in [NO_CROWD] if crowds.search == "moved" else sorted(crowds.numbers):
        name = "The batch" if number == NO_CROWD else f"Crowd {number}"
        inside = numbers[positions] == number
        found = f"{np.sum(~wrong[inside]):,} of its {inside.sum():,} labels agree with the model"
        if inside.sum() < FEWEST_LABELS:
            yield None, f"{name} has under {FEWEST_LABELS} labels, too few to judge it."
        elif not labels_agree(wrong[inside], usual[inside]):
            yield None, f"{name} is still held back: only {found}."
        else:
            scale = reference.standardiser(reference.fitting)
            members, labelled = batch.rows[numbers == number], _take_rows(batch, positions[inside])
            crowd = ConfirmedCrowd.fit(crowds, number, members, labelled, scale)
            yield crowd, f"{name} is answered again: {found}."
