"""What disqualifies a learner, so that no score can be had by refusing or by breaking the rules."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import sqrt
from statistics import fmean

from shiftbench.benchmark.boards.groups import Group, Scenario
from shiftbench.benchmark.trial import Metrics
from shiftbench.engine.binomial import CONFIDENCE

_DEVIATIONS = 4  # a board makes hundreds of comparisons with the rate, and few may misfire


def learner_flags(group: Group, learner: str) -> tuple[str, ...]:
    done = group.finished(learner)
    # A trial that nobody could finish counts against no learner that finished others.
    missed = Counter(
        "skipped" if record.status == "skipped" else "failed"
        for at, record in group.records[learner].items()
        if record.status != "ok"
        and (
            not done
            or group.set_apart  # those that finished may be in the other track
            or any(other[at].status == "ok" for other in group.records.values())
        )
    )
    flags = [f"{how} {count}" for how, count in sorted(missed.items())]
    by_scenario: dict[Scenario, list[Metrics]] = defaultdict(list)
    for (scenario, _), record in done.items():
        by_scenario[scenario].append(record.metrics)
    terms = group.terms
    if terms.abstains and terms.promise is not None:
        exceeds_its_rate = partial(_exceeds_its_rate, terms.promise, terms.test_rows)
        if _beyond_bad_luck(exceeds_its_rate, by_scenario):
            flags.append("overspends")
        elif _beyond_bad_luck(_breaks_its_bound, by_scenario):
            flags.append("exceeds its certificate")
    violations = {r.metrics["violation"] for r in done.values() if "violation" in r.metrics}
    return (*flags, *sorted(violations - set(flags)))


def _beyond_bad_luck(
    fails: Callable[[Sequence[Metrics]], bool], by_scenario: Mapping[Scenario, Sequence[Metrics]]
) -> bool:
    """Return whether a bound fails on more problems than its confidence allows.

    Even a few failures count, if the bound then fails on all trials together too.
    """
    problems = {scenario.problem for scenario in by_scenario}
    failed = {scenario.problem for scenario, trials in by_scenario.items() if fails(trials)}
    if len(failed) > (1 - CONFIDENCE) * len(problems):
        return True
    return bool(failed) and fails([trial for trials in by_scenario.values() for trial in trials])


def _exceeds_its_rate(rate: float, batch_rows: int | None, trials: Sequence[Metrics]) -> bool:
    """Whether it refuses more than its rate of fresh rows, or of a batch's untouched ones."""
    if _refuses_more_fresh_rows(rate, trials):
        return True
    untouched = [
        (m["untouched_rejection"], m["untouched_rows"])
        if "untouched_rows" in m
        # An adversary that chose which rows to leave may have left the doubtful ones. The paper
        # counts their rejections against the whole batch.
        else (m["untouched_rejection"] * (1 - m["planted_share"]), batch_rows or 1)
        for m in trials
        if "untouched_rejection" in m
    ]
    return _above(rate, untouched)


def _breaks_its_bound(trials: Sequence[Metrics]) -> bool:
    bound = fmean(m.get("rejection_bound", 1) for m in trials)
    return _refuses_more_fresh_rows(bound, trials)


def _refuses_more_fresh_rows(rate: float, trials: Sequence[Metrics]) -> bool:
    return _above(rate, [(m["train_rejection"], m["rejection_rows"]) for m in trials])


def _above(rate: float, shares: Sequence[tuple[float, int]]) -> bool:
    """Return whether pairs of (share, rows) together exceed `rate` beyond sampling error."""
    rows = sum(count for _, count in shares)
    refused = sum(share * count for share, count in shares)
    return refused > rate * rows + _DEVIATIONS * sqrt(max(rate * (1 - rate), 0) * rows) + 1
