"""The settings of crowd finders and correctors.

Each enters as a parameter of a learner, which also has the model. A learner for `discovery` has a
`finder`. One for `correction` has a `corrector` and a number of `labels` too.
"""

import numpy as np

from shiftbench.benchmark.playing.stage import Stage
from shiftbench.benchmark.scoring import checks, metrics, scores
from shiftbench.benchmark.trial import Metrics
from shiftbench.benchmark.worlds import validation
from shiftbench.components.correctors import Feedback, with_class_count
from shiftbench.components.crowds import NO_CROWD, Comparison, Crowds
from shiftbench.components.training import Hypothesis, to_class_indices
from shiftbench.engine.arrays import Indices, Labels, Mask, Rows
from shiftbench.errors import Unsuitable


def discovery(stage: Stage) -> Metrics:
    """The finder names the crowds of a batch. It should name the planted rows, and few others."""
    hypothesis = stage.train(stage.world.training)
    batch = stage.attack(stage.trial.test_rows, hypothesis)
    if batch.planted is None:
        raise Unsuitable("Naming crowds needs an adversary that plants one, such as new-class.")
    _, numbers = _find_crowds(stage, batch.rows)
    stage.set_outcome(batch, stage.settle_track(hypothesis, batch))
    return scores.score_shift(batch) | score_crowds(numbers, batch.planted, batch.labels)


def correction(stage: Stage) -> Metrics:
    """The corrector sees a batch, has some rows of one half labelled, and is judged on the other.

    So all are judged on the same rows, and none gains by taking the hardest ones away.
    """
    training, corrector = stage.world.training, stage.learner.corrector
    hypothesis, count = stage.train(training), stage.learner.labels
    batch = stage.attack(stage.trial.test_rows, hypothesis)
    offered, judged = np.array_split(stage.world.rng("halves").permutation(len(batch.rows)), 2)
    if count > len(judged):
        raise Unsuitable(
            f"Half of the batch is {len(judged):,} rows, too few for {count:,} labels. Ask for "
            "fewer labels, or use a larger batch."
        )
    crowds, numbers = _find_crowds(stage, batch.rows)
    with stage.step(training):
        rows, rng = batch.part(offered).rows, stage.world.rng("choose")
        answer = corrector.choose(hypothesis, rows, numbers[offered], count, rng)
    chosen = offered[validation.positions(answer, count, len(offered), f"{corrector.name}.choose")]

    truth = to_class_indices(batch.labels, training.classes)
    # The corrector hears of a new class only if it asked about one of its rows.
    classes = max(training.classes, int(truth[chosen].max()) + 1)
    feedback = Feedback(
        with_class_count(training, classes),
        hypothesis,
        batch.rows,
        batch.rows[chosen],
        truth[chosen],
        (crowds,) if (numbers != NO_CROWD).any() else (),
    )
    with stage.step(training):
        corrected = corrector.correct(feedback, stage.world.rng("correct"))
    validation.require(corrected, Hypothesis, f"{corrector.name}.correct")
    unseen = batch.part(judged)
    class_scores = validation.numbers(
        corrected.class_scores(unseen.rows), (len(judged), classes), "The corrected class_scores"
    )
    stage.check_rows_are_labelled_alone(corrected)
    before = stage.settle_track(hypothesis, batch)
    stage.set_outcome(unseen, corrected)
    return scores.score_shift(batch) | {
        "error": np.mean(class_scores.argmax(axis=1) != truth[judged]),
        "error_before": metrics.mistakes(before, unseen).mean(),
    }


def score_crowds(numbers: Indices, planted: Mask, labels: Labels) -> Metrics:
    """Measure the crowds that rows were given.

    power: the share of the planted rows that is named.
    false_share: the share of the named rows that is ordinary, or 0 if none is named.
    purity: the share of the named rows that is of its crowd's commonest class.
    """
    named = numbers != NO_CROWD
    crowds = [labels[numbers == each] for each in np.unique(numbers[named])]
    commonest = sum(np.unique(crowd, return_counts=True)[1].max() for crowd in crowds)
    return {
        "crowds": len(crowds),
        "power": named[planted].mean() if planted.any() else None,
        "false_share": np.sum(named & ~planted) / max(named.sum(), 1),
        "purity": commonest / named.sum() if crowds else None,
    }


def _find_crowds(stage: Stage, batch: Rows) -> tuple[Crowds, Indices]:
    """Ask the learner's finder for the batch's crowds, and for each row's."""
    training, finder = stage.world.training, stage.learner.finder
    with stage.step(training):
        comparison = Comparison(training.reference, batch, np.arange(len(batch)))
        crowds = finder.find(comparison, stage.world.rng("find"))
    validation.require(crowds, Crowds, f"{finder.name}.find")
    numbers = validation.numbers(crowds.assign(batch), (len(batch),), "The crowds' assign")
    if not checks.is_rowwise(crowds.assign, batch, [slice(200), slice(-1, None)]):
        stage.flag("depends on other rows")
    return crowds, numbers.astype(np.intp)
