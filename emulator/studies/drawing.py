"""Drawing a study's panels."""

import math
import re
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from emulator.studies.curves import Curve, curves, positions
from emulator.studies.execution import Finished
from emulator.studies.labels import FIGURES, KEYS
from emulator.studies.schema import Plot
from emulator.studies.study import Study
from emulator.studies.tables import as_text
from emulator.views.style import GREY, INK, SIZE, legend, line_style, new_figure, plain, styled

_PANEL = (4.4, 3.5)  # inches
_TITLE_WIDTH = 11  # characters to the inch
_MOST_NAMES = 30
_TIE = "\N{NO-BREAK SPACE}"
# Where queues keep growing, a delay tells only how long the run was, so it gets no bar.
_OVERLOADED = {
    "label": "Overloaded", "color": INK, "linestyle": "none", "marker": "x", "markersize": 9,
    "zorder": 3,
}  # fmt: skip


def caption_of(study: Study) -> str:
    counts = sorted({point.replications for point in study.points} - {1})
    bars = f"Bars: 95% intervals over {' or '.join(map(str, counts))} replications." * bool(counts)
    return f"{study.description.rstrip('.')}. {bars}".lstrip(". ").strip()


@styled()
def draw_figure(plots: list[Plot], finished: Finished, caption: str) -> Figure:
    """Return the panels side by side, over a caption."""
    columns = 2 if len(plots) == 4 else min(len(plots), 3)
    rows = math.ceil(len(plots) / columns)
    width = max(columns * _PANEL[0], 6.6)
    figure, grid = new_figure(rows, columns, (width, rows * _PANEL[1] + 1.1), squeeze=False)
    panels = [curves(plot, finished) for plot in plots]
    labels = [[curve.label for curve in panel] for panel in panels]
    shared = all(set(own) <= set(labels[0]) for own in labels)
    for axes, plot, panel, own in zip(grid.flat, plots, panels, labels, strict=False):
        _draw_panel(axes, plot, panel, labels[0] if shared else own)
        if not shared and any(own):
            axes.legend(fontsize=8, handlelength=2.4, labelspacing=0.25)
    for axes in grid.flat[len(plots) :]:
        axes.remove()
    if shared:
        legend(figure)
    unbroken = re.sub(r"(?<=\d) ", _TIE, caption)  # a number stays with its unit
    lines = textwrap.wrap(unbroken, int(width * 14), max_lines=4)
    text = "\n".join(plain(line.replace(_TIE, " "), len(line)) for line in lines)
    figure.supxlabel(text, x=0.01, ha="left", fontsize=9)
    return figure


@styled()
def draw_plot(plot: Plot, finished: Finished) -> Figure | None:
    """Return one panel as a figure for a page, or None if no run has its figure."""
    panel = curves(plot, finished)
    if not panel:
        return None
    figure, axes = new_figure(size=(SIZE[0], SIZE[1] + 0.1 * len(panel)))
    _draw_panel(axes, plot, panel, [curve.label for curve in panel])
    legend(figure)
    return figure


def _draw_panel(axes: Any, plot: Plot, panel: list[Curve], labels: list[str]) -> None:
    values = {as_text(x): x for curve in panel for x in curve.xs}
    numbers, unit = positions(list(values.values())) or (None, "")
    place = dict(zip(values, numbers or range(len(values)), strict=True))
    scale, y_label = _y_axis(plot, panel)
    logarithmic = "y" in plot.log and any((curve.means > 0).any() for curve in panel)
    overloaded: list[tuple[float, float]] = []
    for index, curve in enumerate(panel):
        look = line_style(labels.index(curve.label), marker=len(curve.xs) <= 12)
        look["label"] = plain(curve.label, 70)
        means, halves = curve.means * scale, curve.halves * scale
        if not curve.xs:
            axes.axhline(means[0], **look | {"marker": None})
            continue
        xs = np.array([place[as_text(x)] for x in curve.xs], float)
        if not numbers:
            xs += (index - (len(panel) - 1) / 2) * 0.4 / len(panel)
            look |= line_style(labels.index(curve.label), marker=True) | {"linestyle": "none"}
        if curve.overlay:
            look |= {"color": INK, "linestyle": "none", "marker": "o", "zorder": 3}
            look |= {"markerfacecolor": "none", "markersize": 8}
        order = np.argsort(xs)
        axes.plot(xs[order], means[order], **look)
        bars = _bars(means, np.where(curve.overloaded, np.nan, halves), logarithmic)
        axes.vlines(xs, *bars, look["color"], linewidth=1, alpha=0.6)
        overloaded += zip(xs[curve.overloaded], means[curve.overloaded], strict=True)
    if overloaded:
        axes.plot(*zip(*overloaded, strict=True), **_OVERLOADED)

    if plot.relative_to:
        axes.axhline(1, color=GREY, linewidth=0.8)
    if numbers and "x" in plot.log and min(numbers) > 0:
        axes.set_xscale("log")
    elif numbers and all(float(number).is_integer() for number in numbers):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if max(numbers) >= 100_000:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    elif values and not numbers:
        _name_ticks(axes, list(values))
    if logarithmic:
        _logarithmic_y(axes)
    elif all(name.startswith("packets") for name in plot.y):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel(plain(KEYS.get(plot.x, plot.x) + f" ({unit})" * bool(unit)))
    axes.set_ylabel(plain(y_label, 50))
    lines = textwrap.wrap(plot.title, int(_PANEL[0] * _TITLE_WIDTH), max_lines=2)
    axes.set_title("\n".join(plain(line, 60) for line in lines), loc="left")


def _bars(means: np.ndarray, halves: np.ndarray, logarithmic: bool) -> tuple[np.ndarray, ...]:
    """Return the intervals' ends. A logarithmic axis gets those of the mean's logarithm, by the
    delta method, because a mean less its half-width may lie below zero."""
    if not logarithmic:
        return means - halves, means + halves
    factors = np.exp(halves / np.where(means > 0, means, np.nan))
    return means / factors, means * factors


def _logarithmic_y(axes: Any) -> None:
    axes.set_yscale("log")
    bottom, top = axes.get_ylim()
    if 5 < top / bottom < 500:  # too few powers of ten to read values by
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def _name_ticks(axes: Any, names: list[str]) -> None:
    step = math.ceil(len(names) / _MOST_NAMES)
    shown = [plain(name, 24) for name in names[::step]]
    crowded = max(map(len, shown)) * len(shown) > 45
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(0, len(names), step), shown, **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)


def _y_axis(plot: Plot, panel: list[Curve]) -> tuple[float, str]:
    """Return the factor that brings the figures into a readable unit, and the axis's label."""
    in_seconds = all(name.endswith("_s") for name in plot.y)
    if len(plot.y) == 1:
        label = FIGURES[plot.y[0]]
    elif all(name.startswith("packets") for name in plot.y):
        label = "Packets cached"
    else:
        label = "Delay" if in_seconds else "Value"
    if plot.relative_to:
        return 1, f"{label.partition(' (')[0]} / {plot.relative_to}"
    if not in_seconds:
        return 1, label
    longest = max((np.nanmax(curve.means) for curve in panel), default=0)
    return (1000, f"{label} (ms)") if longest < 2 else (1, f"{label} (s)")
