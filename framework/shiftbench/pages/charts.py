"""Charts, drawn by matplotlib: as a data address for a page's <img>, or as a file."""

import io
import warnings
from base64 import b64encode
from collections.abc import Collection, Mapping, Sequence
from math import ceil
from pathlib import Path
from textwrap import fill
from typing import Any, Protocol

import numpy as np
from attrs import evolve, frozen

from shiftbench.engine.arrays import Floats
from shiftbench.output import atomic, printable

# Colours that colour-blind readers can mostly tell apart.
_COLOURS = (
    "#0072b2", "#d55e00", "#117733", "#aa4499", "#ddaa33", "#44aa99",
    "#882255", "#88ccee", "#999933", "#332288", "#cc6677", "#555555",
)  # fmt: skip
MOST_COLOURED = 8  # more lines than this cannot be followed by their colours in one panel
_LINES_A_GROUP = 6
_GREY = "#cfcfcf"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "shiftbench",
    "pdf.fonttype": 42,
    "savefig.dpi": 160,
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
}


_MARKERS = "os^Dv<>PX"
_UNDATED = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("CreationDate",), "png": ()}


class Chart(Protocol):
    def draw(self, figure: Any) -> None: ...


@frozen
class Line:
    """One line of a plot. With no `x`, its one `y` is drawn level across the panel.

    series: decides its colour.
    ends: the interval around each `y`.
    faint: it is drawn in grey, as a background to the others, and is not in the legend.
    """

    series: int
    x: Sequence[Any]
    y: Sequence[float]
    name: str = ""
    ends: Sequence[tuple[float, float]] = ()
    dashed: bool = False
    faint: bool = False

    def draw(self, axes: Any) -> None:
        if self.faint:
            if self.x:
                is_categorical = isinstance(self.x[0], str)
                marks = {"marker": ".", "ls": ""} if is_categorical or len(self.x) == 1 else {}
                axes.plot(self.x, self.y, color=_GREY, lw=0.8, zorder=1, **marks)
            return
        style: Any = {"color": colour(self.series), "label": printable(self.name), "lw": 1.5}
        band = {"color": style["color"], "alpha": 0.15, "lw": 0}
        low, high = np.reshape(self.ends, (-1, 2)).T
        if not self.x:
            axes.axhline(self.y[0], ls=":", **style)
            axes.axhspan(low[0], high[0], **band)
            return
        style["ls"] = "--" if self.dashed or self.series >= len(_COLOURS) else "-"
        if len(self.x) < 15 and not self.dashed:
            style |= {"marker": _MARKERS[self.series % len(_MARKERS)], "ms": 3.5}
        if self.ends and (len(self.x) == 1 or isinstance(self.x[0], str)):
            spread = np.abs([low - self.y, high - self.y])
            axes.errorbar(self.x, self.y, spread, capsize=3, **style | {"ls": ""})
            return
        axes.plot(self.x, self.y, **style)
        if self.ends:
            axes.fill_between(self.x, low, high, **band)


