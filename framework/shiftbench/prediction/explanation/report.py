"""A summary as one offline page."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from shiftbench.notes import HEADINGS, Note, by_heading
from shiftbench.pages import charts, render
from shiftbench.prediction.explanation.drift import Moved
from shiftbench.prediction.explanation.picture import crowd_picture
from shiftbench.prediction.explanation.summary import Summary

_CHARTS, _REASONS = 6, 12


def batch_page(
    summary: Summary, title: str, notices: list[str], next_step: tuple[str, Sequence[str]]
) -> str:
    """Return the page of one batch. `next_step` is a sentence, and the commands that go with it."""
    reasons = Counter(summary.reasons.tolist())
    clear = reasons.pop("", 0)
    return render(
        "batch.html",
        title=title,
        summary=summary,
        sections=_sections(summary),
        next_step=next_step,
        notices=list(dict.fromkeys(notices)),
        clear=clear / len(summary.reasons),
        reasons=reasons.most_common(_REASONS),
        other_reasons=sum(count for _, count in reasons.most_common()[_REASONS:]),
        pictures=_pictures(summary),
        histograms=[(each, _histogram(each)) for each in summary.moved[:_CHARTS]],
    )


def batches_page(
    fields: list[dict[str, Any]],
    table: list[dict[str, str]],
    summaries: list[Summary],
    max_error: float | None,
) -> str:
    """Return the page of several checked batches, in order.

    fields: what `check --json` prints of each. table: each one's cells in the overview.
    """

    def chart(label: str, series: dict[str, str], limit: float | None = None) -> str:
        drawn = {name: [each[key] for each in fields] for name, key in series.items()}
        if limit is not None:
            drawn["--max-error"] = [limit] * len(fields)
        lines = [
            charts.Line(index, range(1, len(fields) + 1), values, name, dashed=index > 0)
            for index, (name, values) in enumerate(drawn.items())
        ]
        return charts.address(charts.Plot({"": lines}, "batch", label))

    images = [
        ("Flagged rows", chart("share of rows", {"flagged": "flagged_share", "limit": "limit"}))
    ]
    if fields[0]["estimated_error"] is not None:
        series = {"estimated": "estimated_error", "measured on held-out rows": "held_out_error"}
        images.insert(
            0, ("The error: estimated, and no guarantee", chart("error", series, max_error))
        )
    batches = [
        (each, summary.headline, _sections(summary), _pictures(summary))
        for each, summary in zip(fields, summaries, strict=True)
    ]
    return render("batches.html", batches=batches, table=table, images=images)


def _sections(summary: Summary) -> dict[str, list[Note]]:
    return {HEADINGS[name]: section for name, section in by_heading(summary.in_order()).items()}


def _pictures(summary: Summary) -> list[tuple[int, str]]:
    if (crowds := summary.crowds) is None:
        return []
    numbers = (profile.crowd for profile in crowds.profiles[:_CHARTS])
    return [(number, charts.address(crowd_picture(crowds, number))) for number in numbers]


def _histogram(moved: Moved) -> str:
    column = moved.column
    sides = {"training": column.training, "batch": column.batch}
    ends = [np.quantile(values, [0.005, 0.995], method="nearest") for values in sides.values()]
    low, high = np.clip([np.min(ends), np.max(ends)], -1e150, 1e150)
    edges = np.linspace(
        low, max(high, low + 1e-9 * max(abs(low), 1)), 31 if column.numeric or column.vector else 3
    )
    shares = {
        side: np.histogram(np.clip(values, low, high), edges)[0] / len(values)
        for side, values in sides.items()
    }
    axis = "its indicator that moved most: off, on"
    if column.vector:
        axis = "distance from the nearest of some training rows"
    return charts.address(charts.Histograms(edges, shares, "" if column.numeric else axis))
