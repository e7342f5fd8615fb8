"""From a fitted model and a few labels to a corrected model.

The result depends only on the model as it was trained and on the labels as they are now. So a label
that is corrected leaves no trace of what it was.
"""

import numpy as np
import polars as pl
from attrs import evolve, frozen

from shiftbench.components.correctors import Feedback, validated_correction, with_class_count
from shiftbench.components.crowds import NO_CROWD
from shiftbench.components.registry import Registry
from shiftbench.components.thresholds import costs, without_thresholds
from shiftbench.engine.arrays import Indices, Mask
from shiftbench.engine.copies import row_keys
from shiftbench.errors import InputError, check_count
from shiftbench.prediction import estimates
from shiftbench.prediction.batch import find_crowds
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.learned import LabelledRows, Learned, Scored
from shiftbench.prediction.learning.crowds import Evidence, judge_crowds, still_confirmed
from shiftbench.prediction.learning.new_classes import Classes, refuse_renaming, with_new_classes
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import NO_LABEL
from shiftbench.tables.wording import counted


@frozen(eq=False)
class LearningResult:
    """What labels have changed.

    sentences: what was found, in words. notices: what the user should check in the labels.
    """

    fitted: Fitted
    sentences: list[str]
    notices: tuple[str, ...]


def rows_to_label(
    fitted: Fitted, batch: Encoded, count: int, seed: int, registry: Registry
) -> Indices:
    """Return the positions of up to `count` rows to learn from.

    Of equal rows only the first is asked about, and none that has been learned from.
    """
    check_count("The number of rows", count, 1)
    check_count("The seed", seed, 0)
    keys = row_keys(batch.rows)
    eligible = np.sort(np.unique(keys, return_index=True)[1])
    if fitted.learned:
        learned, _ = fitted.learned.labelled.locate(fitted.identify(batch.rows))
        eligible = eligible[~np.isin(keys[eligible], keys[learned])]
    if not len(eligible):
        return eligible
    crowds = find_crowds(fitted, batch, registry).assign(batch)[eligible]
    rows = batch.rows if len(eligible) == len(batch.rows) else batch.rows[eligible]
    corrector, rng = fitted.recipe.build_corrector(registry), np.random.default_rng(seed)
    chosen = corrector.choose(fitted.hypothesis, rows, crowds, min(int(count), len(rows)), rng)
    return np.unique(eligible[chosen])


def learn(fitted: Fitted, batch: Encoded, new: LabelledRows, registry: Registry) -> LearningResult:
    """Learn from `new` labels, of this batch or of any other rows, and from all earlier ones."""
    if not len(new):
        raise InputError("No row has a label, so there is nothing to learn from. Fill some in.")
    crowds, trained = find_crowds(fitted, batch, registry), _as_trained(fitted)
    refuse_renaming(fitted, batch, new, crowds.assign(new.encoded) == NO_CROWD)
    learned = _with_labels(fitted, batch, new, crowds)
    classes = with_new_classes(trained.classes, trained.label_coding, learned.labelled.labels)
    truth = classes.coding.match(pl.Series(learned.labelled.labels)).indices
    usable = (truth != NO_LABEL) & (truth < len(classes.labels))
    if not usable.any():
        raise InputError(" ".join(["No label can be learned from.", *classes.notices]))

    labelled, truth = learned.labelled.only(usable), truth[usable]
    with_classes = _with_classes(trained, classes)
    feedback = Feedback(
        with_classes.training,
        without_thresholds(trained.hypothesis),
        batch.rows,
        labelled.rows,
        truth,
        learned.density_ratios,
    )
    corrector, rng = fitted.recipe.build_corrector(registry), fitted.recipe.rng("correct")
    corrected, wrong = validated_correction(corrector, feedback, rng, trained.thresholds)

    identity, evidence = fitted.identify(batch.rows), Evidence.of(trained, labelled, wrong)
    is_recent = np.isin(labelled.batches, [identity.digest, *new.batches])
    of_batch = is_recent & np.isin(fitted.identify(labelled.rows).keys, identity.keys)
    confirmed, verdicts = judge_crowds(trained, batch, crowds, evidence, of_batch)
    kept = still_confirmed(learned.confirmed, evidence, labelled.only(of_batch).encoded)
    uncorrected = None if corrected is None else trained.model
    learned = evolve(learned, confirmed=(*kept, *confirmed), uncorrected=uncorrected)
    sentences = [_outcome(fitted, trained, feedback, wrong if corrected else None), *verdicts]
    # A class that was learned before is no news.
    notices = with_new_classes(fitted.classes, fitted.label_coding, new.labels).notices
    updated = evolve(trained if corrected is None else with_classes, learned=learned)
    return LearningResult(updated.with_model(corrected or trained.model), sentences, notices)


