"""Any measurement against any size or parameter, from the flat rows of an export."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

import numpy as np
from attrs import frozen

from shiftbench.benchmark.boards.exports import Row
from shiftbench.benchmark.boards.intervals import FEWEST_SHOWN, half_width
from shiftbench.benchmark.boards.names import short_names, without_argument
from shiftbench.benchmark.trial import COMPONENTS
from shiftbench.errors import InputError, did_you_mean
from shiftbench.pages.charts import Line, Plot

MOST_PANELS = 24
_SIZES = {"train_rows": "training rows", "test_rows": "test rows"}
_VALUE = r"(?:'(?:[^']|'')*'|[^,()]+(?:\((?:[^()]|\([^()]*\))*\))?)"
# The judge's measurements that are shares, and so are at most 1.
_SHARE = re.compile(r"\w*(error|coverage|rejection|share|kept|accepted|estimate|aurc|augrc)")
_DRAWN = {
    "pq": "ranked_selective_error",
    "transductive": "ranked_selective_error",
    "estimate": "estimate",
    "tds": "accepted",
    "discovery": "power",
}


@frozen
class Sweep:
    """The values of `y` at each `x`, for each learner in each panel.

    A learner that lacks the parameter `x` is drawn as a level line.
    """

    x: str
    y: str
    panels: dict[tuple[str, ...], dict[str, dict[Any, list[float]]]]

    @classmethod
    def from_rows(cls, rows: Sequence[Row], x: str, y: str) -> "Sweep":
        panels: Any = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
        for row in sorted(rows, key=lambda row: str(row["adversary"])):
            panel, learner = _panel_and_line(row, x)
            if row[y] is not None and (row[x] is not None or x.startswith("learner.")):
                panels[panel][learner][row[x]].append(float(row[y]))
        return cls(x, y, panels)

    def plot(self, *, log_y: bool = False, panels: int = MOST_PANELS, learners: int = 60) -> Plot:
        """Return the plot. A panel's title holds only what sets it apart from the others."""
        shown = dict(list(self.panels.items())[:panels])
        specs = sorted({name for lines in shown.values() for name in lines})
        names, _ = short_names(specs[:learners])
        differs = [len(set(words)) > 1 for words in zip(*shown, strict=True)]
        highest = 1.0 if _SHARE.fullmatch(self.y) else inf

        def title(panel: tuple[str, ...], *, distinctive: bool) -> str:
            words = zip(panel, differs, strict=True)
            return ", ".join(word for word, varies in words if word and varies == distinctive)

        drawn = {
            title(panel, distinctive=True): [
                line
                for series, (learner, name) in enumerate(names.items())
                for line in _lines(series, name, points.get(learner, {}), highest)
            ]
            for panel, points in shown.items()
        }
        shared = title(next(iter(shown)), distinctive=False)
        if len(self.panels) > panels:
            shared += f" ({len(shown)} of {len(self.panels)} scenarios)"
        return Plot(drawn, _label(self.x), _label(self.y), shared, log_y=log_y)


def asked_for(rows: Sequence[Row], x: str, y: str | None) -> Sweep:
    """Return the sweep of `y`, or else of the figure that a report draws for the setting."""
    if not (done := [row for row in rows if row["status"] == "ok"]):
        raise InputError("No trial has a result to draw. Run some, or loosen --where.")
    y = y or _DRAWN.get(done[0]["setting"], "error")
    x, y = _column(x, done, measured=False), _column(y, done, measured=True)
    if any(isinstance(row[y], str) for row in done):
        raise InputError(f"{y} holds text. For --y, use one of: {', '.join(_measurements(done))}.")
    sweep = Sweep.from_rows(done, x, y)
    if not sweep.panels:
        raise InputError(f"No trial has both {x} and {y}. `shiftbench export` shows what each has.")
    if len(sweep.panels) > MOST_PANELS:
        raise InputError(
            f"That is {len(sweep.panels)} scenarios, and a plot has up to {MOST_PANELS} panels. "
            f"Choose some, as with --where setting={done[0]['setting']} or --where adversary=NAME."
        )
    return sweep


def matching(rows: Sequence[Row], conditions: Sequence[tuple[str, str]]) -> Sequence[Row]:
    """Keep the rows that meet a condition on each column named. A name matches any of its specs."""
    wanted: dict[str, set[str]] = defaultdict(set)
    for name, value in conditions:
        wanted[_column(name, rows, measured=False)].add(value.strip().lower())
    for name, values in wanted.items():
        if not (kept := [row for row in rows if values & _spellings(row[name])]):
            present = ", ".join(sorted({str(row[name]) for row in rows})[:12])
            raise InputError(f"No trial has {name}={min(values)}. Use one of: {present}.")
        rows = kept
    return rows


