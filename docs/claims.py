"""The manual's tables of the paper's claims, and its figure of the dimension."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

import shiftbench as sb
from shiftbench.benchmark.boards.text import markdown_table
from shiftbench.pages import charts

TOLERANCE = 0.05
_SCENARIO = ("distribution", "concept", "adversary", "learner")
# What is measured of each setting. A batch that is rejected has no excess error.
_LOSSES = {
    "pq": pl.col("ranked_selective_error"),
    "transductive": pl.col("selective_error"),
    "tds": (pl.col("error") - pl.col("concept_error")) * pl.col("accepted"),
    "testable": pl.col("excess_error").fill_null(0),
    "nasty": pl.col("error"),
}


@cache
def _trials(board: str) -> pl.DataFrame:
    rows = sb.results(published="paper")
    trials = pl.DataFrame(rows, infer_schema_length=None)
    return trials.filter(board=board, status="ok")


def _worst(trials: pl.DataFrame, loss: pl.Expr) -> str:
    """Return the highest of the scenarios' means over seeds."""
    worst: Any = trials.group_by(_SCENARIO).agg(loss=loss.mean())["loss"].max()
    return "" if worst is None else f"{max(worst, 0):.3f}"


def claims() -> Iterator[str]:
    """Yield a row for each class and distribution, below one with what is claimed."""
    rows = [["Claimed", "", "O(lambda / eta)", "the same", "0.1", "0.1", "0.2", "0.1", "all"]]
    for board in ("homogeneous halfspaces", "realizable halfspaces", "sandwiching"):
        groups = _trials(board).sort("distribution", "concept.name")
        for (distribution, concept), trials in groups.group_by(
            "distribution.name", "concept.name", maintain_order=True
        ):
            losses = [_worst(trials.filter(setting=name), loss) for name, loss in _LOSSES.items()]
            refused = _worst(trials.filter(setting="pq"), pl.col("train_rejection"))
            mild = (pl.col("total_variation") <= TOLERANCE) | (
                pl.col("adversary") == "density-ratio"
            )
            accepted = trials.filter(mild)["accepted"].drop_nulls()
            name = concept if board == "sandwiching" else board
            counts = f"{accepted.sum()} of {len(accepted)}" if len(accepted) else ""
            rows.append([name, distribution, *losses, refused, counts])
    headers = ["Class", "On", "PQ", "Transductive", "TDS", "Testable", "Nasty"]
    yield markdown_table([*headers, "Refused", "Accepted"], [False] * 2 + [True] * 7, rows)


def draw_dimension(picture: Path) -> None:
    trials = _trials("dimension").filter(setting="pq").sort("distribution.d")
    panels = {}
    for title, column in (("selective error", "ranked_selective_error"), ("seconds", "seconds")):
        lines: list[charts.Line] = []
        for (concept, learner), part in trials.sort("concept.name", "learner.name").group_by(
            "concept.name", "learner.name", maintain_order=True
        ):
            means = part.group_by("distribution.d").agg(pl.mean(column)).sort("distribution.d")
            x, y = (cells.to_list() for cells in means)
            lines.append(charts.Line(len(lines), x, y, f"{learner}, {concept}"))
        panels[title] = lines
    for title, lines in panels.items():
        file = picture.with_stem(f"{picture.stem}_{title.split()[-1]}")
        charts.save(charts.Plot({"": lines}, "columns of the cube", title), file)