def _as_trained(fitted: Fitted) -> Fitted:
    """Return the model without its correction, and without the classes that labels have added."""
    if fitted.learned is None or (hypothesis := fitted.learned.uncorrected) is None:
        return fitted
    count, coding = hypothesis.class_scores(fitted.training.rows[:1]).shape[1], fitted.label_coding
    coding = evolve(coding, values=coding.values[:count], spellings=coding.spellings[:count])
    trained = _with_classes(fitted, Classes(fitted.classes[:count], coding, ()))
    return evolve(trained, learned=None).with_model(hypothesis)


def _with_classes(fitted: Fitted, classes: Classes) -> Fitted:
    training = with_class_count(fitted.training, len(classes.labels))
    coding = classes.coding if fitted.coding else None
    return evolve(fitted, classes=classes.labels, coding=coding, training=training)


def _with_labels(fitted: Fitted, batch: Encoded, new: LabelledRows, crowds: BatchCrowds) -> Learned:
    """Add the new labels to the earlier ones, once the model in use has been scored on them."""
    earlier = fitted.learned or Learned(new.only(np.zeros(len(new), bool)))
    ratios = earlier.density_ratios
    if crowds.clusters and fitted.identify(batch.rows).digest not in earlier.labelled.batches:
        ratios += (crowds.clusters,)
    labelled, scored = earlier.labelled.updated(new), None
    if fitted.learned:  # the first labels' score is part of the outcome
        scored = _score(fitted, new, earlier.labelled, crowds)
    return Learned(labelled, ratios, earlier.confirmed, scored=scored)


def _score(
    fitted: Fitted, new: LabelledRows, earlier: LabelledRows, crowds: BatchCrowds
) -> Scored | None:
    """Score the model on those of the new labels whose rows it has not been given before."""
    unseen = new.only(~np.isin(row_keys(new.rows), row_keys(earlier.rows)))
    if not len(unseen):
        return None
    truth = fitted.label_coding.match(pl.Series(unseen.labels)).indices
    wrong = fitted.class_indices(unseen.rows) != truth
    ordinary = crowds.assign(unseen.encoded) == NO_CROWD
    staleness = estimates.staleness(fitted, unseen.rows[ordinary], wrong[ordinary])
    return Scored(int(wrong.sum()), len(wrong), staleness)


def _outcome(before: Fitted, trained: Fitted, feedback: Feedback, wrong: Mask | None) -> str:
    """Say what became of the model. `wrong` is None if the labels showed no gain."""
    labels, truth = counted(len(feedback.rows), "label"), feedback.class_indices
    wrong_before = trained.class_indices(feedback.rows) != truth
    if wrong is None:
        state = "is as it was trained again" if before.is_corrected else "stays as it was"
        unused = ", without new classes" if feedback.training.classes > len(trained.classes) else ""
        return (
            f"{labels} showed no gain from a correction, so the model {state}{unused}. It is wrong "
            f"on {wrong_before.sum():,} of those rows (measured)."
        )
    if trained.thresholds:
        cost = costs(trained.thresholds, feedback.training.classes)[truth]
        return (
            f"{labels} corrected the probabilities, and the threshold stays. With a false alert at "
            f"1, the mistakes on those rows cost {cost @ wrong_before:,.0f}, and now cost "
            f"{cost @ wrong:,.0f} (measured, by cross-validation)."
        )
    return (
        f"{labels} corrected the model. It was wrong on {wrong_before.sum():,} of those rows, and "
        f"is now on {wrong.sum():,} (measured, by cross-validation)."
    )
