"""The files that can be asked for. Inside the package a file is its number, from 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import ndtr, ndtri

from emulator.inputs.scenario import Scenario
from emulator.support.randomness import stream

OUTLIER_FACTOR = 20  # beyond the 1st and the 99th percentile of the files' sizes
NEVER_FRESH = -math.inf  # in place of a `max_age` of 0. A copy expires then, whenever it is made
_ROUNDING = 1e-9  # of an age, so that a copy which is exactly that old is stale at any speedup


@dataclass(frozen=True)
class Catalog:
    """The files' names, their sizes, and how long their copies stay fresh."""

    files: int
    sizes: np.ndarray  # whole bytes, as int64: one for each file, or a single one that all share
    max_ages: np.ndarray  # likewise, in seconds
    labels: pa.Array | None = None  # a trace's ids, as text or integers; else file n is "n + 1"
    sizes_known: bool = True  # False if a trace brings them, so that helpers learn as they go

    @cached_property
    def size_range(self) -> tuple[int, int]:
        """The smallest size above 0, and the largest."""
        largest = int(self.sizes.max())
        return int(self.sizes.min(where=self.sizes > 0, initial=largest)), largest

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
        return self.sizes.take(files, mode="clip")  # a size that all share is the last one

    def names(self, files: np.ndarray) -> pa.Array:
        """Return the names of some files, as text."""
        found = pa.array(files + 1) if self.labels is None else self.labels.take(files)
        return found.cast(pa.string())

    def name(self, file: int) -> str:
        return str(file + 1 if self.labels is None else self.labels[file].as_py())

    def numbers(self, names: Sequence[str]) -> np.ndarray:
        """Return the number of each named file, or -1 where there is no such file."""
        if self.labels is not None:
            known = self.labels.cast(pa.string())
            found = pc.index_in(pa.array(names, pa.string()), value_set=known)
            return np.asarray(found.fill_null(-1), dtype=np.int64)
        ranks = [int(n) if n.isascii() and n.isdecimal() and n[0] != "0" else 0 for n in names]
        return np.array([rank - 1 if rank <= self.files else -1 for rank in ranks], dtype=np.int64)


def max_ages(scenario: Scenario, of_trace: np.ndarray | None = None) -> np.ndarray:
    """Return them on the run's clock. Where a trace gives none, or NaN, [catalog] does."""
    ages = np.array([math.nan]) if of_trace is None else of_trace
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
