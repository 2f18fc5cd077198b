"""How every plot looks, and how a figure goes into a page.

    @styled()
    def tail(name, x, y):
        figure, axes = new_figure()
        axes.plot(x, y, label=plain(name), **line_style(0))
        legend(figure)
        return figure

Figures are made without pyplot, so they need no display and are freed like any other object.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from emulator.support.errors import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#1F2933", "#7B8794"
PALETTE = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK]
DASHES = ["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5))]
MARKERS = ["o", "s", "^", "D", "v", "P", "X", "*"]
SIZE = (5.2, 3.3)  # inches: half of a laptop's page, and still legible across a phone

_RC: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 10.5,
    "grid.color": "#E4E7EB",
    "legend.columnspacing": 1.2,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",  # text stays text, which can be searched and copied
    "svg.hashsalt": "cellcache",  # the same figure gives the same bytes
    "svg.image_inline": True,
    "text.color": INK,
    "text.parse_math": True,  # which `plain` relies on
    "text.usetex": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}
_LEGEND_WIDTH = 11.5  # characters to the inch


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style within a `with` block or a decorated function, and nowhere else."""
    with mpl.rc_context(_RC), warnings.catch_warnings():
        # In a page the browser draws the text, with fonts that matplotlib may lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, which does that by itself only once pyplot has been used."""
        return to_png(self, dpi=110)


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure that lays itself out, and its axes. Call it within `styled`."""
    figure = _Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def line_style(index: int, marker: bool = False) -> dict[str, Any]:
    """Return the look of a plot's n-th line, which differs from its neighbours beyond colour."""
    look = {"color": PALETTE[index % len(PALETTE)], "linestyle": DASHES[index % len(DASHES)]}
    return look | ({"marker": MARKERS[index % len(MARKERS)]} if marker else {})


def plain(text: object, longest: int = 40) -> str:
    """Return a user's text as a label that matplotlib shows as it is, cut in the middle if long."""
    shown = printable(str(text)).replace("\n", r"\n")
    if len(shown) > longest:
        shown = f"{shown[: longest // 2]}…{shown[-((longest - 1) // 2) :]}"
    # A legend leaves out a label that starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" * shown.startswith("_") + shown.replace("$", r"\$")


def legend(figure: Figure) -> None:
    """List the labelled artists above the axes, where they hide no data, once for each label."""
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    if not handles:
        return
    widths = sorted((len(label) + 5 for label in handles), reverse=True)
    room = figure.get_figwidth() * _LEGEND_WIDTH
    columns = max((n for n in range(1, len(widths) + 1) if sum(widths[:n]) <= room), default=1)
    columns = -(-len(widths) // -(-len(widths) // columns))  # as few as fill those rows
    figure.legend(handles.values(), handles, loc="outside upper left", ncols=columns)


@styled()
def to_svg(figure: Figure) -> str:
    """Return an `<svg>` element for a page. It takes the width that it is given."""
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    text = buffer.getvalue()
    start = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', text)
    assert start is not None
    # Every figure numbers its groups alike, and a page's ids must differ.
    body = re.sub(r'<g id="[^"]*"', "<g", text[start.end() :])
    return f'<svg class="plot" {start[1]}>' + re.sub(r">\n\s*<", "><", body)


@styled()
def to_png(figure: Figure, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
