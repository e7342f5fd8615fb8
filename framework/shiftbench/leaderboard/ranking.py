"""Ranking the learners of one group, with intervals over seeds and paired ties."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import inf, sqrt
from statistics import fmean, stdev

import scipy
from attrs import evolve, frozen

from shiftbench.evaluation.trial import Record
from shiftbench.leaderboard.criteria import Criterion, criterion_for, overspends
from shiftbench.leaderboard.groups import Group, Scenario, comparable


@frozen
class Standing:
    """One learner's line on a board.

    by_seed: the ranked quantity for each seed: the loss in the worst scenario, or the mean loss.
    flags: why it is placed below every learner without any.
    """

    learner: str
    flags: tuple[str, ...]
    by_scenario: dict[Scenario, float]
    by_seed: dict[int, float]
    score: float | None
    columns: dict[str, float | None]
    seconds: float | None
    rank: int = 0
    tied: bool = False

    @property
    def worst_scenario(self) -> Scenario | None:
        """None if it lost nothing in any."""
        return max(self.by_scenario, key=self.by_scenario.__getitem__) if self.worst else None

    @property
    def worst(self) -> float | None:
        return max(self.by_scenario.values(), default=None)

    @property
    def mean(self) -> float | None:
        return _mean(self.by_scenario.values())

    @property
    def margin(self) -> float | None:
        """Half the width of the score's 95% interval; None with a single seed."""
        return _half_width(list(self.by_seed.values()))


@frozen
class Board:
    group: Group
    criterion: Criterion
    standings: list[Standing]


def rank(records: Iterable[Record]) -> list[Board]:
    """One board for each group of comparable trials."""
    boards = []
    for group in comparable(records):
        criterion = criterion_for(group.terms)
        standings = [_standing(group, learner, criterion) for learner in group.records]
        boards.append(Board(group, criterion, _placed(standings)))
    return boards


def _standing(group: Group, learner: str, criterion: Criterion) -> Standing:
    cells = group.records[learner]
    finished: dict[Scenario, dict[int, Record]] = defaultdict(dict)
    for (scenario, seed), record in sorted(cells.items(), key=lambda item: item[0]):
        if record.status == "ok":
            finished[scenario][seed] = record
    losses = {
        scenario: {seed: criterion.loss(record.metrics) for seed, record in seeds.items()}
        for scenario, seeds in finished.items()
    }
    by_scenario = {scenario: fmean(seeds.values()) for scenario, seeds in losses.items()}
    if criterion.by_worst and losses:
        worst = max(by_scenario, key=by_scenario.__getitem__)
        by_seed, score = losses[worst], _mean([by_scenario[worst]])
    else:
        every_seed = {seed for seeds in losses.values() for seed in seeds}
        by_seed = {s: fmean(of[s] for of in losses.values() if s in of) for s in every_seed}
        score = _mean(by_scenario.values())

    missed = Counter(
        "skipped" if record.status == "skipped" else "failed"
        for at, record in cells.items()
        if record.status != "ok"
        and (not finished or any(other[at].status == "ok" for other in group.records.values()))
    )
    flags = [f"{how} {count}" for how, count in sorted(missed.items())]
    if any(overspends(group.terms, list(seeds.values())) for seeds in finished.values()):
        flags.append("overspends")

    done = [record for seeds in finished.values() for record in seeds.values()]
    columns = {c.key: _mean(c.value(r.metrics) for r in done) for c in criterion.columns}
    seconds = _mean(record.seconds for record in done)
    return Standing(learner, tuple(flags), by_scenario, by_seed, score, columns, seconds)


def _placed(standings: list[Standing]) -> list[Standing]:
    """In order, each sharing the rank of the best above it that it cannot be told from."""
    standings.sort(key=lambda s: (bool(s.flags), inf if s.score is None else s.score, s.mean or 0))
    ranks, head = [], 0
    for place, standing in enumerate(standings):
        if place != head and not _tie(standings[head], standing):
            head = place
        ranks.append(head + 1)
    return [
        evolve(s, rank=r, tied=ranks.count(r) > 1) for s, r in zip(standings, ranks, strict=True)
    ]


def _tie(first: Standing, second: Standing) -> bool:
    """Whether the 95% interval of their seed-by-seed difference holds zero."""
    if first.flags or second.flags:
        return False
    seeds = first.by_seed.keys() & second.by_seed.keys()
    differences = [second.by_seed[seed] - first.by_seed[seed] for seed in seeds]
    return bool(differences) and abs(fmean(differences)) <= (_half_width(differences) or 0) + 1e-12


def _half_width(values: list[float]) -> float | None:
    if len(values) < 2:
        return None
    return float(scipy.special.stdtrit(len(values) - 1, 0.975)) * stdev(values) / sqrt(len(values))


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
