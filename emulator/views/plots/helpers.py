"""The helpers: what each one did, and where they and their users are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from emulator.views import style
from emulator.views.plots.axes import size_for
from emulator.views.run import Run

MAX_USERS = 1500
_MAX_NAMED = 20
_SIZE = (style.SIZE[0], 4.2)
_SITE_NAME: Any = {
    "textcoords": "offset points",
    "ha": "center",
    "va": "center",
    "fontsize": 8.5,
    "bbox": {"boxstyle": "round,pad=0.1", "fc": (1, 1, 1, 0.75), "lw": 0},
    "in_layout": False,
}


def load_and_hits(runs: Sequence[Run]) -> Figure:
    names = list(dict.fromkeys(name for run in runs for name in run.helpers["helper"]))
    if len(names) > _MAX_NAMED:
        return _scatter(runs)
    size = _SIZE if len(runs) == 1 else size_for(runs)
    figure, (load, hits) = style.new_figure(1, 2, size, sharey=True, gridspec_kw={"wspace": 0.08})
    thickness = 0.7 / len(runs)
    for index, run in enumerate(runs):
        places = np.array([names.index(name) for name in run.helpers["helper"]])
        places = places + thickness * (index - (len(runs) - 1) / 2)
        colour = style.line_style(index)["color"]
        label = style.plain(run.name, 30) if len(runs) > 1 else None
        # Once the colours run out, a bar is hollow.
        look = {"fill": index < len(style.PALETTE), "linewidth": 0.6 * (len(runs) > 1)}
        load.barh(places, _load(run), thickness, color=colour, ec=colour, label=label, **look)
        ratios = np.nan_to_num(run.helpers["hit_ratio"]) * 100
        colour = colour if len(runs) > 1 else style.GREEN
        hits.barh(places, ratios, thickness, color=colour, ec=colour, **look)
    load.set_yticks(range(len(names)), [style.plain(name, 14) for name in names])
    margin = max(0.6, (6 - len(names)) / 2)
    load.set(xlabel="Load (files sent/s)", xlim=(0, None), ylim=(len(names) - 1 + margin, -margin))
    load.locator_params("x", nbins=4)
    hits.set(xlabel="Hit ratio (%)", xlim=(0, 100), xticks=(0, 50, 100))
    for axes in (load, hits):
        axes.grid(False, axis="y")
        axes.tick_params(left=False)
    return figure


def _load(run: Run) -> np.ndarray:
    return run.helpers["sent"] / (run.summary["duration_s"] or run.summary["window_s"])


def _scatter(runs: Sequence[Run]) -> Figure:
    """Too many helpers to name: each is a dot."""
    figure, axes = style.new_figure(size=_SIZE if len(runs) == 1 else size_for(runs))
    for index, run in enumerate(runs):
        axes.plot(
            _load(run),
            run.helpers["hit_ratio"] * 100,
            **style.line_style(index, marker=True) | {"linestyle": "none"},
            label=style.plain(run.name, 30) if len(runs) > 1 else "a helper",
            alpha=0.6,
            markeredgewidth=0,
            rasterized=len(run.helpers["sent"]) > MAX_USERS,
        )
    axes.set(xlabel="Load (files sent/s)", ylabel="Hit ratio (%)", xlim=(0, None), ylim=(-3, 103))
    return figure


def site_map(runs: Sequence[Run]) -> Figure | None:
    """Map the sites, their coverage and the users, if all the runs have them in common."""
    run = runs[0]
    if any(_layout(other) != _layout(run) for other in runs[1:]):
        return None
    figure, axes = style.new_figure(size=_SIZE if len(runs) == 1 else size_for(runs))
    sites = np.column_stack([run.helpers["x_m"], run.helpers["y_m"]])
    users, radius = run.user_positions(MAX_USERS), run.summary["radius_m"]
    unit, size = ("km", 1000) if np.ptp(sites, axis=0).max() + radius > 5000 else ("m", 1)
    sites, users, radius = sites / size, users / size, radius / size
    many = len(sites) > _MAX_NAMED
    discs = EllipseCollection(
        2 * radius,
        2 * radius,
        0,
        units="xy",
        offsets=sites,
        offset_transform=axes.transData,
        facecolors=[(style.SKY, min(0.25, max(0.45 / run.summary["density"], 0.01)))],
        edgecolors=[(style.BLUE, 0.3)],
        linewidths=0.2 if many else 0.6,
        rasterized=many,
    )
    axes.add_collection(discs, autolim=False)
    axes.update_datalim(np.vstack([sites - radius, sites + radius]))
    few = len(users) < 50
    axes.plot(*users.T, "o", color=style.GREY, ms=4 if few else 1.8, mew=0, label="user")
    look = {"ms": 3 if many else 8, "mec": "white", "mew": 0 if many else 0.7}
    axes.plot(*sites.T, "^", color=style.VERMILION, label="helper", zorder=4, **look)
    axes.fill([], [], facecolor=(style.SKY, 0.3), edgecolor=(style.BLUE, 0.3), label="coverage")
    axes.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    if not many:
        _name_sites(axes, run.helpers["helper"], sites, np.ptp(sites, axis=0).max() + 2 * radius)
    return figure


def _layout(run: Run) -> object:
    sites = [run.helpers[column].tolist() for column in ("helper", "x_m", "y_m")]
    return sites, run.summary["radius_m"], run.user_positions(MAX_USERS).tolist()


def _name_sites(axes: Axes, names: np.ndarray, sites: np.ndarray, extent: float) -> None:
    """Write each name on a side of its site where it covers no other name or site, if one does."""
    points = sites / extent * 215  # about the height of the axes, in points
    boxes = [(x, y, 3.5) for x, y in points]  # each a centre, and half a width
    for name, site, (x, y) in zip(names, sites, points, strict=True):
        label = style.plain(name, 14)
        half = 2.9 * len(label)
        for right, up in ((0, 10), (0, -11), (half + 6, 0), (-half - 6, 0)):
            if all(abs(x + right - a) > half + w or abs(y + up - b) > 9 for a, b, w in boxes):
                boxes.append((x + right, y + up, half))
                axes.annotate(label, site, (right, up), **_SITE_NAME)
                break
