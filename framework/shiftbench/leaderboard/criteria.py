"""What each setting is ranked by, and what disqualifies a learner."""

from collections.abc import Callable, Sequence
from math import sqrt
from statistics import fmean

from attrs import frozen

from shiftbench.evaluation.trial import Metrics, Record
from shiftbench.leaderboard.groups import Terms

SPARE_ERROR = 0.05  # the paper's epsilon: how far past its bound an accepted batch's error may be
_DEVIATIONS = 4  # a board makes hundreds of comparisons with the rate, and few may misfire


@frozen
class Column:
    """The mean of one measurement, over the trials to which it applies."""

    key: str
    title: str
    value: Callable[[Metrics], float | None]


@frozen
class Criterion:
    """A loss for each trial, ranked by its worst scenario or by its mean. Lower is better."""

    title: str
    loss: Callable[[Metrics], float]
    by_worst: bool
    columns: tuple[Column, ...]
    meaning: str

    @property
    def ranked_by(self) -> str:
        return f"{'worst' if self.by_worst else 'mean'} {self.title}"


def _metric(key: str, title: str) -> Column:
    return Column(key, title, lambda metrics: metrics.get(key))


def _selective_error(metrics: Metrics) -> float:
    """The worse of the two batches: rejecting the seen rows by heart must gain nothing."""
    return float(max(metrics["selective_error"], metrics.get("fresh_selective_error", 0)))


def false_alarm(metrics: Metrics) -> float | None:
    """Whether a batch within the tolerance was rejected; None for a batch that is not within it."""
    within = metrics.get("total_variation", 1) <= metrics.get("tolerance", 0) + 1e-9
    return float(not metrics["accepted"]) if within else None


def harmful_accept(metrics: Metrics) -> float:
    """Whether a batch was accepted with more error than the theorems allow."""
    allowed = metrics.get("concept_error", 0) + 2 * metrics.get("tolerance", 0) + SPARE_ERROR
    return float(metrics["accepted"] and metrics["error"] > allowed)


_ABSTENTION = (_metric("test_coverage", "coverage"), _metric("train_rejection", "train rej."))
_SELECTIVE = Criterion(
    "selective error",
    _selective_error,
    True,
    _ABSTENTION,
    "Selective error is the share of the batch that is answered wrongly.",
)
_AURC = Criterion(
    "AURC",
    lambda metrics: float(metrics["aurc"]),
    False,
    (_metric("selective_error", "sel. error"), *_ABSTENTION),
    "AURC is the error among answered rows, averaged over all coverages in order of risk.",
)
_VERDICTS = Criterion(
    "wrong verdicts",
    lambda metrics: false_alarm(metrics) or harmful_accept(metrics),
    False,
    (
        Column("false_alarms", "false alarms", false_alarm),
        Column("harmful_accepts", "harmful accepts", harmful_accept),
        _metric("accepted", "accepted"),
    ),
    "A wrong verdict is a false alarm (shown as a share of the batches within the tolerance) or a "
    f"harmful accept (error above the concept's + 2 x tolerance + {SPARE_ERROR}; of all batches).",
)
_ERROR = Criterion(
    "error",
    lambda metrics: float(metrics["error"]),
    True,
    (),
    "Error is against the concept, on clean rows.",
)


def criterion_for(terms: Terms) -> Criterion:
    if terms.setting in ("pq", "transductive"):
        return _AURC if terms.real else _SELECTIVE
    return _ERROR if terms.setting == "nasty" else _VERDICTS


def overspends(terms: Terms, records: Sequence[Record]) -> bool:
    """Whether one scenario's finished trials reject more than the rate, beyond sampling error."""
    if terms.setting not in ("pq", "transductive") or terms.promise is None:
        return False
    rate, measured = terms.promise, [record.metrics for record in records]

    def above(shares: list[float], rows: int) -> bool:
        return fmean(shares) > rate + _DEVIATIONS * sqrt(rate * (1 - rate) / rows / len(shares))

    if above([m["train_rejection"] for m in measured], measured[0]["rejection_rows"]):
        return True
    if terms.setting == "pq" or terms.test_rows is None:
        return False
    # The paper counts the untouched rows that were rejected against the whole batch.
    lost = [m.get("untouched_rejection", 0) * (1 - m["planted_share"]) for m in measured]
    return above(lost, terms.test_rows)
