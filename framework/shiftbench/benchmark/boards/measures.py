"""The figures that boards derive from one trial's stored metrics."""

from math import log

from shiftbench.benchmark.trial import Metrics

ERROR_SLACK = 0.05  # the paper's epsilon: how far past its bound an accepted batch's error may be
HARMFUL_RISE = 0.05  # in the error, from training rows to a real batch
HARMLESS_RISE = 0.02  # under a synthetic shift, whose error is measured more exactly
AURC_FLOOR = 0.01  # added to both sides of a ratio, so that no tiny denominator dominates


def ranked_selective_error(metrics: Metrics) -> float:
    """Return the worse of the seen and the fresh batch, so that memorising rows gains nothing."""
    return float(max(metrics["selective_error"], metrics.get("fresh_selective_error", 0)))


def false_alarm(metrics: Metrics) -> float | None:
    """Whether a batch within the tolerance was rejected; None for a batch that is not within it."""
    within = metrics.get("total_variation", 1) <= metrics.get("tolerance", 0) + 1e-9
    return float(not metrics["accepted"]) if within else None


def harmful_accept(metrics: Metrics) -> float:
    """Whether a batch was accepted with more error than the theorems allow."""
    allowed = metrics.get("concept_error", 0) + 2 * metrics.get("tolerance", 0) + ERROR_SLACK
    return float(metrics["accepted"] and metrics["error"] > allowed)


def accepted_error(metrics: Metrics) -> float | None:
    return metrics["error"] if metrics["accepted"] else None


def log_ratio(metrics: Metrics, baseline: str) -> float:
    return log((metrics["aurc"] + AURC_FLOOR) / (metrics[baseline] + AURC_FLOOR))


def is_harmful(metrics: Metrics) -> bool:
    return bool(metrics["error"] - metrics["train_error"] >= HARMFUL_RISE)


def tells_harm(metrics: Metrics) -> float:
    return float(is_harmful(metrics) == is_harmful(metrics | {"error": metrics["estimate"]}))


def alarm(metrics: Metrics, *, harmful: bool) -> float | None:
    return float(not metrics["accepted"]) if is_harmful(metrics) == harmful else None


def harmless_coverage(metrics: Metrics) -> float | None:
    """Return the coverage of a shifted batch, if the shift barely raised the model's error."""
    rise = metrics["error"] - metrics.get("train_error", -1)
    return (
        metrics["test_coverage"] if metrics.get("planted_share") and rise < HARMLESS_RISE else None
    )
