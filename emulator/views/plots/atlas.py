"""The surveys of some runs, on the places and the steps of time that they have in common."""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from emulator.views.grid import Grid
from emulator.views.luck import ENOUGH_REQUESTS, ENOUGH_VIEWERS
from emulator.views.plots.axes import TimeAxis
from emulator.views.plots.map_frame import MapFrame
from emulator.views.run import Run
from emulator.views.sessions import numbers_of
from emulator.views.slowest import Bins
from emulator.views.survey import Survey, survey_requests, survey_viewers

LISTED = 3  # slowest requests of a place
MAX_SUMS = 40_000  # pairs of a place and a step, for all of a page's runs together
_MOST_ACROSS = 60  # hexagons that can be told apart
_VIEWERS_MEASURES = {"startup_s": False, "stall_s": False, "mean_bitrate_bit_per_s": True}


class Atlas(NamedTuple):
    frame: MapFrame
    grid: Grid
    edges: np.ndarray  # of the steps, in the page's bins
    surveys: list[Survey]  # one for each run
    enough: int  # requests or viewers, to judge a place by
    failure: str  # what those did who count as failed
    listed: int = 0  # slowest requests that are kept of each place and step


def bins_of(runs: Sequence[Run]) -> Bins:
    time = TimeAxis(runs)
    return Bins.covering(time.end, time.unit, len(runs))


def _once(make: Callable[[Sequence[Run]], Atlas | None]) -> Callable[[Sequence[Run]], Atlas | None]:
    """Keep an atlas for as long as its first run lives, since several maps draw on it."""
    made = WeakKeyDictionary[Run, dict[tuple[Run, ...], Atlas | None]]()

    @wraps(make)
    def kept(runs: Sequence[Run]) -> Atlas | None:
        own, others = made.setdefault(runs[0], {}), tuple(runs[1:])
        if others not in own:
            own[others] = make(runs)
        return own[others]

    return kept


@_once
def of_requests(runs: Sequence[Run]) -> Atlas | None:
    """Return None unless every run kept its requests, with their places."""
    samples = [np.column_stack([run.places.x, run.places.y]) for run in runs if run.places]
    if len(samples) < len(runs):
        return None
    counts = [run.summary["requests"] for run in runs]
    frame, grid, edges, sums = _layout(runs, samples, counts, ENOUGH_REQUESTS, MAX_SUMS)
    listed = LISTED if min(sum(counts), LISTED * sums) <= MAX_SUMS else 1
    starts = bins_of(runs).starts[edges[1:-1]]
    surveys = [survey_requests(run, grid, starts, listed) for run in runs]
    return Atlas(frame, grid, edges, surveys, ENOUGH_REQUESTS, "failed", listed)


@_once
def of_viewers(runs: Sequence[Run]) -> Atlas | None:
    """Return None if a run has no viewer with a place, or each has all of them at one."""
    places = (np.column_stack([numbers_of(run, axis) for axis in "xy"]) for run in runs)
    samples = [own[~np.isnan(own[:, 0])] for own in places]
    counts = list(map(len, samples))
    if not all(counts) or not any(np.ptp(own, axis=0).any() for own in samples):
        return None
    frame, grid, edges, _ = _layout(runs, samples, counts, ENOUGH_VIEWERS, MAX_SUMS // 4)
    starts = bins_of(runs).starts[edges[1:-1]]
    survey = partial(survey_viewers, grid=grid, starts=starts, measures=_VIEWERS_MEASURES)
    return Atlas(frame, grid, edges, list(map(survey, runs)), ENOUGH_VIEWERS, "gave up")


def _layout(
    runs: Sequence[Run], samples: list[np.ndarray], counts: list[int], enough: int, most: int
) -> tuple[MapFrame, Grid, np.ndarray, int]:
    """Return the frame, the grid and the steps' edges, and the most sums that they can make."""
    spots = [Grid().middles(np.unique(Grid().keys(*sample.T))) for sample in samples]
    frame = MapFrame(np.concatenate(spots), around=runs)
    side, across = frame.side * frame.unit, _MOST_ACROSS / min(len(runs), 2)
    grid = Grid.fitting(max(map(len, spots)), max(counts) / (2 * enough), side, across)
    places = sum(len(np.unique(grid.keys(*own.T))) for own in spots)
    bins = bins_of(runs)
    edges = _edges(runs, bins, bins.number if sum(counts) <= most else max(most // places, 1))
    return frame, grid, edges, places * (len(edges) - 1)


def _edges(runs: Sequence[Run], bins: Bins, most: int) -> np.ndarray:
    """Cut the bins into so many steps at most. Where there is room, a fault is whole steps."""
    if most >= bins.number:
        return np.arange(bins.number + 1)
    times = np.array([(e.start, e.end) for run in runs for e in run.episodes])
    marked = np.unique(np.rint(times / bins.unit / bins.width).clip(0, bins.number)).astype(int)
    marked = marked if len(marked) <= most // 2 else marked[:0]
    even = np.arange(0, bins.number, -(-bins.number // (most - len(marked))))
    return np.unique([*even, *marked, bins.number])
