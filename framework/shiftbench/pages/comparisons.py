"""Charts that compare learners: quality against time, and tables coloured by gain and loss."""

from collections.abc import Mapping, Sequence
from textwrap import shorten
from typing import Any

import numpy as np
from attrs import frozen

from shiftbench.output import printable
from shiftbench.pages.charts import MOST_COLOURED, colour

# From the largest gain to the largest loss. Black text can be read on all of them.
_SHADES = np.array([list(bytes.fromhex(each)) for each in ("5aa7db", "ffffff", "f28e4b")])
_LONGEST_NAME = 50


def shade(depth: float) -> str:
    """Return blue for a gain of down to -1, white for 0, and orange for a loss of up to 1."""
    levels = (np.interp(depth, [-1, 0, 1], channel) for channel in _SHADES.T)
    return "#" + "".join(f"{int(level):02x}" for level in levels)


@frozen
class Point:
    """A learner's time and quality. `series` is its place from 0, which decides its colour."""

    series: int
    name: str
    seconds: float
    quality: float
    ends: tuple[float, float] | None = None


@frozen
class TradeOff:
    """Quality against time. Names stand in a column on the right, each led to its point."""

    points: Sequence[Point]
    y_label: str
    higher_is_better: bool = False

    def draw(self, figure: Any) -> None:
        from matplotlib.ticker import LogLocator

        better = "higher" if self.higher_is_better else "lower"
        axes = figure.add_subplot(
            xlabel="seconds a trial", ylabel=f"{self.y_label}\n({better} is better)", xscale="log"
        )
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.grid(visible=False)
        best = self._unbeaten()
        axes.plot([p.seconds for p in best], [p.quality for p in best], color="#555555", lw=1)
        lowest_first = sorted(self.points, key=lambda point: point.quality)
        for line, point in enumerate(lowest_first):
            ink = colour(point.series) if point.series < MOST_COLOURED else "#777777"
            axes.plot(point.seconds, point.quality, "o", color=ink, ms=5, zorder=3)
            if point.ends:
                axes.plot([point.seconds] * 2, point.ends, color=ink, lw=1, alpha=0.4)
            axes.annotate(
                shorten(printable(point.name), _LONGEST_NAME).replace("(", "\n(", 1),
                (point.seconds, point.quality),
                (1.03, (line + 0.5) / len(lowest_first)),
                textcoords="axes fraction",
                va="center",
                fontsize=8,
                linespacing=0.95,
                arrowprops={
                    "arrowstyle": "-",
                    "color": ink,
                    "lw": 0.5,
                    "ls": ":",
                    "relpos": (0, 0.5),
                },
            )
        if self.points:
            times = [point.seconds for point in self.points]
            axes.set_xlim(min(times) / 1.6, max(times) * 1.6)
            steps = (1, 2, 5) if max(times) < 100 * min(times) else (1,)
            axes.xaxis.set_major_locator(LogLocator(subs=steps))
            axes.xaxis.set_major_formatter("{x:g}")
        figure.set_size_inches(5.2, max(2.9, 0.25 * len(self.points) + 0.6))

    def _unbeaten(self) -> list[Point]:
        """Return the points that are better than every quicker one."""
        sign, best = -1 if self.higher_is_better else 1, list[Point]()
        for point in sorted(self.points, key=lambda point: point.seconds):
            if not best or sign * point.quality < sign * best[-1].quality:
                best.append(point)
        return best


@frozen
class HeatMap:
    """Named rows of cells, each a text and the depth of its shade."""

    rows: Mapping[str, Sequence[tuple[str, float]]]
    columns: Sequence[str]
    title: str

    def draw(self, figure: Any) -> None:
        axes = figure.add_subplot(xlim=(0, len(self.columns)), ylim=(max(len(self.rows), 1), 0))
        for row, cells in enumerate(self.rows.values()):
            for column, (text, depth) in enumerate(cells):
                axes.fill_between([column, column + 1], row, row + 1, color=shade(depth), lw=0)
                axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8)
        names = map(printable, self.columns)
        axes.set_xticks(np.arange(len(self.columns)) + 0.5, names, rotation=30, ha="right")
        axes.set_yticks(np.arange(len(self.rows)) + 0.5, map(printable, self.rows))
        axes.grid(visible=False)
        figure.suptitle(printable(self.title), fontsize=10)
        longest = [max(map(len, each), default=0) for each in (self.rows, self.columns)]
        figure.set_size_inches(
            0.6 * len(self.columns) + 0.07 * longest[0] + 2.2,
            0.32 * len(self.rows) + 0.035 * longest[1] + 0.9,
        )
