"""A chart as a matplotlib figure.

Figures are made without pyplot, so they need no display and are freed like any other object.
"""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import EllipseCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from emulator.views.charts import model
from emulator.views.charts.model import Axis, Chart, ColorScale, Mark, Panel, Span
from emulator.views.charts.style import CROSS, GREY, GRID, INK, MARKERS, Style, shortened

_RC: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 10.5,
    "grid.color": GRID,
    "legend.columnspacing": 1.2,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "text.color": INK,
    "text.parse_math": True,  # which `_plain` relies on
    "text.usetex": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_MARKERS = dict(zip([*MARKERS, CROSS, ""], [*"os^DvPX*x", ""], strict=True))
_SMALL_FONT = 8.5
_LEGEND_WIDTH, _CAPTION_WIDTH = 11.5, 14  # characters to the inch
_LEGEND_ROW, _CAPTION_HEIGHT = 0.22, 0.7  # inches
_SPAN_LABEL_ROWS = 2
_CHARACTERS_ACROSS = 62  # of a span's label, in the width of the axes
_MOST_SHAPES = 1500  # of more, a PDF or SVG holds a picture
_TIE = "\N{NO-BREAK SPACE}"


@contextmanager
def _styled() -> Iterator[None]:
    """Apply the style within a decorated function, and nowhere else."""
    with mpl.rc_context(_RC), warnings.catch_warnings():
        # Users' names may need letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class _Figure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        """Embed TrueType fonts, because publishers refuse matplotlib's default of Type 3.

        `PdfPages` embeds its fonts when it is closed, so its pages must keep the user's setting.
        """
        with mpl.rc_context({} if isinstance(fname, PdfPages) else _TRUETYPE):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, which does that by itself only once pyplot has been used."""
        return _png(self, dpi=110)


@_styled()
def to_figure(chart: Chart) -> Figure:
    figure = _Figure(figsize=chart.size, layout="constrained")
    shared: Any = {f"share{axis}": True for axis in chart.shared}
    grid = figure.subplots(chart.rows, chart.columns, squeeze=False, **shared)
    for axes in grid.flat[len(chart.panels) :]:
        axes.remove()
    panels, colors = list(figure.axes), _colors(chart.scale) if chart.scale else {}
    for place, (axes, panel) in enumerate(zip(panels, chart.panels, strict=True)):
        for mark in panel.marks:
            _draw(axes, mark, colors)
        _frame(axes, panel, chart.labelled_axes(place))
        for span in chart.spans:
            look: Any = {
                "fc": (span.color, 0.16 * span.weight),
                "ec": (span.color, 0.5 * span.weight),
                "lw": 0.6,
                "zorder": 0.9,
            }
            axes.axvspan(span.start, span.end, **look)
        if chart.legend_in_panels and axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, handlelength=2.4, labelspacing=0.25)
    _label_spans(panels[0], [span for span in chart.spans if span.label])
    if not chart.legend_in_panels:
        _add_legend(figure)
    if chart.scale:
        _add_color_bar(figure, chart.scale.axis, colors, below=chart.columns > 1)
    return figure


@_styled()
def to_png(chart: Chart, caption: str, dpi: int = 150) -> bytes:
    """Return a picture that stands alone, and so carries its caption."""
    figure = to_figure(chart)
    figure.set_figheight(figure.get_figheight() + _CAPTION_HEIGHT)
    unbroken = re.sub(r"(?<=\d) ", _TIE, caption)  # a number stays with its unit
    lines = textwrap.wrap(unbroken, int(chart.size[0] * _CAPTION_WIDTH), max_lines=4)
    text = "\n".join(shortened(line.replace(_TIE, " "), 1000) for line in lines)
    figure.supxlabel(_plain(text), x=0.01, ha="left", fontsize=9)
    return _png(figure, dpi)


