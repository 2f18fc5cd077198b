"""Maps of the delay and of the SINR."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.views.charts import style
from emulator.views.charts.model import SIZE, Axis, Cells, Chart, ColorScale, Markers
from emulator.views.charts.style import Style, shortened
from emulator.views.places import Places, quantiles
from emulator.views.plots.axes import delay_unit
from emulator.views.plots.map_frame import MapFrame
from emulator.views.run import Run

MAX_MAPS = 4  # side by side
_FEW_PLACES = 150  # which are drawn one by one


class Layer(NamedTuple):
    """What a map shows of one run: a value at each of some places, and where things failed."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    failed: np.ndarray


def delay_map(runs: Sequence[Run]) -> Chart | None:
    if not (found := places_of(runs)) or len(runs) > MAX_MAPS:
        return None
    if not any(
        _are_apart(places) or "sinr_db" in run.summary
        for places, run in zip(found, runs, strict=True)
    ):
        return None
    delays = np.concatenate([places.delays for places in found])
    unit, size = delay_unit(quantiles(delays[delays > 0], [0.5])[0])
    layers = [_layer(places, places.delays / size) for places in found]
    return maps(runs, layers, ColorScale(Axis("Mean delay", unit, log=True), "magma_r"))


def sinr_map(runs: Sequence[Run]) -> Chart | None:
    if not (found := places_of(runs, "sinr_db")) or len(runs) > MAX_MAPS:
        return None
    layers = [_layer(places, places.sinrs) for places in found]
    return maps(runs, layers, ColorScale(Axis("Mean SINR", "dB"), "viridis"))


def _are_apart(places: Places) -> bool:
    return any(np.ptp(axis) for axis in (places.x, places.y))


def places_of(runs: Sequence[Run], metric: str = "requests") -> list[Places]:
    """Return every run's places, or nothing unless all have them, and a metric in their summary."""
    found = [run.places for run in runs if metric in run.summary and run.places is not None]
    return found if len(found) == len(runs) else []


def _layer(places: Places, values: np.ndarray) -> Layer:
    return Layer(places.x, places.y, values, np.isnan(places.delays))


def maps(
    runs: Sequence[Run],
    layers: list[Layer],
    scale: ColorScale,
    failure: str = "most requests failed",
) -> Chart:
    rows, columns = (len(runs) + 1) // 2, min(len(runs), 2)
    everywhere = np.concatenate([np.column_stack([layer.x, layer.y]) for layer in layers])
    frame, panels, means = MapFrame(everywhere, around=runs), [], []
    for run, layer in zip(runs, layers, strict=True):
        cells, failures = _cells(frame, layer, columns, failure)
        sites = frame.sites(run, style.WHITE, style.INK, named=len(runs) == 1)
        marks = [cells, *[failures] * bool(len(failures.x)), *sites]
        panels.append(frame.panel(marks, shortened(run.name, 20) if len(runs) > 1 else ""))
        means.append(cells.values)
    size = SIZE[0], 4.3 if len(runs) == 1 else 1.2 + 2.1 * rows
    scale = scale._replace(axis=_spread(scale.axis, np.concatenate(means)))
    return Chart(panels, columns, size, shared="xy", scale=scale)


def _cells(frame: MapFrame, layer: Layer, columns: int, failure: str) -> tuple[Cells, Markers]:
    """Return the mean of some values at each place or in each hexagon, and where most failed."""
    x, y, values, failed = layer
    locations = (x + 1j * y) / frame.unit
    distinct, members = np.unique(locations, return_inverse=True)
    width = None
    if len(distinct) > _FEW_PLACES:
        # Some three places to a hexagon, and no more hexagons than can be told apart.
        width = float(frame.side / np.clip(np.sqrt(len(distinct) / 3), 12, 60 / columns))
        distinct, members = np.unique(_hexagons(locations / width) * width, return_inverse=True)
    sums = np.bincount(members, np.nan_to_num(values))
    counts = np.bincount(members, ~np.isnan(values))
    means = np.where(counts, sums / np.maximum(counts, 1), np.nan)
    bad = distinct[np.bincount(members, failed) > np.bincount(members) / 2]
    cross = Style(style.VERMILION, marker=style.CROSS, size=4 / columns)
    return (
        Cells(distinct.real, distinct.imag, means, width, np.sqrt(70 / columns)),
        Markers(bad.real, bad.imag, cross, failure),
    )


def _hexagons(locations: np.ndarray) -> np.ndarray:
    """Return the nearest middle of a hexagon of width 1, from two staggered lattices."""
    rise = np.sqrt(3)
    even = np.rint(locations.real) + 1j * rise * np.rint(locations.imag / rise)
    odd = np.floor(locations.real) + 0.5 + 1j * rise * (np.floor(locations.imag / rise) + 0.5)
    return np.where(abs(locations - even) < abs(locations - odd), even, odd)


def _spread(axis: Axis, values: np.ndarray) -> Axis:
    """Spread the colours over all but the outermost values. A narrow range is never logarithmic."""
    least, low, high, most = np.nan_to_num(quantiles(values, [0, 0.02, 0.98, 1])).tolist()
    if high - low <= 1e-6 * abs(high):  # as where only a few viewers stalled
        low, high = least, most
    if high - low <= 1e-6 * abs(high):
        low, high = low - 1, high + 1
    return axis._replace(limits=(low, high), log=axis.log and 0 < 6 * low < high, most_ticks=5)
