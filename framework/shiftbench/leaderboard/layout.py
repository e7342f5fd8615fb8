"""A board as words and cells, the same for the terminal, Markdown and HTML."""

from typing import Any

from attrs import frozen

from shiftbench.leaderboard.ranking import Board, Standing


@frozen
class Layout:
    """Plain text, which each format still has to escape. `numeric` marks columns of numbers."""

    title: str
    scope: str
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str

    @classmethod
    def of(cls, board: Board, *, wide: bool = True) -> "Layout":
        """`wide` adds where each learner did worst."""
        criterion = board.criterion
        other = "mean" if criterion.by_worst else "worst"
        numbers = [criterion.ranked_by, other, *(c.title for c in criterion.columns)]
        headers = ["rank", "learner", *numbers, "seconds", *["worst at"] * wide]
        numeric = [header not in ("learner", "worst at") for header in headers]
        rows = [_cells(board, standing)[: len(headers)] for standing in board.standings]
        note = (
            f"{criterion.meaning} All figures are measured. ± is a 95% interval over seeds, and = "
            "marks learners that a paired interval cannot tell apart."
        )
        if any(standing.flags for standing in board.standings):
            note += " A flag in brackets places a learner below all that have none."
        if board.group.unpaired:
            note += f" Left out: {board.group.unpaired} trials with seeds that not all have run."
        return cls(title(board), _scope(board), headers, numeric, rows, note)


def title(board: Board) -> str:
    terms = board.group.terms
    parts = [f"{terms.setting} on real data" if terms.real else terms.setting]
    if terms.promise is not None:
        promised = "rejection rate" if terms.setting in ("pq", "transductive") else "tolerance"
        parts.append(f"{promised} {terms.promise:g}")
    return ", ".join(parts)


def flat(boards: list[Board]) -> list[dict[str, Any]]:
    """One row for each learner on each board, for CSV and JSON."""
    return [
        {
            "board": number,
            "title": title(board),
            "setting": board.group.terms.setting,
            "scenarios": "; ".join(map(str, board.group.scenarios)),
            "rank": standing.rank,
            "tied": standing.tied,
            "learner": standing.learner,
            "flags": "; ".join(standing.flags),
            "ranked_by": board.criterion.ranked_by,
            "score": standing.score,
            "score_margin": standing.margin,
            "worst": standing.worst,
            "worst_at": str(standing.worst_scenario or ""),
            "mean": standing.mean,
            **standing.columns,
            "seconds": standing.seconds,
        }
        for number, board in enumerate(boards, start=1)
        for standing in board.standings
    ]


def _scope(board: Board) -> str:
    group, terms = board.group, board.group.terms
    problems = sorted({scenario.problem for scenario in group.scenarios})
    adversaries = sorted({scenario.adversary for scenario in group.scenarios} - {""})
    seeds = {seed for cells in group.records.values() for _, seed in cells}
    parts = ["; ".join(problems)]
    if adversaries:
        few = len(adversaries) <= 4
        parts.append(
            f"Against {', '.join(adversaries) if few else f'{len(adversaries)} adversaries'}"
        )
        batch = "" if terms.setting in ("testable", "nasty") else f" and {terms.test_rows:,} test"
        parts.append(f"{terms.train_rows:,} training{batch} rows")
    return ". ".join([*parts, f"{len(seeds)} seed{'s' * (len(seeds) > 1)}."])


def _cells(board: Board, standing: Standing) -> list[str]:
    flags = f" [{', '.join(standing.flags)}]" if standing.flags else ""
    margin = "" if standing.margin is None else f" ±{standing.margin:.3f}"
    other = standing.mean if board.criterion.by_worst else standing.worst
    worst, problems = standing.worst_scenario, {each.problem for each in board.group.scenarios}
    return [
        f"{standing.rank}{'=' * standing.tied}",
        standing.learner + flags,
        _number(standing.score) + margin,
        *map(_number, [other, *standing.columns.values()]),
        _number(standing.seconds, 2),
        worst.adversary if worst and worst.adversary and len(problems) == 1 else str(worst or ""),
    ]


def _number(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else f"{value:.{digits}f}"