@_styled()
def _png(figure: Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def _plain(text: str) -> str:
    """Keep text from being read as a formula, or as a label that a legend leaves out."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def _look(style: Style) -> dict[str, Any]:
    is_outline = style.marker == CROSS or not style.filled
    return {
        "color": style.color,
        "linestyle": (0, style.dash) if style.dash else "-",
        "linewidth": style.width,
        "alpha": style.opacity,
        "marker": _MARKERS[style.marker],
        "ms": style.size,
        "mfc": style.color if style.filled else "none",
        "mec": style.edge or style.color,
        "mew": 1 if is_outline else style.size / 10 * bool(style.edge),
    }


def _draw(axes: Axes, mark: Mark, colors: dict[str, Any]) -> None:
    label = _plain(getattr(mark, "label", "")) or None
    look: dict[str, Any]
    match mark:
        case model.Line(x, y, style):
            look = _look(style) | {"drawstyle": "steps-pre" if mark.steps else "default"}
            if not style.marker and mark.isolated.any():
                look |= {"marker": "o", "ms": 3.5, "markevery": mark.isolated.tolist()}
            axes.plot(x, y, label=label, **look)
        case model.Markers(x, y, style):
            look = _look(style) | {"linestyle": "none", "rasterized": len(x) > _MOST_SHAPES}
            axes.plot(x, y, label=label, **look)
        case model.Level(level, style):
            axes.axhline(level, label=label, **_look(style))
        case model.Band(edges, floors, heights, color):
            ends = np.repeat(floors, 2), np.repeat(floors + heights, 2)
            axes.fill_between(np.repeat(edges, 2)[1:-1], *ends, color=color, label=label, lw=0)
        case model.Bars(y, starts, lengths, thickness, style):
            look = {"color": style.color, "ec": style.color, "fill": style.filled, "lw": 0.6}
            axes.barh(y, lengths, thickness, starts, label=label, **look)
        case model.Intervals(places, lows, highs, style):
            draw = axes.hlines if mark.horizontal else axes.vlines
            draw(places, lows, highs, style.color, linewidth=style.width, alpha=style.opacity)
        case model.Discs():
            _draw_discs(axes, mark, label)
        case model.Polygons(corners, style):
            look = {"fc": (style.color, style.opacity), "ec": style.edge, "lw": style.width}
            drawn = PolyCollection(list(corners), zorder=2, label=label, **look)
            axes.add_collection(drawn, autolim=False)
        case model.Cells(x, y, values, None, size):
            axes.scatter(x, y, size**2, values, ec=GREY, lw=0.4, plotnonfinite=True, **colors)
        case model.Cells(x, y, values, float(width)):
            angles = np.pi * (np.arange(6) + 0.5) / 3
            outline = np.column_stack([np.cos(angles), np.sin(angles)]) * width / np.sqrt(3)
            shapes = list(np.column_stack([x, y])[:, None] + outline)
            look = {"edgecolors": "face", "lw": 0.2, "rasterized": len(x) > _MOST_SHAPES}
            axes.add_collection(PolyCollection(shapes, array=values, **look, **colors))
        case model.Name(east, north, text, right, up):
            box = {"boxstyle": "round,pad=0.1", "fc": (1, 1, 1, 0.75), "lw": 0}
            look = {"ha": "center", "va": "center", "fontsize": _SMALL_FONT, "in_layout": False}
            look |= {"textcoords": "offset fontsize", "bbox": box}
            axes.annotate(_plain(text), (east, north), (right, up), **look)


def _draw_discs(axes: Axes, discs: model.Discs, label: str | None) -> None:
    style, diameters = discs.style, 2 * discs.radii
    shapes = EllipseCollection(
        diameters,
        diameters,
        0,
        units="xy",
        offsets=np.column_stack([discs.x, discs.y]),
        offset_transform=axes.transData,
        facecolors=[(style.color, style.opacity)],
        edgecolors=[(style.edge, 0.3)],
        linewidths=style.width,
        rasterized=len(diameters) > _MOST_SHAPES,
    )
    axes.add_collection(shapes, autolim=False)
    axes.fill([], [], facecolor=(style.color, 0.3), edgecolor=(style.edge, 0.3), label=label)


def _frame(axes: Axes, panel: Panel, labelled: tuple[bool, bool]) -> None:
    for name, axis, is_labelled in zip("xy", (panel.x, panel.y), labelled, strict=True):
        if axis.log:
            axes.set(**{f"{name}scale": "log"})
        _place_ticks(getattr(axes, f"{name}axis"), axis)
        axes.set(**{f"{name}label": _plain(axis.title) * is_labelled})
        if axis.limits:
            axes.set(**{f"{name}lim": axis.limits})
    axes.tick_params(labelbottom=labelled[0], labelleft=labelled[1])
    if max(map(len, panel.x.names), default=0) * len(panel.x.names) > 45:
        for text in axes.get_xticklabels():
            text.set(rotation=35, ha="right", rotation_mode="anchor")
    if panel.y.names:
        axes.grid(False, axis="y")
        axes.tick_params(left=False)
    if panel.is_map:
        axes.set_aspect("equal")
        axes.grid(False)
    axes.set_title(_plain(panel.title), loc="left")
    if panel.message:
        axes.text(0.5, 0.5, _plain(panel.message), ha="center", transform=axes.transAxes)


def _place_ticks(drawn: Any, axis: Axis) -> None:
    steps = [1, 2, 5, 10]
    if axis.names:
        named = {place: _plain(name) for place, name in enumerate(axis.names) if name}
        drawn.set_ticks(list(named), list(named.values()))
    elif axis.log:
        even = ticker.MaxNLocator(5, steps=steps)
        subs = axis.log_steps
        drawn.set_major_locator(ticker.LogLocator(subs=subs, numticks=8) if subs else even)
        drawn.set_minor_locator(ticker.NullLocator())
        drawn.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    elif axis.whole or axis.most_ticks:
        locator = ticker.MaxNLocator(axis.most_ticks or "auto", integer=axis.whole, steps=steps)
        drawn.set_major_locator(locator)
    if axis.whole and axis.limits and axis.limits[1] >= 100_000:
        drawn.set_major_formatter(ticker.EngFormatter(sep=""))


def _label_spans(axes: Axes, spans: Sequence[Span]) -> None:
    """Name the spans above the axes, as far as their names do not collide."""
    taken, end = [-1.0] * _SPAN_LABEL_ROWS, axes.get_xlim()[1]
    for span in spans:
        width = (len(span.label) + 2) / _CHARACTERS_ACROSS
        left = min(max((span.start + span.end) / 2 / end - width / 2, 0), 1 - width)
        row = next((row for row, edge in enumerate(taken) if edge <= left), None)
        if row is not None:
            taken[row] = left + width
            axes.annotate(
                _plain(span.label),
                (left + width / 2, 1),
                (0, 3 + 11 * row),
                xycoords="axes fraction",
                textcoords="offset points",
                ha="center",
                fontsize=_SMALL_FONT,
            )


def _add_legend(figure: Figure) -> None:
    """List the labelled marks above the axes, where they hide no data, once for each label."""
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    if not handles:
        return
    widths = sorted((len(label) + 5 for label in handles), reverse=True)
    room = figure.get_figwidth() * _LEGEND_WIDTH
    most = max((n for n in range(1, len(widths) + 1) if sum(widths[:n]) <= room), default=1)
    rows = -(-len(widths) // most)
    columns = -(-len(widths) // rows)  # as few as fill those rows
    legend = figure.legend(handles.values(), handles, loc="outside upper left", ncols=columns)
    for handle in legend.get_lines():
        handle.set_markersize(max(handle.get_markersize(), 4))
    figure.set_figheight(figure.get_figheight() + rows * _LEGEND_ROW)


def _colors(scale: ColorScale) -> dict[str, Any]:
    assert scale.axis.limits
    norm = (LogNorm if scale.axis.log else Normalize)(*scale.axis.limits)
    return {"norm": norm, "cmap": scale.colors}


def _add_color_bar(figure: Figure, axis: Axis, colors: dict[str, Any], below: bool) -> None:
    where: Any = {"location": "bottom", "aspect": 35} if below else {"shrink": 0.85}
    mapping = mpl.cm.ScalarMappable(**colors)
    bar = figure.colorbar(mapping, ax=figure.axes, label=axis.title, extend="both", **where)
    _place_ticks(bar.ax.xaxis if below else bar.ax.yaxis, axis)
