"""The helpers: what each one did, and where they and their users are."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from emulator.views import style
from emulator.views.plots.axes import size_for
from emulator.views.plots.ground import MAX_NAMED, Ground
from emulator.views.run import Run

MAX_USERS = 1500
_SIZE = (style.SIZE[0], 4.2)


def load_and_hits(runs: Sequence[Run]) -> Figure:
    names = list(dict.fromkeys(name for run in runs for name in run.helpers["helper"]))
    if len(names) > MAX_NAMED:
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
    users, has_disc = run.user_positions(MAX_USERS), ~np.isnan(run.radii)
    sites, radii = run.sites[has_disc], run.radii[has_disc, None]
    ground = Ground(np.vstack([users, run.sites, sites - radii, sites + radii]), around=[run])
    few, many = len(users) < 50, len(run.sites) > MAX_NAMED
    label = "user, at first" if "handovers" in run.summary else "user"
    look = {"color": style.GREY, "ms": 4 if few else 1.8, "mew": 0}
    axes.plot(*(users / ground.unit).T, "o", label=label, **look)
    ground.draw_sites(axes, run, style.VERMILION, "white")
    if len(sites):
        discs = EllipseCollection(
            2 * radii / ground.unit,
            2 * radii / ground.unit,
            0,
            units="xy",
            offsets=sites / ground.unit,
            offset_transform=axes.transData,
            facecolors=[(style.SKY, np.clip(0.45 / max(run.summary["density"], 1), 0.01, 0.25))],
            edgecolors=[(style.BLUE, 0.3)],
            linewidths=0.2 if many else 0.6,
            rasterized=many,
        )
        axes.add_collection(discs, autolim=False)
        axes.fill([], [], facecolor=(style.SKY, 0.3), edgecolor=(style.BLUE, 0.3), label="coverage")
    ground.frame(axes)
    return figure


def _layout(run: Run) -> object:
    sites = [run.helpers[column].tolist() for column in ("helper", "x_m", "y_m")]
    return sites, np.nan_to_num(run.radii).tolist(), run.user_positions(MAX_USERS).tolist()
