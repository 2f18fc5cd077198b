"""The helpers: what each one did, and where they and their users are."""

from collections.abc import Sequence

import numpy as np

from emulator.views.charts import style
from emulator.views.charts.model import SIZE, Axis, Bars, Chart, Discs, Mark, Markers, Panel
from emulator.views.charts.style import Style, series_style, shortened
from emulator.views.plots.axes import from_zero, run_label, run_style
from emulator.views.plots.map_frame import MAX_NAMED, MapFrame
from emulator.views.run import Run

MAX_USERS = 1500
_REGION_COLORS = (style.BLUE, style.GREEN, style.ORANGE, style.PURPLE, style.INK, style.GREY)
_SIZE = (SIZE[0], 4.0)


def load_and_hits(runs: Sequence[Run]) -> Chart:
    names = list(dict.fromkeys(name for run in runs for name in run.helpers["helper"]))
    load_axis = from_zero("Load", "files sent/s", [_load(run) for run in runs])
    if len(names) > MAX_NAMED:
        return _scatter(runs, load_axis)
    thickness, loads, hits = 0.7 / len(runs), [], []
    for index, run in enumerate(runs):
        places = np.array([names.index(name) for name in run.helpers["helper"]])
        places = places + thickness * (index - (len(runs) - 1) / 2)
        # Once the colours run out, a bar is only outlined.
        look = run_style(runs, run)._replace(filled=index < len(style.PALETTE))
        bars = Bars(
            places, np.zeros(len(places)), _load(run), thickness, look, run_label(runs, run)
        )
        loads.append(bars)
        look = look if len(runs) > 1 else Style(style.GREEN)
        hits.append(bars._replace(lengths=run.helpers["hit_ratio"] * 100, style=look))
    margin = max(0.6, (6 - len(names)) / 2)
    shown = [shortened(name, 14) for name in names]
    y = Axis("", limits=(len(names) - 1 + margin, -margin), names=shown)
    panels = [
        Panel(load_axis._replace(most_ticks=3), y, loads),
        Panel(Axis("Hit ratio", "%", (0, 100), most_ticks=2), y, hits),
    ]
    return Chart(panels, columns=2, size=_SIZE, shared="y")


def _load(run: Run) -> np.ndarray:
    return run.helpers["sent"] / (run.summary["duration_s"] or run.summary["window_s"])


def _scatter(runs: Sequence[Run], load_axis: Axis) -> Chart:
    """Too many helpers to name: each is a dot."""
    dots = [
        Markers(
            _load(run),
            run.helpers["hit_ratio"] * 100,
            series_style(index, marker=True)._replace(opacity=0.6),
            run_label(runs, run) or ("a sector" if run.sectors.are_shared else "a helper"),
            [shortened(name) for name in run.helpers["helper"]],
        )
        for index, run in enumerate(runs)
    ]
    return Chart([Panel(load_axis, Axis("Hit ratio", "%", (-3, 103)), dots)], size=_SIZE)


def site_map(runs: Sequence[Run]) -> Chart | None:
    """Map the sites, their coverage and the users, if all the runs have them in common."""
    run = runs[0]
    if any(_layout(other) != _layout(run) for other in runs[1:]):
        return None
    users, has_disc = run.user_positions(MAX_USERS), ~np.isnan(run.radii)
    discs = np.column_stack([run.sites, run.radii])[has_disc]
    discs = np.unique(discs, axis=0) if run.sectors.are_shared else discs
    sites, radii = discs[:, :2], discs[:, 2:]
    frame = MapFrame(np.vstack([users, run.sites, sites - radii, sites + radii]), around=[run])
    marks: list[Mark] = []
    if len(sites):
        overlap = run.summary["density"] * len(sites) / has_disc.sum()
        opacity = float(np.clip(0.45 / max(overlap, 1), 0.01, 0.25))
        width = 0.2 if len(run.sectors.counts) > MAX_NAMED else 0.6
        look = Style(style.SKY, width=width, edge=style.BLUE, opacity=opacity)
        x, y = sites.T / frame.unit
        marks.append(Discs(x, y, radii[:, 0] / frame.unit, look, "coverage"))
    marks += _users(runs, users / frame.unit)
    marks += frame.sites(run, style.VERMILION, style.WHITE)
    return Chart([frame.panel(marks)], size=_SIZE)


def _users(runs: Sequence[Run], users: np.ndarray) -> list[Markers]:
    """Colour the users by region if there are colours enough, or else as indoors or outdoors."""
    look = Style(style.GREY, marker="circle", size=4 if len(users) < 50 else 1.8)
    (x, y), when = users.T, ", at first" * ("handovers" in runs[0].summary)
    regions, floors = _shared(runs, "region"), _shared(runs, "floor")
    if regions is not None and regions.max() <= len(_REGION_COLORS):
        look = look._replace(size=max(look.size, 2.6))
        groups = [
            (f"user in region {region}", regions == region, look._replace(color=color))
            for region, color in enumerate(_REGION_COLORS, 1)
        ]
    elif floors is not None:
        outside = look._replace(color=style.BLUE, marker="diamond")
        groups = [
            ("indoor user", ~np.isnan(floors), look),
            ("outdoor user", np.isnan(floors), outside),
        ]
    else:
        return [Markers(x, y, look, f"user{when}")]
    return [Markers(x[own], y[own], look, name + when) for name, own, look in groups if own.any()]


def _shared(runs: Sequence[Run], column: str) -> np.ndarray | None:
    """Return a column of the users on the map, if it is the same in all the runs."""
    first, *others = (run.some_users(MAX_USERS).get(column) for run in runs)
    if first is None or any(o is None or not np.array_equal(first, o, True) for o in others):
        return None
    return first


def _layout(run: Run) -> object:
    sites = [run.helpers[column].tolist() for column in ("helper", "x_m", "y_m")]
    antennas = np.nan_to_num([run.radii, run.sectors.azimuths], nan=-1).tolist()
    return sites, antennas, run.user_positions(MAX_USERS).tolist()
