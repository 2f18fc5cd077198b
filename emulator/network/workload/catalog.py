"""The files that can be asked for. Inside the package a file is its number, from 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import ndtr, ndtri

from emulator.inputs.movie import movie_of
from emulator.inputs.scenario import Scenario
from emulator.inputs.traces import Trace
from emulator.network.workload.own_files import FIRST, OwnFiles
from emulator.network.workload.segments import Segments, counted_in
from emulator.support.randomness import stream

OUTLIER_FACTOR = 20  # beyond the 1st and the 99th percentile of the files' sizes
NEVER_FRESH = -math.inf  # in place of a `max_age` of 0. A copy expires then, whenever it is made
_ROUNDING = 1e-9  # of an age, so that a copy which is exactly that old is stale at any speedup


@dataclass(frozen=True)
class Catalog:
    """The files' names, their sizes, and how long their copies stay fresh.

    Arrivals ask for the first `files`. A video's `segments` and the sessions' `own` files follow.
    """

    files: int
    sizes: np.ndarray  # whole bytes, as int64: one for each file, or a single one that all share
    max_ages: np.ndarray  # likewise, in seconds. The last also holds for all files after it
    labels: pa.Array | None = None  # a trace's ids, as text or integers; else file n is "n + 1"
    sizes_known: bool = True  # False if a trace brings them, so that helpers learn as they go
    segments: Segments | None = None
    own: OwnFiles = field(default_factory=OwnFiles)

    @property
    def end(self) -> int:
        """How many files there are, with the segments."""
        return self.segments.end if self.segments else self.files

    def __contains__(self, file: int) -> bool:
        return 0 <= file < self.end or file in self.own

    @property
    def requested_sizes(self) -> np.ndarray:
        """Like `sizes`, but with [video] those of one title's segments."""
        return self.segments.movie.sizes.ravel() if self.segments else self.sizes

    @cached_property
    def size_range(self) -> tuple[int, int]:
        """The smallest size above 0, and the largest."""
        sizes = self.requested_sizes
        largest = int(sizes.max())
        return int(sizes.min(where=sizes > 0, initial=largest)), largest

    @cached_property
    def usual_sizes(self) -> tuple[int, int]:
        """The sizes beyond which a file is an outlier, and must not set a policy's scale."""
        sizes = self.sizes[self.sizes > 0]
        if self.sizes_known or not len(sizes):
            return self.size_range
        tail = min(math.ceil(len(sizes) / 100), len(sizes) - 1)
        sizes.partition([tail, -1 - tail])
        return int(sizes[tail]) // OUTLIER_FACTOR, int(sizes[-1 - tail]) * OUTLIER_FACTOR

    @cached_property
    def expires(self) -> bool:
        """Whether any copy ever goes stale."""
        return bool((self.max_ages < math.inf).any())

    def max_age(self, file: int) -> float:
        if not self.expires:
            return math.inf
        return float(self.max_ages[min(file, len(self.max_ages) - 1)])

    def sizes_of(self, files: np.ndarray) -> np.ndarray:
        """Return the sizes of some files that are no session's own."""
        sizes = self.sizes.take(files, mode="clip")  # a size that all share is the last one
        if self.segments:
            return np.where(files < self.files, sizes, self.segments.sizes_of(files))
        return sizes

    def size(self, file: int) -> int:
        if file < self.files:
            return int(self.sizes[min(file, len(self.sizes) - 1)])
        if self.segments and file < FIRST:
            return self.segments.size(file)
        return self.own[file][1]

    def names(self, files: np.ndarray) -> pa.Array:
        """Return the names of some files, as text."""
        if len(files) and files.max() >= self.files:
            if self.segments and self.segments.are_among(files).all():
                titles, rungs, segments = self.segments.locate(files)
                return self.segments.names(self.names(titles), rungs, segments)
            return pa.array(map(self.name, files.tolist()), pa.string())
        found = pa.array(files + 1) if self.labels is None else self.labels.take(files)
        return found.cast(pa.string())

    def name(self, file: int) -> str:
        if file < self.files:
            return str(file + 1 if self.labels is None else self.labels[file].as_py())
        if self.segments and file < FIRST:
            title, rung, segment = self.segments.locate(file)
            return self.segments.name(self.name(title), rung, segment)
        return self.own[file][0]

    def numbers(self, names: Sequence[str]) -> np.ndarray:
        """Return the number of each named file, or -1 where there is no such file."""
        if self.labels is not None and not self.segments:
            known = self.labels.cast(pa.string())
            found = pc.index_in(pa.array(names, pa.string()), value_set=known)
            return np.asarray(found.fill_null(-1), dtype=np.int64)
        return np.array([*map(self.number, names)], dtype=np.int64)

    def number(self, name: str) -> int:
        """The same for one name after another. Neither knows the sessions' own files."""
        if self.segments and (parts := self.segments.parse(name)):
            title = self._listed_number(parts[0])
            if title >= 0:
                return int(self.segments.number(title, parts[1], parts[2]))
        return self._listed_number(name)

    def _listed_number(self, name: str) -> int:
        if self.labels is not None:
            return self._numbers.get(name, -1)
        rank = counted_in(name)
        return rank - 1 if 0 < rank <= self.files else -1

    @cached_property
    def _numbers(self) -> dict[str, int]:
        names = self.names(np.arange(self.files)).to_pylist()
        return {name: number for number, name in enumerate(names)}


def build_catalog(scenario: Scenario, trace: Trace | None = None) -> Catalog:
    files = len(trace.files) if trace else scenario.catalog.files
    sizes = trace.sizes if trace else None
    segments = Segments(movie_of(scenario.video), files) if scenario.video else None
    return Catalog(
        files,
        draw_sizes(scenario, files) if sizes is None else sizes,
        max_ages(scenario, trace.max_ages if trace else None),
        trace.files if trace else None,
        sizes is None or segments is not None,
        segments,
    )


def max_ages(scenario: Scenario, of_trace: np.ndarray | None = None) -> np.ndarray:
    """Return them on the run's clock. Where a trace gives none, or NaN, [catalog] does."""
    ages = np.array([math.nan]) if of_trace is None else of_trace
    if of_trace is not None and scenario.has_sessions:
        ages = np.append(ages, math.nan)  # for the files that the trace does not name
    ages = np.where(np.isnan(ages), scenario.catalog.max_age, ages)
    return np.where(ages > 0, ages / scenario.workload.speedup * (1 - _ROUNDING), NEVER_FRESH)


def draw_sizes(scenario: Scenario, files: int) -> np.ndarray:
    """Return the sizes that the [catalog] table gives to a number of files."""
    size, spread = scenario.catalog.size, scenario.catalog.size_spread
    if sigma := scenario.catalog.size_sigma:
        uniform = stream(scenario.seed, "sizes").random(files)
        normal = ndtri(ndtr(-3) + uniform * (ndtr(3) - ndtr(-3)))
        return np.rint(np.minimum(size * np.exp(sigma * normal), 1e15)).astype(np.int64)
    if not spread:
        return np.array([round(size)], dtype=np.int64)
    # The inverse distribution function of an exponential of scale spread / 3, cut off at spread.
    uniform = stream(scenario.seed, "sizes").random(files)
    return np.rint(size - spread / 3 * np.log1p(uniform * np.expm1(-3))).astype(np.int64)
