"""A board's ranking as words and cells, the same for every format, and as rows of JSON or CSV."""

from collections.abc import Collection
from typing import Any

from attrs import frozen

from shiftbench.benchmark.boards import captions
from shiftbench.benchmark.boards.intervals import FEWEST_SHOWN
from shiftbench.benchmark.boards.names import short_names
from shiftbench.benchmark.boards.ranking import Board, Standing
from shiftbench.benchmark.boards.titles import terms_label

_WIN_RATE = "The win rate is how often a learner does better than another one, on the same {unit}."


@frozen
class Layout:
    """Plain text, which each format still has to escape.

    rules: what a learner may do in the board's setting.
    scope: what the learners were run on, and any caveats.
    numeric: for each column, whether it holds numbers.
    essential: the headers, after the score's, of the columns that a narrow board keeps.
    meanings: a sentence that explains a column, by its header.
    remarks: what the marks in the table mean.
    names: each learner's name as it is shown, by its spec.
    """

    title: str
    rules: str
    scope: str
    headers: list[str]
    numeric: list[bool]
    essential: list[str]
    rows: list[list[str]]
    meanings: dict[str, str]
    remarks: str
    names: dict[str, str]

    @classmethod
    def from_board(cls, board: Board, *, wide: bool = True) -> "Layout":
        """Lay out a board. Where each learner did worst is a column if `wide`, or else a remark."""
        criterion, group = board.criterion, board.group
        names, shared = short_names([each.learner for each in board.standings], group.model)
        scope = [captions.scope(group)]
        if shared:
            verb = "declare" if group.set_apart else "have"
            scope.append(f"Learners {verb} {shared} unless they say otherwise.")
        lines = [_cells(board, each, names[each.learner]) for each in board.standings]
        # The first three columns always stand. Another does if it has anything to show.
        first, rest = list(lines[0])[:3], list(lines[0])[3 : None if wide else -1]
        headers = first + [each for each in rest if any(line[each] != "-" for line in lines)]
        essential = [column.title for column in criterion.columns if column.essential]
        return cls(
            title=board.title,
            rules=captions.rules(group),
            scope=" ".join([*scope, *captions.caveats(group, names)]),
            headers=headers,
            numeric=[header not in ("learner", "worst at") for header in headers],
            essential=[header for header in ("win rate", *essential) if header in headers],
            rows=[[line[header] for header in headers] for line in lines],
            meanings={
                criterion.ranked_by: f"{criterion.meaning} Lower is better.",
                "win rate": _WIN_RATE.format(unit=board.unit),
                **{column.title: column.meaning for column in criterion.columns if column.meaning},
            },
            remarks=captions.remarks(board)
            + ("" if wide else captions.on_worst_attacks(board, names)),
            names=names,
        )

    @property
    def note(self) -> str:
        return self.note_on(self.headers)

    def note_on(self, headers: Collection[str]) -> str:
        """Return the note that goes under a table of only these columns."""
        sentences = [text for header, text in self.meanings.items() if header in headers]
        return " ".join([*sentences, self.remarks])


def flat(boards: list[Board]) -> list[dict[str, Any]]:
    """One row for each learner on each board, for CSV and JSON."""
    rows = []
    for number, board in enumerate(boards, start=1):
        group = board.group
        for standing in board.standings:
            score, ends, worst = standing.score or 0, standing.interval, standing.worst_scenario
            others = [each.learner for each in board.standings if each is not standing]
            rows.append(
                {
                    "board": number,
                    "title": ", ".join(filter(None, [terms_label(group), board.name])),
                    "setting": group.terms.setting,
                    "scenarios": "; ".join(map(str, group.scenarios)),
                    "rank": standing.rank,
                    "tied": standing.tied,
                    "tested": standing.tested,
                    "learner": standing.learner,
                    "track": group.track,
                    "track_checked": group.is_checked(standing.learner),
                    "inadmissible": group.inadmissible,
                    "changes_labelling_rule": "; ".join(group.label_picking_attacks),
                    "attacks_left_out": "; ".join(group.partly_met),
                    "unlike": standing.unlike,
                    "flags": "; ".join(standing.flags),
                    "ranked_by": board.criterion.ranked_by,
                    "score": standing.score,
                    "score_margin": ends and max(score - ends[0], ends[1] - score),
                    "score_low": ends and ends[0],
                    "score_high": ends and ends[1],
                    "worst": standing.worst,
                    "worst_at": str(worst or ""),
                    "worst_attack": worst.adversary if worst else "",
                    "mean": standing.mean,
                    **standing.columns,
                    "seconds": standing.seconds,
                    "question": board.title,
                    "position": board.position,
                    "name": board.name,
                    "problems": len(standing.losses.by_problem),
                    "win_rate": standing.win_rate,
                    "versus": {other: standing.verdict(other) for other in others},
                    "effects": _effects(board, standing),
                }
            )
    return rows


def rank_label(standing: Standing) -> str:
    if standing.rank is None:
        return "-"
    return f"{standing.rank}=" if standing.tied else str(standing.rank)


def shown_interval(board: Board, standing: Standing) -> tuple[float, float] | None:
    """Return the interval within the score's range, or None if it rests on too little."""
    if standing.interval is None or len(standing.losses.units) < FEWEST_SHOWN:
        return None
    low, high = standing.interval
    # A score that is not a ratio is a share, or the distance between two shares.
    return (low, high) if board.criterion.relative else (max(low, 0.0), min(high, 1.0))


def _effects(board: Board, standing: Standing) -> dict[str, dict[str, float | None]]:
    """Return its score less each other learner's, or over it if the scores are ratios."""
    shown = board.criterion.shown
    return {
        other: {
            "effect": shown(each.effect),
            "low": shown(each.interval[0]) if each.interval else None,
            "high": shown(each.interval[1]) if each.interval else None,
            "p_value": each.p_value,
        }
        for other, each in standing.comparisons.items()
    }


def _cells(board: Board, standing: Standing, name: str) -> dict[str, str]:
    """Return a learner's cells by their headers. One with nothing to show is "-"."""
    criterion, worst = board.criterion, standing.worst_scenario
    flags = f" [{', '.join(standing.flags)}]" if standing.flags else ""
    unlike = f" †{standing.unlike}" if standing.unlike else ""
    ends = shown_interval(board, standing)
    other = {"mean": standing.mean} if criterion.by_worst else {"worst": standing.worst}
    figures = {column.title: standing.columns[column.key] for column in criterion.columns}
    where = [worst.adversary, board.group.sources[worst.problem]] if worst else ["-"]
    if len(board.group.sources) == 1 and where[0]:
        where = where[:1]
    return {
        "rank": rank_label(standing),
        "learner": name + unlike + flags,
        criterion.ranked_by: _number(standing.score)
        + (f" ({ends[0]:.3f}-{ends[1]:.3f})" if ends else ""),
        "win rate": _number(standing.win_rate, 2),
        **{header: _number(value) for header, value in (other | figures).items()},
        "seconds": _number(standing.seconds, 2),
        "worst at": ", ".join(filter(None, where)),
    }


def _number(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else f"{value:.{digits}f}"