@frozen
class Plot:
    """Panels of lines, by their titles, over one legend. `mark` draws a dotted vertical line.

    Too many lines to follow are drawn a group at a time, each group with its own legend and the
    other lines in grey. Without a legend only the first few lines have colours.
    """

    panels: Mapping[str, Sequence[Line]]
    x_label: str
    y_label: str
    title: str = ""
    mark: float | None = None
    legend: bool = True
    log_y: bool = False

    def draw(self, figure: Any) -> None:
        series = sorted({line.series for lines in self.panels.values() for line in lines})
        if len(series) > MOST_COLOURED and self.legend:
            width, height = self._draw_groups(figure, series)
        else:
            plot = self if self.legend else self._highlighting(range(MOST_COLOURED))
            across = _columns_for(len(self.panels))
            width = 4.8 if across == 1 else 3.7 * across
            height = plot._draw_panels(figure, across, width)
        if self.title:
            figure.suptitle(fill(printable(self.title), int(14 * width)), fontsize=9)
            height += 0.3
        figure.set_size_inches(width, height)

    def _highlighting(self, series: Collection[int]) -> "Plot":
        """Return the plot with every line faint that is not of these series."""
        panels = {
            title: [evolve(line, faint=line.series not in series) for line in lines]
            for title, lines in self.panels.items()
        }
        return evolve(self, panels=panels)

    def _draw_groups(self, figure: Any, series: list[int]) -> tuple[float, float]:
        """Draw the panels once for each group of series. Return the size needed, in inches."""
        groups = np.array_split(series, ceil(len(series) / _LINES_A_GROUP))
        across = _columns_for(len(groups))
        down = ceil(len(groups) / across)
        parts = figure.subfigures(down, across, squeeze=False).flat
        heights = [
            self._highlighting(group.tolist())._draw_panels(part, 1, 3.9, stacked=True)
            for group, part in zip(groups, parts, strict=False)
        ]
        return 3.9 * across, max(heights) * down

    def _draw_panels(
        self, figure: Any, across: int, width: float, *, stacked: bool = False
    ) -> float:
        """Draw the panels over their legend, and return the height that they need, in inches.

        stacked: the legend has one column, so that panels beside these come out as tall.
        """
        down, handles = ceil(len(self.panels) / across), dict[str, Any]()
        for number, (title, lines) in enumerate(self.panels.items(), start=1):
            axes = figure.add_subplot(down, across, number)
            axes.set(xlabel=self.x_label, ylabel=self.y_label)
            axes.set_title(fill(printable(title), 48), fontsize=9)
            for line in reversed(lines):  # so that the first is on top
                line.draw(axes)
            self._scale(axes, [x for line in lines for x in line.x])
            drawn, labels = axes.get_legend_handles_labels()
            handles |= dict(zip(labels, drawn, strict=True))
        every_line = [line for lines in self.panels.values() for line in lines]
        in_order = (printable(line.name) for line in sorted(every_line, key=lambda e: e.series))
        names = [name for name in dict.fromkeys(in_order) if name in handles]
        if not (names and self.legend):
            return 2.9 * down
        characters = int(15 * width)
        columns = 1 if stacked else max(characters // (max(map(len, names)) + 8), 1)
        figure.legend(
            [handles[name] for name in names],
            [fill(name, characters - 6, break_on_hyphens=False) for name in names],
            loc="outside lower center",
            ncols=columns,
            frameon=False,
        )
        return 2.9 * down + 0.2 * ceil(len(names) / columns)

    def _scale(self, axes: Any, xs: list[Any]) -> None:
        from matplotlib.ticker import MaxNLocator

        if self.mark is not None:
            axes.axvline(self.mark, color="#555555", linestyle=":", linewidth=1)
        if self.log_y:
            axes.set_yscale("log")
        elif (low := axes.dataLim.y0) >= 0:
            top = max(axes.get_ylim()[1], 1e-3)
            axes.set_ylim(min(low, -0.02 * top), top)
        if xs and isinstance(xs[0], str):
            axes.set_xticks(
                axes.get_xticks(),
                [t.get_text() for t in axes.get_xticklabels()],
                rotation=30,
                ha="right",
            )
        elif (
            1 < len(values := sorted(set(xs))) <= 12
            and 0 < 10 * values[0] <= values[-1]
            and self.mark is None
        ):
            axes.set_xscale("log")
            axes.set_xticks(values, [f"{x:,}" if isinstance(x, int) else f"{x:g}" for x in values])
            axes.set_xticks([], minor=True)
        elif all(float(x).is_integer() for x in xs):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


@frozen
class Histograms:
    edges: Floats
    shares: Mapping[str, Floats]
    x_label: str

    def draw(self, figure: Any) -> None:
        axes = figure.add_subplot(xlabel=self.x_label, ylabel="share of rows")
        for series, (name, heights) in enumerate(self.shares.items()):
            axes.stairs(
                heights, self.edges, fill=True, alpha=0.55, color=colour(series), label=name
            )
        axes.legend(frameon=False)


@frozen
class Scatter:
    """Sets of points of shape (n, 2), by name. The first is a grey background to the others."""

    points: Mapping[str, Floats]
    x_label: str
    y_label: str

    def draw(self, figure: Any) -> None:
        axes = figure.add_subplot(xlabel=self.x_label, ylabel=self.y_label, xticks=[], yticks=[])
        (name, background), *others = self.points.items()
        axes.scatter(*background.T, s=22, color=_GREY, lw=0, label=name, rasterized=True)
        for series, (name, points) in enumerate(others):
            style = {"color": colour(series), "marker": _MARKERS[series % len(_MARKERS)], "lw": 0}
            axes.scatter(*points.T, s=10 if series else 4, label=name, rasterized=True, **style)
        figure.legend(loc="outside lower center", ncols=4, frameon=False, columnspacing=0.8)
        figure.set_size_inches(4.8, 3.6)


def _columns_for(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3)


def colour(series: int) -> str:
    return _COLOURS[series % len(_COLOURS)]


def address(chart: Chart) -> str:
    return f"data:image/svg+xml;base64,{b64encode(_rendered(chart, 'svg')).decode()}"


def save(chart: Chart, path: Path) -> None:
    """Write the chart in the format that the path's suffix names."""
    content = _rendered(chart, path.suffix.lower()[1:])
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def _rendered(chart: Chart, form: str) -> bytes:
    """Draw the chart, ignoring the user's matplotlibrc, which may ask for LaTeX or odd fonts."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout|Data has no positive")
        figure, content = Figure(figsize=(4.8, 2.9), layout="constrained"), io.BytesIO()
        chart.draw(figure)
        figure.savefig(content, format=form, metadata=dict.fromkeys(_UNDATED[form]))
    return content.getvalue()
