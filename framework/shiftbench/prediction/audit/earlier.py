"""Certifying from sheets of formats 1 and 2, by the draw and the test that they were written for.

Such a sheet says nothing of its turn or of its predictions. Each of its steps is entered in the
ledger when it is first read, and Fisher's method combines the steps.
"""

from collections import Counter
from itertools import pairwise
from typing import Any, cast

import numpy as np
import scipy
from attrs import asdict, evolve

from shiftbench.components import defaults
from shiftbench.engine import audit as engine
from shiftbench.engine.arrays import Floats, Indices, Mask
from shiftbench.engine.audit import AuditSample
from shiftbench.errors import InputError
from shiftbench.notes import Note
from shiftbench.prediction.audit import subject
from shiftbench.prediction.audit.audit import Certified, about_the_ledger, nothing_certified
from shiftbench.prediction.audit.ledger import FORMAT_VERSION, Entry, Ledger, Turn
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.identity import rows_digest
from shiftbench.prediction.policy import Policy
from shiftbench.prediction.saved import Saved
from shiftbench.prediction.sheets.reading import Sheet
from shiftbench.prediction.sheets.stamps import Stamp

_REORDERED_SINCE_FORMAT_1 = ("pq-guarded", "pq-drift", "pq-local")
_ORDERING = ("learner", "rejection_rate", "max_amplification", "random_state")
_RUNGS = 16
_UNCHECKED = (
    "This sheet is of an earlier format, which cannot tell whether the batch's probabilities are "
    "those that it was drawn for."
)


def certify(
    sheet: Sheet, adapted: AdaptedBatch, saved: Saved, ledger: Ledger
) -> tuple[Certified, Ledger]:
    stamp, adapted = sheet.stamp, _as_it_was_ordered(sheet, adapted, saved)
    sample, batch = _draw(adapted, stamp), adapted.identity
    if rows_digest(np.sort(sample.rows))[:6] != stamp.choice:
        raise _order_is_lost(sheet)

    def mark(count: int) -> str:
        rows = sample.rows[:count]
        in_order = rows[np.argsort(sample.risk[rows], kind="stable")]
        return f"{batch.digest} {stamp.target} {rows_digest(in_order)[:12]}"

    count = len(sample.rows)
    ledger = ledger.with_entry(Entry(mark(count), count, batch.sketch, version=2))
    before = ledger.before(mark(count), batch)
    steps = sorted({each.rows for each in before if each.mark == mark(each.rows)})
    labels = sheet.labels_of(sample.rows)
    wrong = np.not_equal(labels.indices, adapted.answers.class_indices[sample.rows])
    cutoff = _cutoff(sample, wrong, stamp.target, _level(before), (*steps, count))
    certified = Certified.up_to(cutoff, adapted, sample, labels, len(before) + 1)
    texts = [*sheet.about_disputes(sample.rows), *about_the_ledger(ledger)]
    texts += [_UNCHECKED] if adapted.fitted.recipe.probabilities else []
    texts += [nothing_certified(wrong, stamp.target)] if cutoff is None else []
    notes = [*certified.notes, *(Note("Audit", text) for text in texts)]
    return evolve(certified, notes=notes), ledger


def _level(before: list[Entry]) -> float:
    """Return 4% for a first audit and 1% / (n (n - 1)) for the n-th, unless today's came first."""
    number = len(before) + 1
    if number == 1 or any(each.version == FORMAT_VERSION for each in before):
        return Turn(0, number).levels.first
    return 0.01 / (number * (number - 1))


def _as_it_was_ordered(sheet: Sheet, adapted: AdaptedBatch, saved: Saved) -> AdaptedBatch:
    """If the learner has changed since the sheet was drawn, order the rows as it did then."""
    recipe = adapted.fitted.recipe
    learner = recipe.build_learner(adapted.registry, adapted.fitted.classes)
    if sheet.stamp.version == 2 and learner.name == defaults.LEARNER:
        earlier: Any = adapted.registry.build("learner", defaults.EARLIER_LEARNER)
        as_then = evolve(earlier, **asdict(cast("Any", learner), recurse=False))
        fitted = adapted.fitted.with_options(learner=as_then)
        return evolve(adapted, policy=Policy.for_rate(fitted, adapted.batch.rows, adapted.registry))
    if sheet.stamp.version > 1 or learner.name not in _REORDERED_SINCE_FORMAT_1:
        return adapted
    same_options = all(getattr(saved.fitted.recipe, n) == getattr(recipe, n) for n in _ORDERING)
    # A policy without crowds was saved by the release that wrote sheets of format 1.
    if saved.policy is None or saved.crowds is not None or not same_options:
        raise _order_is_lost(sheet)
    return evolve(adapted, policy=saved.policy)


