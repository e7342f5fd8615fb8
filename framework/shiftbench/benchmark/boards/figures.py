"""The numbers behind a board's pictures: curves, times, heat maps, and the theorem's bound."""

import re
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

from attrs import frozen

from shiftbench.benchmark.boards.grids import Grid
from shiftbench.benchmark.boards.groups import Scenario
from shiftbench.benchmark.boards.layout import shown_interval
from shiftbench.benchmark.boards.overview import Overview
from shiftbench.benchmark.boards.ranking import Board
from shiftbench.benchmark.trial import Record
from shiftbench.pages import charts, comparisons

_SHARE = re.compile(r"\(share=[^,)]*\)|\bshare=[^,)]*, |, share=[^,)]*")
_MOST_APART = 3  # problems that get charts of their own. More are averaged.


@frozen
class Chart:
    """For each learner, the measurements at each x, which are drawn as their mean."""

    caption: str
    x_label: str
    y_label: str
    points: dict[str, dict[float, list[float]]]
    mark: float | None = None

    def plot(self, names: dict[str, str]) -> charts.Plot:
        """Draw the learners in `names`, whose order gives them their colours."""
        lines = []
        for series, (learner, name) in enumerate(names.items()):
            if values := self.points.get(learner):
                xs = sorted(values)
                lines.append(charts.Line(series, xs, [fmean(values[x]) for x in xs], name))
        return charts.Plot({"": lines}, self.x_label, self.y_label, self.caption, self.mark)


@frozen
class Bound:
    """The sandwiching bound in one scenario, beside the error that it bounds. Means over seeds."""

    learner: str
    scenario: Scenario
    gap: float
    amplification: float
    bound: float
    error: float


def board_charts(board: Board) -> list[Chart]:
    terms = board.group.terms
    if terms.abstains:
        return [] if board.criterion.aspect == "decision" else list(_risk_coverage(board))
    if terms.setting not in ("nasty", "tds", "testable"):
        return []
    if terms.setting == "nasty":
        return list(_by_shift(board, "error", "noise rate", "error"))
    size = "total variation, at most (dotted: tolerance)"
    return list(_by_shift(board, "accepted", size, "share accepted"))


def score_against_time(board: Board, names: dict[str, str]) -> comparisons.TradeOff:
    points = [
        comparisons.Point(place, names[s.learner], s.seconds, s.score, shown_interval(board, s))
        for place, s in enumerate(board.standings)
        if s.learner in names and s.seconds and s.score is not None and not s.flags
    ]
    return comparisons.TradeOff(points, board.criterion.ranked_by)


def win_rate_against_time(overview: Overview) -> comparisons.TradeOff:
    points = [
        comparisons.Point(place, learner, overview.seconds(learner), rate)
        for place, learner in enumerate(overview.learners)
        if (rate := overview.win_rate(learner)) and overview.seconds(learner)
    ]
    return comparisons.TradeOff(points, "mean win rate", higher_is_better=True)


def heat_map(grid: Grid) -> comparisons.HeatMap:
    rows = {
        name: [("\n".join(filter(None, [cell.mark, cell.text])), cell.shade) for cell in cells]
        for name, cells in grid.rows.items()
    }
    return comparisons.HeatMap(rows, grid.columns, grid.caption)


def sandwich_bounds(board: Board) -> list[Bound]:
    found: dict[tuple[str, Scenario], list[Record]] = defaultdict(list)
    for learner, scenario, record in _finished(board):
        if "error_bound" in record.metrics:
            found[learner, scenario].append(record)
    names = ("sandwich_gap", "amplification", "error_bound", "bounded_error")
    return [
        Bound(*key, *(fmean(record.metrics[name] for record in found[key]) for name in names))
        for key in sorted(found)
    ]


def _risk_coverage(board: Board) -> Iterator[Chart]:
    points = _nested()
    for learner, scenario, record in _finished(board):
        for step, error in enumerate(record.curve, start=1):
            points[_panel(board, scenario)][learner][step / len(record.curve)].append(error)
    over = "" if board.group.terms.natural else ", mean over adversaries"
    for problem, by_learner in points.items():
        yield Chart(
            f"Risk and coverage: {problem}{over}", "coverage", "error among answered", by_learner
        )


def _by_shift(board: Board, metric: str, x_label: str, y_label: str) -> Iterator[Chart]:
    """Yield a chart for each adversary that was run at several shares, or else each problem."""
    families, problems = _nested(), _nested()
    variants = defaultdict(set)
    several = len(board.group.sources) > 1
    for learner, scenario, record in _finished(board):
        if (size := record.metrics.get("total_variation")) is not None:
            family, panel = _SHARE.sub("", scenario.adversary), _panel(board, scenario)
            if several:
                family += f", {panel}"
            variants[family].add(scenario.adversary)
            for by_learner in (families[family], problems[f"{panel}, all adversaries"]):
                by_learner[learner][round(size, 3)].append(float(record.metrics[metric]))
    swept = {name: by_learner for name, by_learner in families.items() if len(variants[name]) > 1}
    for caption, by_learner in (swept or problems).items():
        yield Chart(caption, x_label, y_label, by_learner, board.group.terms.promise)


def _panel(board: Board, scenario: Scenario) -> str:
    count = len(board.group.sources)
    return scenario.problem if count <= _MOST_APART else f"{count} problems together"


def _nested() -> dict[str, dict[str, dict[float, list[float]]]]:
    return defaultdict(lambda: defaultdict(lambda: defaultdict(list)))


def _finished(board: Board) -> Iterator[tuple[str, Scenario, Record]]:
    for learner in board.group.records:
        for (scenario, _), record in board.group.finished(learner).items():
            yield learner, scenario, record
