"""The boards as one offline HTML page. It shows only so much, so that it stays a few megabytes."""

from collections import Counter

from attrs import frozen

from shiftbench.leaderboard import figures
from shiftbench.leaderboard.layout import Layout
from shiftbench.leaderboard.ranking import Board
from shiftbench.leaderboard.results import Results, unfinished
from shiftbench.pages import charts, render

MOST = {"boards": 40, "rows": 100, "series": 16, "charts": 48, "runs": 20}


@frozen
class Section:
    board: Board
    layout: Layout
    images: list[tuple[str, str]]  # caption and address
    charts_left_out: int
    bounds: list[figures.Bound]


def as_html(results: Results) -> str:
    boards = results.boards[: MOST["boards"]]
    each = MOST["charts"] // max(len(boards), 1)
    return render(
        "leaderboard.html",
        results=results,
        sections=[_section(board, each) for board in boards],
        statuses=Counter(record.status for record in results.records).most_common(),
        unfinished=unfinished(results.records),
        most=MOST,
        colour=charts.colour,
        heat=figures.heat_colours,
    )


def _section(board: Board, most_charts: int) -> Section:
    learners = [standing.learner for standing in board.standings[: MOST["series"]]]
    every = figures.charts_of(board)
    images = [(chart.caption, chart.image(learners)) for chart in every[:most_charts]]
    left_out = len(every) - len(images)
    return Section(board, Layout.of(board), images, left_out, figures.bounds_of(board))
