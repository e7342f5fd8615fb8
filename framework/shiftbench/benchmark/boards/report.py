"""The boards as one offline HTML page. It shows only so much, so that it stays a few megabytes."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice, product
from pathlib import Path

from attrs import evolve, frozen

from shiftbench.benchmark.boards import figures, sweeps
from shiftbench.benchmark.boards.exports import flat_rows
from shiftbench.benchmark.boards.grids import Grid, breakdowns, pair_matrix
from shiftbench.benchmark.boards.layout import Layout
from shiftbench.benchmark.boards.overview import overviews
from shiftbench.benchmark.boards.published import published_suites
from shiftbench.benchmark.boards.ranking import Board, in_reading_order
from shiftbench.benchmark.boards.references import find_references, listings
from shiftbench.benchmark.boards.results import Results, tracebacks, unfinished
from shiftbench.components.registry import Registry
from shiftbench.output import atomic
from shiftbench.pages import charts, comparisons, render

# How many of each a page shows. "series" are the learners in a chart or a grid, and "grid_columns"
# those in one block of a grid, which must fit a phone.
MOST = {
    "boards": 40,
    "rows": 100,
    "series": 26,
    "grid_columns": 13,
    "charts": 48,
    "runs": 20,
    "sweeps": 4,
    "panels": 6,
}


@frozen
class Section:
    board: Board
    layout: Layout
    pairs: Grid | None
    breakdowns: list[Grid]
    images: list[tuple[str, str]]  # caption and address
    charts_left_out: int
    bounds: list[figures.Bound]


def as_html(
    results: Results,
    registry: Registry | None = None,
    *,
    suite: str = "",
    site: Mapping[str, str] | None = None,
) -> str:
    """Return the page. Its rows link to the papers and source of the learners in `registry`.

    suite: the published suite that it shows, if it does.
    site: the address of each suite's page, if this one stands beside those and the manual.
    """
    registry = registry or Registry.discover()
    boards = in_reading_order(results.boards)[: MOST["boards"]]
    charts_a_board = MOST["charts"] // max(len(boards), 1)
    learners = {standing.learner for board in boards for standing in board.standings}
    references = find_references(learners, registry)
    return render(
        "leaderboard.html",
        suite=suite,
        summary=registry.find("suite", suite).summary if suite else "",
        site=site or {},
        results=results,
        overviews=[
            (each, charts.address(figures.win_rate_against_time(each)))
            for each in overviews(boards)
        ],
        verdicts=Counter(verdict for board in boards for verdict in board.verdicts),
        sections=[_section(board, charts_a_board) for board in boards],
        references=references,
        listings=listings(references.values()),
        coloured=charts.MOST_COLOURED,
        statuses=Counter(record.status for record in results.records).most_common(),
        unfinished=unfinished(results.records),
        tracebacks=tracebacks(results.records),
        sweeps=[(plot, charts.address(evolve(plot, title=""))) for plot in _sweeps(results)],
        most=MOST,
        colour=charts.colour,
        shade=comparisons.shade,
    )


def write_published(folder: Path) -> list[Path]:
    """Write a page for each published suite, the headline's as index.html. Return the files.

    The pages work offline. They link to each other, and to the manual in the folder above.
    """
    registry = Registry.discover()
    headline, *others = published_suites(registry)
    site = {headline: "index.html"} | {suite: f"{suite}.html" for suite in others}
    folder.mkdir(parents=True, exist_ok=True)
    for suite, name in site.items():
        page = as_html(Results.read([], suite), registry, suite=suite, site=site)
        with atomic(folder / name) as scratch:
            scratch.write_text(page, encoding="utf-8")
    return [folder / name for name in site.values()]


def write_figures(results: Results, folder: Path) -> int:
    """Write each of the report's figures as PDF and PNG, and return how many there are."""
    drawn: dict[str, charts.Chart] = {}
    for board in in_reading_order(results.boards)[: MOST["boards"]]:
        stem, layout = f"board-{board.position}", Layout.from_board(board)
        *_, finest = breakdowns(board, layout.names)
        drawn[f"{stem}-heat-map"] = figures.heat_map(finest)
        if pairs := pair_matrix(board, layout.names):
            drawn[f"{stem}-time"] = figures.score_against_time(board, _names(layout))
            drawn[f"{stem}-pairs"] = figures.heat_map(pairs)
        for place, chart in enumerate(figures.board_charts(board)[: MOST["charts"]], start=1):
            drawn[f"{stem}-curves-{place}"] = chart.plot(_names(layout))
    drawn |= {f"sweep-{number}": plot for number, plot in enumerate(_sweeps(results), start=1)}
    folder.mkdir(parents=True, exist_ok=True)
    for (name, each), form in product(drawn.items(), ("pdf", "png")):
        charts.save(each, folder / f"{name}.{form}")
    return len(drawn)


def _section(board: Board, most_charts: int) -> Section:
    layout = Layout.from_board(board)
    # The page has the captions, and its table is the legend of the curves.
    every: list[tuple[str, charts.Chart]] = [
        (chart.caption, evolve(chart.plot(_names(layout)), title="", legend=False))
        for chart in figures.board_charts(board)
    ]
    if pairs := pair_matrix(board, layout.names):  # an untested order is not worth drawing
        timed = figures.score_against_time(board, _names(layout))
        every.insert(
            0, ("Quality against time. The line joins those that none beats in both.", timed)
        )
    return Section(
        board,
        layout,
        pairs,
        list(breakdowns(board, layout.names)),
        [(caption, charts.address(chart)) for caption, chart in every[:most_charts]],
        len(every) - most_charts,
        figures.sandwich_bounds(board),
    )


def _names(layout: Layout) -> dict[str, str]:
    return dict(islice(layout.names.items(), MOST["series"]))


def _sweeps(results: Results) -> list[charts.Plot]:
    """Return the sweeps, but for those over so many scenarios that a few would be arbitrary."""
    every = sweeps.find_sweeps(flat_rows(results.records))
    found = islice((s for s in every if len(s.panels) <= sweeps.MOST_PANELS), MOST["sweeps"])
    return [sweep.plot(panels=MOST["panels"], learners=MOST["series"]) for sweep in found]
