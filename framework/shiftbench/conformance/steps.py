"""Checks of crowd finders and correctors, on a small Gaussian with a crowd of a third class."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shiftbench.benchmark.worlds import validation
from shiftbench.components.correctors import Corrector, Feedback, with_class_count
from shiftbench.components.crowds import NO_CROWD, Comparison, CrowdFinder, Crowds
from shiftbench.components.registry import Registry
from shiftbench.components.training import Hypothesis, Training, to_class_indices
from shiftbench.conformance import probes
from shiftbench.conformance.probes import expect, seeded
from shiftbench.engine.arrays import Indices, Rows
from shiftbench.engine.reference import Reference

_GAUSSIAN = probes.ProbeGaussian(4)
_TRUTH = probes.ProbePlane()
_ROWS, _CROWD, _LABELS = 500, 100, 60


def crowds_judge_each_row_alone(finder: CrowdFinder, registry: Registry) -> None:
    batch = _batch(_CROWD)
    crowds = _find(finder, _training(), batch)
    numbers = np.asarray(crowds.assign(batch))
    expect(
        numbers.shape == (_ROWS,) and numbers.dtype.kind == "i" and numbers.min() >= NO_CROWD,
        "`assign` must return an integer for each row: its crowd, counted from 0, or -1.",
    )
    validation.numbers(crowds.risk(batch), (_ROWS,), "The crowds' risk")
    for share in crowds.shares() or ():
        validation.share(share, "The crowds' shares")
    probes.expect_rowwise("The crowds' assign", crowds.assign, batch)


def a_far_crowd_is_named(finder: CrowdFinder, registry: Registry) -> None:
    batch = _batch(_CROWD)
    named = np.asarray(_find(finder, _training(), batch).assign(batch)) != NO_CROWD
    found, ordinary = named[:_CROWD].sum(), named[_CROWD:].sum()
    expect(
        found > 0.4 * _CROWD and ordinary < found / 2,
        f"Of {_CROWD} rows that lie 8 standard deviations away it names {found}, and with them "
        f"{ordinary} ordinary rows. Give -1 to the rows that are like the reference.",
    )


def clean_batches_have_no_crowd(finder: CrowdFinder, registry: Registry) -> None:
    batches = (_batch(0, seed) for seed in range(4))
    named = (np.asarray(_find(finder, _training(), rows).assign(rows)) for rows in batches)
    expect(
        any((numbers == NO_CROWD).all() for numbers in named),
        "It names rows in four unshifted batches out of four, and there all are ordinary. Control "
        "the false discovery rate, as `scipy.stats.false_discovery_control` does.",
    )


def distinct_rows_are_chosen(corrector: Corrector, registry: Registry) -> None:
    for count in (1, _LABELS, _ROWS):
        chosen = np.asarray(_choose(corrector, _batch(_CROWD), count))
        expect(
            chosen.shape == (count,)
            and chosen.dtype.kind in "iu"
            and len(np.intersect1d(chosen, np.arange(_ROWS))) == count,
            f"Asked for {count} of {_ROWS} rows, `choose` must return so many distinct positions.",
        )


def a_new_class_is_learned(corrector: Corrector, registry: Registry) -> None:
    feedback, fresh = _feedback(), _batch(_CROWD, seed=1)
    corrected = corrector.correct(feedback, seeded())
    validation.require(corrected, Hypothesis, "correct")
    validation.numbers(corrected.class_scores(fresh), (_ROWS, 3), "The corrected class_scores")
    probes.expect_rowwise("The corrected top_margin", corrected.top_margin, fresh)
    wrong = corrected.predict(fresh) != _classes(fresh)
    expect(
        max(wrong[:_CROWD].mean(), wrong[_CROWD:].mean()) < 0.3,
        f"After {_LABELS} labels it gets {wrong[:_CROWD].mean():.0%} of a far new class wrong, and "
        f"{wrong[_CROWD:].mean():.0%} of the other rows. Return a `Multiclass` hypothesis.",
    )


def cross_validation_leaves_each_label_out(corrector: Corrector, registry: Registry) -> None:
    feedback = _feedback()
    before = corrector.cross_validate(feedback, seeded())
    validation.numbers(before, (_LABELS, 3), "cross_validate")
    feedback.class_indices[-1] = 1 - feedback.class_indices[-1]
    expect(
        np.allclose(before[-1], corrector.cross_validate(feedback, seeded())[-1], atol=1e-6),
        "A row's cross-validated scores change with its own label, so a gain would be claimed "
        "where there is none. Score each row by a fit to the others.",
    )


def answers_follow_the_seed(step: CrowdFinder | Corrector, registry: Registry) -> None:
    probes.expect_repeatable(step.name, lambda: _all_answers(step, _feedback()))


def inputs_are_left_unchanged(step: CrowdFinder | Corrector, registry: Registry) -> None:
    feedback = _feedback()
    training, reference = feedback.training, feedback.training.reference
    inputs = [feedback.batch, feedback.rows, feedback.class_indices, training.rows, training.labels]
    inputs += [reference.fitting, reference.tuning, reference.held_out]
    probes.expect_untouched(step.name, inputs, lambda: _all_answers(step, feedback))


def _training() -> Training:
    rng = seeded(100)
    rows, fitting, tuning, held_out = (_GAUSSIAN.sample(_ROWS, rng) for _ in range(4))
    reference = Reference(fitting, tuning, held_out, np.zeros(_ROWS, bool))
    return Training(rows, _TRUTH.predict(rows), reference, held_out_labels=_TRUTH.predict(held_out))


def _batch(crowd: int, seed: int = 0) -> Rows:
    """Return a batch whose first rows lie apart, in a column that the label does not depend on."""
    rows = _GAUSSIAN.sample(_ROWS, seeded(200 + seed))
    rows[:crowd, -1] += 8
    return rows


def _classes(rows: Rows) -> Indices:
    return np.where(rows[:, -1] > 4, 2, to_class_indices(_TRUTH.predict(rows), 2))


def _feedback() -> Feedback:
    batch, training = _batch(_CROWD), with_class_count(_training(), 3)
    rows = batch[_CROWD - _LABELS // 2 :][:_LABELS].copy()
    return Feedback(training, _TRUTH, batch, rows, _classes(rows))


def _find(finder: CrowdFinder, training: Training, batch: Rows) -> Crowds:
    crowds = finder.find(Comparison(training.reference, batch, np.arange(len(batch))), seeded())
    validation.require(crowds, Crowds, "find")
    return crowds


def _choose(corrector: Corrector, batch: Rows, count: int) -> Indices:
    crowds = np.where(_classes(batch) == 2, 0, NO_CROWD)
    return corrector.choose(_TRUTH, batch, crowds, count, seeded())


def _all_answers(step: CrowdFinder | Corrector, feedback: Feedback) -> list[Any]:
    batch = feedback.batch
    if isinstance(step, CrowdFinder):
        return [_find(step, feedback.training, batch).assign(batch)]
    return [_choose(step, batch, _LABELS), step.correct(feedback, seeded()).class_scores(batch)]


_SHARED: list[Callable[[Any, Registry], None]] = [
    answers_follow_the_seed,
    inputs_are_left_unchanged,
]
CHECKS: dict[type, list[Callable[[Any, Registry], None]]] = {
    CrowdFinder: [
        crowds_judge_each_row_alone,
        a_far_crowd_is_named,
        clean_batches_have_no_crowd,
        *_SHARED,
    ],
    Corrector: [
        distinct_rows_are_chosen,
        a_new_class_is_learned,
        cross_validation_leaves_each_label_out,
        *_SHARED,
    ],
}
