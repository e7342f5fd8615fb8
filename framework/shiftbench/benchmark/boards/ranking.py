"""Ranking the learners of each group, by their scores and by the verdicts on their pairs."""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations
from math import exp, inf
from statistics import fmean

from attrs import Factory, evolve, frozen

from shiftbench.benchmark.boards.criteria import criteria_for
from shiftbench.benchmark.boards.criterion import Column, Criterion
from shiftbench.benchmark.boards.flags import learner_flags
from shiftbench.benchmark.boards.groups import Group, Scenario, comparable
from shiftbench.benchmark.boards.losses import Losses, by_source, means
from shiftbench.benchmark.boards.pairs import Comparison, Verdict, compare_all
from shiftbench.benchmark.boards.titles import positions, titles
from shiftbench.benchmark.trial import Record


@frozen(eq=False)
class Standing:
    """One learner's line on a board. Its figures are as they are shown, and not logarithms.

    flags: why it is placed below every learner without any. It is then compared with none.
    mean, worst: over all scenarios. One of them is the score on a board of one problem.
    unlike: how its model or degree differs from that of most others, if it does.
    comparisons: with each other learner, by name.
    rank: None on a board whose order means nothing.
    """

    learner: str
    flags: tuple[str, ...]
    losses: Losses
    score: float | None
    interval: tuple[float, float] | None
    mean: float | None
    worst: float | None
    columns: dict[str, float | None]
    seconds: float | None
    unlike: str
    comparisons: dict[str, Comparison] = Factory(dict)
    rank: int | None = None
    tied: bool = False

    @property
    def worst_scenario(self) -> Scenario | None:
        """The scenario of its highest loss, or None if all are 0."""
        losses = self.losses.by_scenario
        return max(losses, key=losses.__getitem__) if any(losses.values()) else None

    @property
    def win_rate(self) -> float | None:
        """How often it has a lower loss than another learner on a problem. A flag forfeits all."""
        if self.flags:
            return 0.0
        return _mean(comparison.wins for comparison in self.comparisons.values())

    @property
    def tested(self) -> bool:
        return any(comparison.interval for comparison in self.comparisons.values())

    def verdict(self, other: str) -> Verdict:
        return self.comparisons[other].verdict if other in self.comparisons else "undecided"


@frozen
class Board:
    """The ranking of one group. `position` is where it is shown, and 1 is the headline."""

    group: Group
    criterion: Criterion
    standings: list[Standing]
    title: str
    position: int

    @property
    def name(self) -> str:
        """What its suite calls it, with its aspect, as in "drift, order". It may have none."""
        name, aspect = self.group.terms.name, self.criterion.aspect
        return f"{name}, {aspect}" if name and aspect else name

    @property
    def unit(self) -> str:
        """What its intervals and tests are over."""
        return "problem" if len(self.group.problems) > 1 else "seed"

    @property
    def verdicts(self) -> list[Verdict]:
        """The verdict on each pair, from the side of the learner that stands higher."""
        return [one.verdict(other.learner) for one, other in combinations(self.standings, 2)]


def rank(records: Iterable[Record]) -> list[Board]:
    """Return the boards of each group of comparable trials, in the order of JSON and CSV."""
    planned = [(group, each) for group in comparable(records) for each in criteria_for(group)]
    groups, questions = [group for group, _ in planned], [each.question for _, each in planned]
    boards = []
    for (group, criterion), title, position in zip(
        planned, titles(groups, questions), positions(groups), strict=True
    ):
        standings = [_standing(group, learner, criterion) for learner in group.records]
        if group.ranked:
            standings = _ranked(_compared(standings, criterion))
        boards.append(Board(group, criterion, standings, title, position))
    return boards


def in_reading_order(boards: Iterable[Board]) -> list[Board]:
    return sorted(boards, key=lambda board: board.position)


def _standing(group: Group, learner: str, criterion: Criterion) -> Standing:
    losses = Losses.from_group(group, learner, criterion)
    ends = losses.interval

    def shown(loss: float | None) -> float | None:
        return None if loss is None else criterion.shown(loss)

    return Standing(
        learner,
        learner_flags(group, learner),
        losses,
        score=shown(losses.score),
        interval=ends and (criterion.shown(ends[0]), criterion.shown(ends[1])),
        mean=shown(_mean(by_source(group, losses.by_scenario).values())),
        worst=shown(max(losses.by_scenario.values(), default=None)),
        columns={column.key: _column(group, learner, column) for column in criterion.columns},
        seconds=_mean(record.seconds for record in group.finished(learner).values()),
        unlike=_unlike(group, learner),
    )


def _column(group: Group, learner: str, column: Column) -> float | None:
    trials = ((at, column.value(r.metrics)) for (at, _), r in group.finished(learner).items())
    if not (values := [(scenario, value) for scenario, value in trials if value is not None]):
        return None
    if column.largest:
        return max(value for _, value in values)
    mean = fmean(by_source(group, means(values)).values())
    return exp(mean) if column.relative else mean


def _unlike(group: Group, learner: str) -> str:
    """Name its model and degree, where they are not the commonest on the same problem."""
    found: dict[str, None] = {}
    for name, word in (("model", "model"), ("model_degree", "degree")):
        for at, record in group.finished(learner).items():
            used = Counter(cells[at].metrics.get(name) for cells in group.records.values())
            del used[None]
            value = record.metrics.get(name)
            if value is not None and len(used) > 1 and used[value] <= used.total() / 2:
                found[f"{word} {value}"] = None
    return ", ".join(found)


def _compared(standings: list[Standing], criterion: Criterion) -> list[Standing]:
    losses = {each.learner: each.losses.units for each in standings if not each.flags}
    comparisons = compare_all(losses, criterion.margin)
    return [evolve(each, comparisons=comparisons.get(each.learner, {})) for each in standings]


def _ranked(standings: list[Standing]) -> list[Standing]:
    """Sort by score. Neighbours share a rank for as long as no two of them are told apart."""
    standings.sort(key=lambda s: (bool(s.flags), inf if s.score is None else s.score, s.mean or 0))
    ranks, first = [], 0
    for index, standing in enumerate(standings):
        if not all(_may_tie(above, standing) for above in standings[first:index]):
            first = index
        ranks.append(first + 1)
    return [
        evolve(s, rank=r, tied=ranks.count(r) > 1) for s, r in zip(standings, ranks, strict=True)
    ]


def _may_tie(one: Standing, other: Standing) -> bool:
    """Whether a test did not tell them apart or, without a test, their scores are the same."""
    if (comparison := one.comparisons.get(other.learner)) is None:
        return False
    if comparison.interval is None:
        return one.score == other.score
    return comparison.verdict in ("equivalent", "undecided")


def _mean(values: Iterable[float]) -> float | None:
    numbers = list(values)
    return fmean(numbers) if numbers else None