def _order_is_lost(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.source} was drawn by an earlier release, for an order of the rows that cannot be "
        "reproduced, so nothing is certified from it. Leave out --learner, --rejection-rate, "
        "--max-amplification and --seed, and load the model as that release saved it for this "
        "batch. Or give the sheet to `shiftbench audit --audited`, which draws a new one and keeps "
        "these labels, or learn from them with --labelled."
    )


def _draw(adapted: AdaptedBatch, stamp: Stamp) -> AuditSample:
    """In format 1 the reach grew with the count, and ended before the unfamiliar rows."""
    learned, wrong = _learned_rows(adapted)
    undrawn = subject.without_learned(adapted.answers.risk, learned, wrong)
    eligible, fewest = np.isfinite(undrawn.risk), subject.FEWEST_WITHIN_REACH
    if stamp.version == 1:
        eligible, fewest = eligible & ~adapted.batch.unfamiliar, 2 * stamp.count
    reach = subject.reach(adapted, eligible, stamp.target, fewest)
    after_learning = [int(rows_digest(learned), 16)] if len(learned) else []
    rng = np.random.default_rng([stamp.seed, int(stamp.batch, 16), *after_learning])
    drawn = AuditSample.draw(undrawn.risk, reach, min(stamp.count, int(eligible.sum())), rng)
    return evolve(undrawn, reach=reach, rows=drawn.rows)


def _learned_rows(adapted: AdaptedBatch) -> tuple[Indices, Mask]:
    """A row that equals one learned in another batch was set aside too, as a mistake."""
    fitted, batch = adapted.fitted, adapted.identity
    if fitted.learned is None:
        return np.empty(0, np.intp), np.empty(0, bool)
    learned = fitted.learned.labelled
    here = np.array(learned.batches) == batch.digest
    mistakes = subject.learned_mistakes(fitted)
    wrong = dict(zip(learned.positions[here].tolist(), mistakes[here].tolist(), strict=True))
    wanted = Counter(fitted.identify(learned.rows[~here]).keys.tolist())
    for position, key in enumerate(batch.keys.tolist()):
        if position not in wrong and wanted[key]:
            wanted[key] -= 1
            wrong[position] = True
    return np.array(list(wrong), np.intp), np.array(list(wrong.values()), bool)


def _cutoff(
    sample: AuditSample, wrong: Mask, target: float, level: float, ends: tuple[int, ...]
) -> float | None:
    """Test the labels. `ends` says how many rows had been labelled after each step."""
    if sample.is_census:
        return sample.counted_cutoff(wrong, target)
    fewest = engine.labels_for_a_rung(target, level)
    expected = ends[0] if len(ends) == 1 else max(ends[0] * len(ends), 2 * fewest)
    shares = np.linspace(min(fewest / expected, 1.0), 1, _RUNGS)
    cutoffs = np.unique(engine.quantiles(sample.risk, sample.reach, shares))
    p_values = _p_values(sample, cutoffs, wrong, target, ends)
    return engine.highest_passing(cutoffs, p_values, level * engine.falling_parts(len(cutoffs)))


def _p_values(
    sample: AuditSample, cutoffs: Floats, wrong: Mask, target: float, ends: tuple[int, ...]
) -> Floats:
    """Each step tests the rows that earlier steps left unlabelled."""
    unlabelled, too_many = sample.sizes(cutoffs), sample.allowed(cutoffs, target) + 1
    product = np.ones(len(cutoffs))
    for start, end in pairwise((0, *ends)):
        inside = sample.risk[sample.rows[start:end]] <= cutoffs[:, None]
        drawn, found = inside.sum(axis=1), (inside & wrong[start:end]).sum(axis=1)
        possible = np.clip(too_many, 0, unlabelled)
        chance = scipy.stats.hypergeom.cdf(found, np.maximum(unlabelled, 1), possible, drawn)
        product *= np.where(too_many > unlabelled, 0, chance)
        unlabelled, too_many = unlabelled - drawn, too_many - found
    combined = scipy.special.gammaincc(len(ends), -np.log(np.maximum(product, 1e-300)))
    return np.where(too_many > 0, combined, 1.0)
