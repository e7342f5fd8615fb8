"""Folding a learner's trials into one loss for each problem, which is the unit of evidence."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from statistics import fmean
from typing import TypeVar

from attrs import frozen

from shiftbench.benchmark.boards.criterion import Criterion
from shiftbench.benchmark.boards.groups import Group, Scenario
from shiftbench.benchmark.boards.intervals import half_width

Key = TypeVar("Key", bound=Hashable)


@frozen
class Losses:
    """One learner's losses on a board.

    by_scenario: the mean over seeds.
    by_problem: the mean or the worst over adversaries, and the mean over one source's tables.
    units: what its interval and its tests are over: the problems, or the seeds of the only one.
    choices: how many attacks the worst was picked from, if the units are seeds.
    """

    by_scenario: dict[Scenario, float]
    by_problem: dict[str, float]
    units: Mapping[Hashable, float]
    choices: int = 1

    @classmethod
    def from_group(cls, group: Group, learner: str, criterion: Criterion) -> "Losses":
        trials = {at: criterion.loss(r.metrics) for at, r in group.finished(learner).items()}
        by_scenario = means((scenario, loss) for (scenario, _), loss in trials.items())
        counted = _worst_of_each_problem(by_scenario) if criterion.by_worst else by_scenario
        by_problem = by_source(group, counted)
        if len(group.problems) > 1:
            return cls(by_scenario, by_problem, dict(by_problem.items()))
        seeds = means((seed, loss) for (at, seed), loss in trials.items() if at in counted)
        choices = len(by_scenario) - len(counted) + 1
        return cls(by_scenario, by_problem, dict(seeds.items()), choices)

    @property
    def score(self) -> float | None:
        return fmean(self.by_problem.values()) if self.by_problem else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The score's 95% interval. An attack that looks worst is partly just lucky."""
        if self.score is None or len(values := list(self.units.values())) < 2:
            return None
        return self.score - half_width(values, self.choices), self.score + half_width(values)


def means(pairs: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    """Return the mean of the values that come with each key."""
    values = defaultdict(list)
    for key, value in pairs:
        values[key].append(value)
    return {key: fmean(each) for key, each in values.items()}


def by_source(group: Group, by_scenario: Mapping[Scenario, float]) -> dict[str, float]:
    """Average over each table's adversaries, and then over each source's tables."""
    tables = means((scenario.problem, value) for scenario, value in by_scenario.items())
    return means((group.sources[table], value) for table, value in tables.items())


def _worst_of_each_problem(by_scenario: dict[Scenario, float]) -> dict[Scenario, float]:
    worst_last = sorted(by_scenario, key=by_scenario.__getitem__)
    worst = {scenario.problem: scenario for scenario in worst_last}
    return {scenario: by_scenario[scenario] for scenario in sorted(worst.values())}
