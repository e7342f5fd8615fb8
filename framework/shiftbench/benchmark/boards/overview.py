"""Every learner's score on every named board, as one table for each setting."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from statistics import fmean

from attrs import frozen

from shiftbench.benchmark.boards.grids import Cell, Grid, shades
from shiftbench.benchmark.boards.layout import shown_interval
from shiftbench.benchmark.boards.names import without_argument
from shiftbench.benchmark.boards.ranking import Board, Standing, in_reading_order

_CAPTIONS = {
    "pq": "Learners that may refuse rows",
    "discovery": "Methods that name crowds",
    "correction": "Methods that learn from a few labels",
}
_NOTE = (
    "Lower is better, but for the win rate, which is the mean over the boards. * marks the first "
    "rank, and ! a learner that broke a rule or missed trials."
)


@frozen
class Overview:
    """The named boards of one setting."""

    boards: list[Board]

    def win_rate(self, learner: str) -> float | None:
        """Return its mean win rate, or None if it missed a board, which may be its worst."""
        rates = [each.win_rate if each else None for each in self._on_whole_boards(learner)]
        return None if None in rates else fmean(rate or 0 for rate in rates)

    def seconds(self, learner: str) -> float:
        return fmean(each.seconds or 0 for each in self._on_whole_boards(learner) if each)

    def _on_whole_boards(self, learner: str) -> list[Standing | None]:
        """Of boards with one name, take that with the most scenarios."""
        whole = {b.name: b for b in sorted(self.boards, key=lambda b: len(b.group.scenarios))}
        return [_by_name(board).get(learner) for board in whole.values()]

    @property
    def learners(self) -> list[str]:
        names = {learner for board in self.boards for learner in _by_name(board)}
        return sorted(names, key=lambda name: (-(self.win_rate(name) or 0), name))

    @property
    def grid(self) -> Grid:
        columns = [_column(board) for board in self.boards]
        rows = {}
        for learner in self.learners:
            rate = self.win_rate(learner)
            first = Cell("-") if rate is None else Cell(f"{rate:.2f}", kind="total")
            rows[learner] = [first, *(column.get(learner, Cell("-")) for column in columns)]
        # A learner that ran part of a board is ranked on a second one, of the same name.
        namesakes = Counter(board.name for board in self.boards)
        headers = [
            f"{board.name} (board {board.position})" if namesakes[board.name] > 1 else board.name
            for board in self.boards
        ]
        setting = self.boards[0].group.terms.setting
        caption = _CAPTIONS.get(setting, f"Learners in the {setting} setting")
        return Grid(caption, ["win rate", *headers], rows, _NOTE)


def overviews(boards: Iterable[Board]) -> list[Overview]:
    """Return an overview for each setting that has several named boards."""
    by_setting = defaultdict(list)
    for board in in_reading_order(boards):
        if board.name and board.group.ranked and not board.group.set_apart:
            by_setting[board.group.terms.setting].append(board)
    return [Overview(shown) for shown in by_setting.values() if len(shown) > 1]


def _by_name(board: Board) -> dict[str, Standing]:
    """Name its learners without their number of labels, so that one row spans several budgets."""
    short = {without_argument(each.learner, r"\blabels=\d+"): each for each in board.standings}
    distinct = len(short) == len(board.standings)
    return short if distinct else {each.learner: each for each in board.standings}


def _column(board: Board) -> dict[str, Cell]:
    named = _by_name(board)
    losses = [None if each.flags else each.losses.score for each in named.values()]
    return {
        name: Cell(
            "-" if each.score is None else f"{each.score:.3f}",
            depth,
            [f"{end:.3f}" for end in shown_interval(board, each) or ()],
            *(("!", "flagged") if each.flags else ("*", "first") if each.rank == 1 else ()),
        )
        for (name, each), depth in zip(named.items(), shades(board.criterion, losses), strict=True)
    }
