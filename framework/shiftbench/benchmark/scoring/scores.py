"""The metrics that a record holds for a selector, a verdict, a hypothesis and a shift."""

import numpy as np
from attrs import frozen

from shiftbench.benchmark.curves import augrc, risk_coverage
from shiftbench.benchmark.scoring import checks, metrics
from shiftbench.benchmark.trial import Metrics
from shiftbench.benchmark.worlds import theory, validation
from shiftbench.benchmark.worlds.synthetic import Synthetic
from shiftbench.benchmark.worlds.world import Sample, World
from shiftbench.components.training import Hypothesis
from shiftbench.engine.arrays import Floats, Mask
from shiftbench.engine.selector import Certificate, Selector
from shiftbench.engine.verdict import Verdict


@frozen(eq=False)
class Selection:
    """What a selector and its hypothesis made of a batch."""

    selector: Selector
    hypothesis: Hypothesis
    batch: Sample
    kept: Mask
    wrong: Mask
    risk: Floats
    curve: Floats


def apply_selector(selector: Selector, hypothesis: Hypothesis, batch: Sample) -> Selection:
    kept, wrong = metrics.keeps(selector, batch.rows), metrics.mistakes(hypothesis, batch)
    risk = validation.numbers(selector.risk(batch.rows), kept.shape, "The selector's risk")
    curve = risk_coverage(risk, wrong)
    return Selection(selector, hypothesis, batch, kept, wrong, risk, curve)


def score_selection(selection: Selection, world: World, degree: int | None) -> Metrics:
    """Score a PQ learner's answers. `degree` is the learner's, if it has one."""
    selector, hypothesis, batch = selection.selector, selection.hypothesis, selection.batch
    kept, wrong, fresh = selection.kept, selection.wrong, world.fresh
    refused = ~metrics.keeps(selector, world.rows_for_rate(batch))
    measured = score_shift(batch) | {
        "selective_error": np.mean(kept & wrong),
        "test_coverage": kept.mean(),
        "error": wrong.mean(),
        "aurc": selection.curve.mean(),
        "augrc": augrc(selection.curve),
        "train_rejection": refused.mean(),
        "rejection_rows": len(refused),
        "train_error": metrics.mistakes(hypothesis, fresh).mean(),
        "violation": checks.selector_violation(
            selector, hypothesis, batch.rows, world.rng("probe")
        ),
    }
    measured |= metrics.against_confidence(hypothesis, batch.rows, wrong, kept)
    if batch.truth is not None:
        against_concept = hypothesis.predict(batch.rows) != batch.truth
        measured["noiseless_selective_error"] = np.mean(kept & against_concept)
    if batch.planted is not None and not batch.planted.all():
        measured["untouched_rejection"] = np.mean(~kept[~batch.planted])
        if checks.left_at_random(batch, hypothesis):
            measured["untouched_rows"] = np.sum(~batch.planted)
    if batch.planted is not None and batch.planted.any():
        measured["planted_kept"] = kept[batch.planted].mean()

    certificate = getattr(selector, "certificate", None)
    measured |= _certified(certificate)
    if certificate is not None and checks.breaks_error_bound(certificate, wrong[kept]):
        measured["violation"] = measured["violation"] or "exceeds its certificate"
    if measured.get("amplification") is None:
        basis = world.training.basis(degree)
        measured["amplification"] = metrics.amplification(basis, batch.rows, kept)
    elif isinstance(world, Synthetic) and certificate is not None:
        measured |= _sandwich_bound(world, hypothesis, certificate)
        if "error_bound" in measured:
            measured["bounded_error"] = measured["noiseless_selective_error"]
    return measured


def score_unseen(selector: Selector, hypothesis: Hypothesis, unseen: Sample) -> Metrics:
    """Score a selector on a second batch, to which it was not fitted."""
    kept, wrong = metrics.keeps(selector, unseen.rows), metrics.mistakes(hypothesis, unseen)
    return {"fresh_selective_error": np.mean(kept & wrong), "fresh_coverage": kept.mean()}


def score_hypothesis(hypothesis: Hypothesis, batch: Sample, world: World) -> Metrics:
    return {
        "error": metrics.mistakes(hypothesis, batch).mean(),
        "train_error": metrics.mistakes(hypothesis, world.fresh).mean(),
    }


def score_verdict(verdict: Verdict, sample: Sample) -> Metrics:
    measured = {"accepted": verdict.accepted} | _certified(verdict.certificate)
    if verdict.flagged is not None:
        flagged = validation.mask(verdict.flagged, len(sample.rows), "The verdict's flagged")
        measured["flagged_share"] = flagged.mean()
    return measured


def score_shift(sample: Sample) -> Metrics:
    """Measure what the adversary did, and what the label noise costs even the true concept."""
    if sample.planted is None:
        return {}
    return {
        "planted_share": sample.planted.mean(),
        "total_variation": sample.total_variation,
        "concept_error": np.mean(sample.truth != sample.labels),
    }


def _certified(certificate: Certificate | None) -> Metrics:
    names = ("amplification", "rejection_bound", "stop_reason", "degree")
    return {} if certificate is None else {name: getattr(certificate, name) for name in names}


def _sandwich_bound(world: Synthetic, hypothesis: Hypothesis, certificate: Certificate) -> Metrics:
    """Return the theorem's bound, where it applies. Its `loss` is measured on fresh rows."""
    degree, model_degree = certificate.degree, hypothesis.polynomial_degree
    if not certificate.exact or degree is None or model_degree is None or model_degree > degree:
        return {}
    if (gap := world.gap(degree)) is None or certificate.amplification is None:
        return {}
    truth = world.fresh.noiseless().labels
    loss = float(np.mean((truth - hypothesis.margin(world.fresh.rows)) ** 2))
    bound = theory.error_bound(certificate.amplification, gap, loss)
    return {"sandwich_gap": gap, "loss": loss, "error_bound": bound, "bound_vacuous": bound >= 1}