def find_sweeps(rows: Sequence[Row]) -> Iterator[Sweep]:
    """Yield a sweep for each size or numeric parameter in which alone some trials differ."""
    done = [row for row in rows if row["status"] == "ok"]
    for x in done[0] if done else ():
        numeric = [row for row in done if type(row[x]) in (int, float)] if _is_given(x) else []
        if x == "seed" or len({row[x] for row in numeric}) < 2:
            continue
        values = defaultdict(set)
        for row in numeric:
            values[_panel_and_line(row, x)].add(row[x])
        swept = [row for row in numeric if len(values[_panel_and_line(row, x)]) > 1]
        for y in dict.fromkeys(_DRAWN.get(row["setting"], "error") for row in swept):
            drawn = [row for row in swept if _DRAWN.get(row["setting"], "error") == y]
            if y in drawn[0] and (sweep := Sweep.from_rows(drawn, x, y)).panels:
                yield sweep


def _panel_and_line(row: Row, x: str) -> tuple[tuple[str, ...], str]:
    """Return the row's scenario and its learner, each without the parameter `x`."""
    kind, key = x.partition(".")[0], x.rpartition(".")[2]
    specs = {name: row[name] or "" for name in ("setting", *COMPONENTS)}
    if kind in specs:
        named = specs[kind].removeprefix(str(row[x]))
        others = without_argument(specs[kind], f"{re.escape(key)}={_VALUE}")
        specs[kind] = named if x in (kind, f"{kind}.name") else others
    sizes = [
        f"{row[name]:,} {words}" if row[name] and name != x else ""
        for name, words in _SIZES.items()
    ]
    learner = specs.pop("learner")
    return (*specs.values(), *sizes), learner


def _lines(
    series: int, name: str, points: dict[Any, list[float]], highest: float
) -> Iterator[Line]:
    """Yield a learner's line through its points, and a level one for its trials without an x."""

    def line(positions: list[Any], samples: list[list[float]]) -> Line:
        ends = [_interval(values, highest) for values in samples]
        return Line(series, positions, [float(np.mean(values)) for values in samples], name, ends)

    is_numeric = not any(isinstance(x, str | bool) for x in points)
    if xs := sorted((x for x in points if x is not None), key=None if is_numeric else str):
        yield line(xs if is_numeric else [str(x) for x in xs], [points[x] for x in xs])
    if None in points:
        yield line([], [points[None]])


def _interval(values: list[float], highest: float) -> tuple[float, float]:
    """Return the mean's interval within the metric's range. From too few seeds it is a point."""
    mean = float(np.mean(values))
    half = half_width(values) if len(values) >= FEWEST_SHOWN else 0.0
    return max(mean - half, 0.0) if min(values) >= 0 else mean - half, min(mean + half, highest)


def _column(asked: str, rows: Sequence[Row], *, measured: bool) -> str:
    """Find the column that has this name or ends in it.

    Of several, prefer one of the kind wanted, then an exact match, and then one that varies.
    """
    word, columns = asked.strip().replace("-", "_"), _filled_columns(rows)
    found = [name for name in columns if f".{name}".replace("-", "_").endswith(f".{word}")]
    found = [name for name in found if _is_given(name) != measured] or found
    found = [name for name in found if name == word] or found
    found = [name for name in found if len({row[name] for row in rows} - {None}) > 1] or found
    if len({name.partition(".")[0] for name in found}) > 1:
        raise InputError(f"{asked} could be {' or '.join(found)}. Give the whole name.")
    if not found:
        choices = _measurements(rows) if measured else filter(_is_given, columns)
        hint = did_you_mean(word, [name.rpartition(".")[2] for name in columns])
        raise InputError(f"No trial has {asked!r}.{hint} Use one of: {', '.join(choices)}.")
    return min(found, key=len)


def _filled_columns(rows: Sequence[Row]) -> list[str]:
    names = rows[0] if rows else {}
    return [name for name in names if any(row[name] is not None for row in rows)]


def _measurements(rows: Sequence[Row]) -> list[str]:
    """Return the columns that hold measured numbers."""
    return [
        name
        for name in _filled_columns(rows)
        if not _is_given(name) and not any(isinstance(row[name], str) for row in rows)
    ]


def _is_given(name: str) -> bool:
    """Return whether the column is part of a trial's definition, and so not a measurement."""
    return name.partition(".")[0] in ("setting", "seed", *COMPONENTS, *_SIZES)


def _spellings(value: object) -> set[str]:
    text = str(value).lower()
    return {text, text.partition("(")[0], text.removesuffix(".0")}


def _label(column: str) -> str:
    return _SIZES.get(column) or re.sub("[-_]", " ", column.rpartition(".")[2])
