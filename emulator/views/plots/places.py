"""Maps of the delay and of the SINR, and the SINR's distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from emulator.views import style
from emulator.views.places import Places
from emulator.views.plots.axes import delay_unit, run_style, size_for
from emulator.views.plots.ground import Ground
from emulator.views.run import Run

MAX_MAPS = 4  # side by side
_FEW_PLACES = 150  # which are drawn one by one
_CURVE_POINTS = 400


def delay_map(runs: Sequence[Run]) -> Figure | None:
    if not (found := _places_of(runs)) or len(runs) > MAX_MAPS:
        return None
    if not any(
        _are_apart(places) or "sinr_db" in run.summary
        for places, run in zip(found, runs, strict=True)
    ):
        return None
    delays = np.concatenate([places.delays for places in found])
    unit, size = delay_unit(float(np.median(delays[delays > 0])) if (delays > 0).any() else None)
    layers = [places.delays / size for places in found]
    return _maps(runs, found, layers, f"Mean delay ({unit})", "magma_r", is_delay=True)


def sinr_map(runs: Sequence[Run]) -> Figure | None:
    if not (found := _places_of(runs, "sinr_db")) or len(runs) > MAX_MAPS:
        return None
    layers = [places.sinrs for places in found]
    return _maps(runs, found, layers, "Mean SINR (dB)", "viridis", is_delay=False)


def sinr_distribution(runs: Sequence[Run]) -> Figure | None:
    if not (found := _places_of(runs, "sinr_db")):
        return None
    figure, axes = style.new_figure(size=size_for(runs))
    shares = np.linspace(0, 1, _CURVE_POINTS)
    for index, places in enumerate(found):
        look = run_style(runs, index) if len(runs) > 1 else {}
        axes.plot(np.nanquantile(places.sinrs, shares), shares * 100, **look)
    axes.set(xlabel="SINR (dB)", ylabel="Requests with at most this SINR (%)", ylim=(0, 101))
    return figure


def _are_apart(places: Places) -> bool:
    return any(np.ptp(axis) for axis in (places.x, places.y))


def _places_of(runs: Sequence[Run], figure: str = "requests") -> list[Places]:
    """Return every run's places, or nothing unless all have them, and a figure in their summary."""
    found = [run.places for run in runs if figure in run.summary and run.places is not None]
    return found if len(found) == len(runs) else []


def _maps(
    runs: Sequence[Run],
    found: list[Places],
    layers: list[np.ndarray],
    label: str,
    colours: str,
    is_delay: bool,
) -> Figure:
    rows, columns = (len(runs) + 1) // 2, min(len(runs), 2)
    size = style.SIZE[0], 4.4 if len(runs) == 1 else 1.3 + 2.1 * rows
    figure, grid = style.new_figure(rows, columns, size, squeeze=False, sharex=True, sharey=True)
    panels = list(grid.flat)
    everywhere = np.concatenate([np.column_stack([places.x, places.y]) for places in found])
    ground = Ground(everywhere, around=runs)
    cells = [
        _cells(axes, ground, places, values, columns)
        for axes, places, values in zip(panels, found, layers, strict=False)
    ]
    norm = _scale(np.concatenate([cell.get_array().compressed() for cell in cells]), is_delay)
    for axes, cell, run in zip(panels, cells, runs, strict=False):
        cell.set(norm=norm, cmap=colours)
        ground.draw_sites(axes, run, "white", style.INK, named=len(runs) == 1)
        axes.set_title(style.plain(run.name, 24) if len(runs) > 1 else "")
        ground.frame(axes)
        axes.label_outer()
    for axes in panels[len(runs) :]:
        axes.remove()
    where: Any = {"location": "bottom", "aspect": 35} if columns > 1 else {"shrink": 0.85}
    bar = figure.colorbar(cells[0], ax=panels[: len(runs)], label=label, extend="both", **where)
    if isinstance(norm, LogNorm):
        axis = bar.ax.xaxis if columns > 1 else bar.ax.yaxis
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    return figure


def _cells(axes: Axes, ground: Ground, places: Places, values: np.ndarray, columns: int) -> Any:
    """Draw the mean of some values at each place or in each hexagon, and mark where most failed."""
    spots, failed = (places.x + 1j * places.y) / ground.unit, np.isnan(places.delays)
    distinct, members = np.unique(spots, return_inverse=True)
    # Some three places to a hexagon, and no more hexagons than can be told apart.
    width = ground.side / np.clip(np.sqrt(len(distinct) / 3), 12, 60 / columns)
    if not (are_few := len(distinct) <= _FEW_PLACES):
        distinct, members = np.unique(_hexagons(spots / width) * width, return_inverse=True)
    sums = np.bincount(members, np.nan_to_num(values))
    counts = np.bincount(members, ~np.isnan(values))
    means = np.where(counts, sums / np.maximum(counts, 1), np.nan)
    if are_few:
        dots: Any = {"ec": style.GREY, "lw": 0.4, "plotnonfinite": True}
        cells = axes.scatter(distinct.real, distinct.imag, 70 / columns, means, **dots)
    else:
        cells = ground.draw_hexagons(axes, distinct, width, means)
    if len(bad := distinct[np.bincount(members, failed) > np.bincount(members) / 2]):
        look: Any = {
            "color": style.VERMILION,
            "ms": 4 / columns,
            "mew": 1,
            "rasterized": len(bad) > 300,
        }
        axes.plot(bad.real, bad.imag, "x", label="most requests failed", **look)
    return cells


def _hexagons(spots: np.ndarray) -> np.ndarray:
    """Return the nearest middle of a hexagon of width 1, from two staggered lattices."""
    rise = np.sqrt(3)
    even = np.rint(spots.real) + 1j * rise * np.rint(spots.imag / rise)
    odd = np.floor(spots.real) + 0.5 + 1j * rise * (np.floor(spots.imag / rise) + 0.5)
    return np.where(abs(spots - even) < abs(spots - odd), even, odd)


def _scale(values: np.ndarray, may_be_logarithmic: bool) -> Normalize:
    """Spread the colours over all but the outermost values."""
    low, high = np.quantile(values, [0.02, 0.98]) if len(values) else (0, 1)
    if may_be_logarithmic and 0 < 6 * low < high:
        return LogNorm(low, high)
    return Normalize(low, high) if high - low > 1e-6 * abs(high) else Normalize(low - 1, high + 1)
