"""What each setting is ranked by."""

from functools import partial

from attrs import evolve

from shiftbench.benchmark.boards.criterion import Column, Criterion
from shiftbench.benchmark.boards.groups import Group
from shiftbench.benchmark.boards.measures import (
    AURC_FLOOR,
    ERROR_SLACK,
    HARMFUL_RISE,
    HARMLESS_RISE,
    accepted_error,
    alarm,
    false_alarm,
    harmful_accept,
    harmless_coverage,
    is_harmful,
    log_ratio,
    ranked_selective_error,
    tells_harm,
)

REFUSAL_PRICE = 0.25  # of a mistake


def _metric(key: str, title: str, meaning: str = "", *, essential: bool = False) -> Column:
    return Column(key, title, lambda metrics: metrics.get(key), meaning, essential=essential)


_COVERAGE = _metric(
    "test_coverage",
    "coverage",
    "Coverage is the share of the batch that is answered.",
    essential=True,
)
_TRAIN_REJECTION = _metric(
    "train_rejection", "train rej.", '"Train rej." is the share of unshifted rows that is refused.'
)
_SELECTIVE = Criterion(
    "Who gives the fewest wrong answers{shift}?",
    "selective error",
    ranked_selective_error,
    by_worst=True,
    columns=(
        _COVERAGE,
        Column(
            "harmless_coverage",
            "if harmless",
            harmless_coverage,
            '"If harmless" is the coverage under shifts that raise the model\'s error by less '
            f"than {HARMLESS_RISE}.",
        ),
        _TRAIN_REJECTION,
    ),
    meaning="Selective error is the share of the batch that is answered wrongly.",
)
_AURC = Criterion(
    "Who best picks the rows to answer{shift}?",
    "AURC",
    lambda metrics: float(metrics["aurc"]),
    columns=(_metric("selective_error", "sel. error"), _COVERAGE, _TRAIN_REJECTION),
    meaning="AURC, the area under the risk-coverage curve, is the mean error among answered rows "
    "as a learner answers from its safest row to its riskiest.",
)
_RELATIVE_AURC = Criterion(
    _AURC.question,
    "relative AURC",
    lambda metrics: log_ratio(metrics, "booster_aurc"),
    columns=(
        Column(
            "over_confidence",
            "over own confidence",
            lambda metrics: log_ratio(metrics, "confidence_aurc"),
            '"Over own confidence" divides it by that of answering the model\'s surest rows first.',
            relative=True,
            essential=True,
        ),
        _COVERAGE,
        _metric("answered_error", "error answered", '"Error answered" is among the answered rows.'),
        _metric(
            "confidence_error",
            "by confidence",
            '"By confidence" is the error among as many of the model\'s surest rows as were '
            "answered.",
        ),
        _TRAIN_REJECTION,
    ),
    meaning=f"{_AURC.meaning} Relative AURC divides it by that of scikit-learn's default booster, "
    f"with {AURC_FLOOR} added to both, as a geometric mean over tables.",
    relative=True,
)
_OVER_CONFIDENCE = Criterion(
    _AURC.question,
    "AURC over confidence's",
    lambda metrics: log_ratio(metrics, "confidence_aurc"),
    columns=(
        _metric("aurc", "AURC", essential=True),
        _metric(
            "augrc",
            "AUGRC",
            "AUGRC averages the share of all rows that is answered wrongly.",
            essential=True,
        ),
        _metric(
            "planted_kept",
            "crowd answered",
            "The crowd is the group of rows that was planted in the batch.",
            essential=True,
        ),
        _COVERAGE,
        _TRAIN_REJECTION,
    ),
    meaning=f"{_AURC.meaning} It is divided by that of answering the model's surest rows first, "
    f"with {AURC_FLOOR} added to both, as a geometric mean over tables.",
    relative=True,
)
_ORDER = evolve(
    _OVER_CONFIDENCE,
    question="Who best orders the rows from safe to risky{shift}?",
    columns=_OVER_CONFIDENCE.columns[:2],
    aspect="order",
)
_DECISION = Criterion(
    "Who best decides which rows to refuse{shift}?",
    "cost",
    lambda m: float(m["selective_error"] + REFUSAL_PRICE * (1 - m["test_coverage"])),
    columns=(
        _metric("selective_error", "answered wrongly", essential=True),
        *_OVER_CONFIDENCE.columns[2:],
    ),
    meaning=f"The cost of a row is 1 if it is answered wrongly, and {REFUSAL_PRICE} if refused.",
    aspect="decision",
)
_ALARMS = Criterion(
    "Who best decides whether to reject a batch{shift}?",
    "wrong verdicts",
    lambda metrics: float(metrics["accepted"] == is_harmful(metrics)),
    columns=(
        Column(
            "harmful_alarms",
            "alarms, harmful shifts",
            partial(alarm, harmful=True),
            essential=True,
        ),
        Column(
            "harmless_alarms",
            "alarms, harmless shifts",
            partial(alarm, harmful=False),
            essential=True,
        ),
    ),
    meaning=f"A shift is harmful if it raises the error by {HARMFUL_RISE} over that on unseen "
    "training rows. A wrong verdict accepts a harmful shift, or rejects a harmless one.",
)
_VERDICTS = Criterion(
    _ALARMS.question,
    "wrong verdicts",
    lambda metrics: false_alarm(metrics) or harmful_accept(metrics),
    columns=(
        Column("false_alarms", "false alarms", false_alarm, essential=True),
        Column("harmful_accepts", "harmful accepts", harmful_accept, essential=True),
        _metric("accepted", "accepted"),
        Column("worst_accepted", "worst error accepted", accepted_error, largest=True),
    ),
    meaning="A wrong verdict is a false alarm or a harmful accept. False alarms are the share of "
    "the batches within the tolerance that was rejected. Harmful accepts are the share of all "
    "batches that was accepted with more error than the true concept's + 2 x tolerance + "
    f"{ERROR_SLACK}.",
)
_TESTABLE = evolve(
    _VERDICTS, question="Who best decides whether to reject a corrupted training set?"
)
_MISS = Criterion(
    "Who best estimates a batch's error{shift}?",
    "miss",
    lambda metrics: float(abs(metrics["estimate"] - metrics["error"])),
    columns=(
        Column(
            "too_hopeful",
            "too hopeful",
            lambda metrics: float(metrics["estimate"] < metrics["error"] - HARMLESS_RISE),
            f'"Too hopeful" is the share of estimates more than {HARMLESS_RISE} too low.',
            essential=True,
        ),
        Column("bias", "mean over the truth", lambda m: m["estimate"] - m["error"]),
        Column(
            "harm_told",
            "harm told right",
            tells_harm,
            '"Harm told right" is how often the estimate agrees with the truth on whether the '
            f"error rose by {HARMFUL_RISE}.",
        ),
    ),
    meaning="The miss is the distance of the estimate from the batch's true error.",
)
_ERROR = Criterion(
    "Who learns best from a corrupted training set?",
    "error",
    lambda metrics: float(metrics["error"]),
    by_worst=True,
    meaning="Error is the share of fresh, clean rows on which it differs from the true concept.",
)
_POWER = Criterion(
    "Who finds the most of a crowd{shift}?",
    "share missed",
    lambda metrics: 1 - float(metrics["power"]),
    columns=(
        _metric("power", "power", essential=True),
        _metric(
            "false_share",
            "false share",
            "The false share is that of ordinary rows among those named.",
            essential=True,
        ),
    ),
    meaning="Power is the share of the planted rows that is found, and the rest is missed.",
    aspect="power",
)
_PURITY = Criterion(
    "Whose crowds are purest{shift}?",
    "impurity",
    lambda metrics: 1 - float(metrics.get("purity", 0)),
    columns=(_metric("purity", "purity if named", essential=True),),
    meaning="Impurity is one less the purity of the crowds that are named, and 1 if none is.",
    aspect="purity",
)
_CORRECTED = Criterion(
    "Who learns most from a few labels{shift}?",
    "error",
    lambda metrics: float(metrics["error"]),
    columns=(_metric("error_before", "error before", essential=True),),
    meaning="Error is the share of the rows without a label that is then predicted wrongly.",
)
_BY_SETTING = {
    "tds": [_VERDICTS],
    "testable": [_TESTABLE],
    "nasty": [_ERROR],
    "estimate": [_MISS],
    "discovery": [_POWER, _PURITY],
    "correction": [_CORRECTED],
}


def criteria_for(group: Group) -> list[Criterion]:
    """Return what ranks the group, a board each. Learners with their own models show its error."""
    criteria = _criteria_of_setting(group)
    if not group.set_apart:
        return criteria
    model_error = _metric("train_error", "model error", essential=True)
    return [evolve(each, columns=(model_error, *each.columns)) for each in criteria]


def _criteria_of_setting(group: Group) -> list[Criterion]:
    """Choose by the setting and the data. The first release stored no baselines for real data."""
    terms = group.terms

    def all_have(metric: str) -> bool:
        return all(metric in r.metrics for n in group.records for r in group.finished(n).values())

    if not terms.abstains:
        is_real_test = terms.setting == "tds" and terms.natural and all_have("train_error")
        return [_ALARMS] if is_real_test else _BY_SETTING[terms.setting]
    if not (terms.natural or terms.crowd):
        return [_SELECTIVE]
    if terms.name and not group.set_apart and all_have("confidence_aurc"):
        return [_ORDER, _DECISION]
    if terms.crowd:
        return [_OVER_CONFIDENCE]
    return [_RELATIVE_AURC if all_have("booster_aurc") else _AURC]
