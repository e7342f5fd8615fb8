"""The coloured tables under a board: its pairs, and its losses by problem and by adversary."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, median

from attrs import frozen

from shiftbench.benchmark.boards.criterion import Criterion
from shiftbench.benchmark.boards.losses import by_source
from shiftbench.benchmark.boards.ranking import Board, Standing

_FULL_COLOUR = 20  # times the margin of equivalence
_FAINTEST_VERDICT = 0.3


@frozen
class Cell:
    """A figure, perhaps with an interval and a mark, which may be a verdict.

    shade: from -1 for a large gain to 1 for a large loss.
    kind: a word for its style.
    """

    text: str = ""
    shade: float = 0.0
    ends: Sequence[str] = ()
    mark: str = ""
    kind: str = ""


@frozen
class Grid:
    """Rows of cells by their names, as plain text that each format still has to escape."""

    caption: str
    columns: list[str]
    rows: dict[str, list[Cell]]
    note: str = ""


def pair_matrix(board: Board, names: Mapping[str, str]) -> Grid | None:
    """Return each learner against each other, or None if no pair could be tested."""
    if not any(standing.tested for standing in board.standings):
        return None
    verdicts, margin = board.verdicts, board.criterion.difference(board.criterion.margin)
    decided = len(verdicts) - verdicts.count("undecided")
    rows = {
        names[one.learner]: [_pair(board.criterion, one, other) for other in board.standings]
        for one in board.standings
    }
    note = (
        "Each verdict is on the row's learner, against the column's. Equivalent means within "
        f"{margin.removeprefix('+')}. The test is paired over {board.unit}s, with a false "
        "discovery rate of 5%."
    )
    return Grid(f"Pairs: {decided} of {len(verdicts)} are decided", list(rows), rows, note)


def breakdowns(board: Board, names: Mapping[str, str]) -> Iterator[Grid]:
    """Yield each learner's loss by adversary and by problem. One of them is always there."""
    criterion = board.criterion
    by_adversary = [_by_adversary(board, each) for each in board.standings]
    by_problem = [each.losses.by_problem for each in board.standings]
    tables = {"adversary": by_adversary, "problem": by_problem}
    several = [kind for kind, losses in tables.items() if max(map(len, losses)) > 1]
    for kind in several or ["problem"]:
        rows = {}
        for row in sorted({row for losses in tables[kind] for row in losses}):
            losses = [each.get(row) for each in tables[kind]]
            rows[row] = [
                Cell("-" if loss is None else f"{criterion.shown(loss):.3f}", depth)
                for loss, depth in zip(losses, shades(criterion, losses), strict=True)
            ]
        yield Grid(f"The {criterion.title} by {kind}", list(names.values()), rows)


def shades(criterion: Criterion, losses: Sequence[float | None]) -> list[float]:
    """Shade ratios by how far they are from 1, and shares by how far from their median."""
    known = [loss for loss in losses if loss is not None]
    middle = median(known) if known and not criterion.relative else 0.0
    return [0.0 if loss is None else _shade(criterion, loss - middle) for loss in losses]


def _shade(criterion: Criterion, difference: float) -> float:
    """Take a square root, which keeps small differences apart."""
    depth: float = min(abs(difference) / (_FULL_COLOUR * criterion.margin), 1) ** 0.5
    return depth if difference > 0 else -depth


def _pair(criterion: Criterion, one: Standing, other: Standing) -> Cell:
    if one is other:
        return Cell(kind="itself")
    verdict = one.verdict(other.learner)
    if (comparison := one.comparisons.get(other.learner)) is None:
        return Cell(mark=verdict, kind=verdict)
    depth = max(abs(_shade(criterion, comparison.effect)), _FAINTEST_VERDICT)
    return Cell(
        criterion.difference(comparison.effect),
        {"better": -depth, "worse": depth}.get(verdict, 0.0),
        [criterion.difference(end) for end in comparison.interval or ()],
        verdict,
        verdict,
    )


def _by_adversary(board: Board, standing: Standing) -> dict[str, float]:
    losses = standing.losses.by_scenario
    return {
        adversary: fmean(by_source(board.group, met).values())
        for adversary in {scenario.adversary for scenario in losses}
        for met in [{at: loss for at, loss in losses.items() if at.adversary == adversary}]
    }
