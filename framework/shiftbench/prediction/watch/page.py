"""A watch's history in words, and as one offline page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from shiftbench.pages import charts, render
from shiftbench.tables.wording import counted, listing, quoted

Entry = dict[str, Any]
_LINES = 6  # crowds or columns in one chart


def error_in_words(entry: Entry) -> str:
    if entry["error"] is None:
        return "unknown"
    low, high = entry["interval"]
    if entry["labelled"] == entry["rows"]:
        return f"{entry['error']:.1%} (measured on all rows)"
    how = f"measured on {entry['labelled']:,}" if entry["labelled"] else "estimated"
    return f"{entry['error']:.1%} ({low:.0%} to {high:.0%}, {how})"


def findings(entry: Entry) -> Iterator[str]:
    """Yield what else is known of a batch. None of it is the alarm."""
    for name, figures in entry["classes"].items():
        yield f"{quoted(name)} has " + " and ".join(_figure(*each) for each in figures.items())
    if entry["drifted"]:
        yield f"drift in {listing(list(entry['moved']), 2)}" if entry["moved"] else "drift"
    for crowd in (crowds := sorted(entry["crowds"], key=lambda each: -each["rows"]))[:2]:
        since = "new" if crowd["first_seen"] == entry["batch"] else f"since {crowd['first_seen']}"
        yield f"{crowd['name']} is {crowd['share']:.0%} ({since})"
    if crowds[2:]:
        yield counted(len(crowds) - 2, "more crowd")
    yield from list(entry["broken_columns"].values())[:2]


def batch_in_words(entry: Entry) -> str:
    facts = [f"answered {entry['coverage']:.0%} of {counted(entry['rows'], 'row')}"]
    facts += [f"error {error_in_words(entry)}", *findings(entry)]
    return f"{entry['batch']}: {'; '.join(facts)}"


def alarm_in_words(history: Sequence[Entry], limit: float) -> str:
    if raised := next((entry["batch"] for entry in history if entry["alarm"]), None):
        return f"ALARM since {raised}: labels show an error above {100 * limit:g}%."
    blank = sum(entry["spot_checks"] - entry["labelled"] for entry in history)
    waiting = f"; {counted(blank, 'spot check')} still to be labelled" if blank else ""
    return f"No alarm{waiting}."


def watch_page(history: Sequence[Entry], limit: float, title: str) -> str:
    crowds: dict[str, Entry] = {}
    for entry in history:
        crowds |= {each["name"]: each | {"last_seen": entry["batch"]} for each in entry["crowds"]}
    return render(
        "watch.html",
        title=title,
        headline=alarm_in_words(history, limit),
        alarm=any(entry["alarm"] for entry in history),
        limit=limit,
        images=list(_charts(history, limit)) if history else [],
        crowds=list(crowds.values()),
        batches=[(each, error_in_words(each), list(findings(each))) for each in history],
    )


def _charts(history: Sequence[Entry], limit: float) -> Iterator[tuple[str, str]]:
    batches = range(1, len(history) + 1)
    raised = next((at for at, each in zip(batches, history, strict=True) if each["alarm"]), None)

    def chart(label: str, lines: list[charts.Line]) -> str:
        return charts.address(charts.Plot({"": lines}, "batch", label, mark=raised))

    def line(series: int, name: str, values: Sequence[Any], **style: Any) -> charts.Line:
        return charts.Line(series, batches, np.array(values, float).tolist(), name, **style)

    def largest(sizes: list[dict[str, float]]) -> list[charts.Line]:
        totals = sum(map(Counter, sizes), Counter[str]())
        names = [name for name, _ in totals.most_common(_LINES)]
        return [line(at, n, [each.get(n, 0) for each in sizes]) for at, n in enumerate(names)]

    errors = [each["error"] if each["labelled"] else None for each in history]
    bands = [each["interval"] if each["labelled"] else (np.nan, np.nan) for each in history]
    estimates = [each["estimated_error"] for each in history]
    lines = [
        line(0, "measured", errors, ends=bands),
        line(2, "estimated", estimates, dashed=True),
        line(1, "limit", [limit] * len(history), dashed=True),
    ]
    yield "The error, with its 95% band", chart("error", lines)
    for name in history[-1]["classes"]:
        lines = []
        for at, metric in enumerate(("precision", "recall")):
            blank = {"value": None, "interval": (0, 1)}
            figures = [each["classes"].get(name, {}).get(metric, blank) for each in history]
            values, ends = ([each[key] for each in figures] for key in blank)
            lines.append(line(at, metric, values, ends=ends))
        yield f"The class {quoted(name)}, measured or estimated", chart("share", lines)
    answered = np.array([each["coverage"] for each in history])
    by_labels = np.array([each["answered_by_labels"] / each["rows"] for each in history])
    lines = [
        line(0, "answered", answered.tolist()),
        line(1, "by the guard alone", (answered - by_labels).tolist(), dashed=True),
    ]
    yield "Coverage", chart("share of rows", lines)
    if lines := largest([{c["name"]: c["share"] for c in each["crowds"]} for each in history]):
        yield "The largest crowds", chart("share of rows", lines)
    if lines := largest([each["moved"] for each in history]):
        yield "The columns that moved most", chart("share of rows that moved", lines)


def _figure(metric: str, figure: Entry) -> str:
    if figure["value"] is None:
        return f"an unknown {metric}"
    low, high = figure["interval"]
    return f"{metric} {figure['value']:.0%} ({low:.0%} to {high:.0%}, {figure['source']})"
