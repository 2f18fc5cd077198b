"""A lower bound on the delay of every static placement that fits.

It is the Lagrangian dual of the problem in `exact`: each helper has a price for its room, and each
file then chooses its best set of holders by itself. Any prices give a true bound, so they are
searched for on classes of similar files, and only the last sum is over the files themselves.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from emulator.caching.placement.curve import locate
from emulator.caching.placement.cutting_planes import best_prices
from emulator.caching.placement.delay_kernels import ROUNDING
from emulator.caching.placement.delays import MAX_TABLED_HELPERS, all_states
from emulator.caching.placement.problem import Problem

_MAX_CLASSES = 1500
_CHUNK = 128


def why_no_bound(problem: Problem) -> str | None:
    """Return why `lower_bound` cannot be had, or None if it can."""
    helpers = len(problem.policies)
    if helpers > MAX_TABLED_HELPERS:
        return (
            f"it weighs all 2^{helpers} sets of helpers for each file, and the limit is "
            f"{MAX_TABLED_HELPERS} helpers"
        )
    if not problem.delays.concave:
        return "with harq.packet_size, files differ in their number of packets"
    return None


def lower_bound(problem: Problem) -> float:
    """Return a delay, without control messages, that no placement of whole files can beat."""
    files, table = problem.ranking, problem.delays.table
    sizes, popularity = problem.sizes(files), problem.popularity[files]
    # A file's popularity is shared between the knots on either side of its size.
    below, above, upper = locate(table.knots, sizes)
    shares = np.column_stack([popularity * (1 - upper), popularity * upper]).ravel()
    knots, starts = np.column_stack([below, above]).ravel(), 2 * np.arange(len(files) + 1)
    demand = sparse.csr_array((shares, knots, starts), (len(files), len(table.knots)))
    weights = problem.weights(files) / problem.mean_weights

    dual = _Dual(problem, weights.sum(axis=0))
    worth = demand @ dual.savings.max(axis=1) / np.maximum(weights.min(axis=1), 1e-12)
    prices = np.zeros(len(problem.policies))
    if worth.any():
        members = _classes(worth, sizes)
        merged = partial(dual, (members @ demand).toarray(), members @ weights)
        prices = best_prices(merged, dual.capacities, worth.max())
    uncached = (demand @ table.values[:, 0]).sum()
    return float(uncached * (1 - ROUNDING) - dual(demand, weights, prices)[0])


class _Dual:
    """At given prices, an upper bound on any placement's saving. Room is in average files."""

    def __init__(self, problem: Problem, total_weights: np.ndarray) -> None:
        delays, unit_of = problem.delays.table.values, problem.unit_of
        self.savings = delays[:, :1] - delays  # by knot and state
        self._states = all_states(len(unit_of)).astype(float)
        self._in_unit = np.arange(len(problem.units))[:, None] == unit_of
        capacities = problem.capacities / problem.mean_weights[unit_of]
        self.capacities = np.minimum(capacities, total_weights[unit_of])

    def __call__(
        self, demand: Any, weights: np.ndarray, prices: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return the bound and its subgradient, given files' demand by knot and room by unit."""
        costs = (self._in_unit * prices) @ self._states.T  # by unit and state
        # Most files are not worth their room in any state, and need not be looked at.
        best_rates = (self.savings / np.maximum(costs.sum(axis=0), 1e-200)).max(axis=1)
        files = np.flatnonzero(demand @ best_rates > weights.min(axis=1))
        terms = np.vstack([self.savings, -costs])
        value, slope = float(prices @ self.capacities), self.capacities.copy()
        for start in range(0, len(files), _CHUNK):
            chunk = files[start : start + _CHUNK]
            dense = demand[chunk].toarray() if sparse.issparse(demand) else demand[chunk]
            surplus = np.hstack([dense, weights[chunk]]) @ terms
            states = surplus.argmax(axis=1)
            value += surplus[np.arange(len(chunk)), states].sum()
            slope -= (weights[chunk] @ self._in_unit * self._states[states]).sum(axis=0)
        return value, slope


def _classes(worth: np.ndarray, sizes: np.ndarray) -> sparse.csr_array:
    """Return which files each class has: those of about one size, whose room is worth the same."""
    files = classes = np.arange(len(sizes))
    if len(files) > _MAX_CLASSES:
        levels = -np.log(np.maximum(worth / worth.max(), 1e-30))
        octaves = np.log2(sizes + 1.0).astype(np.int64)
        keys = (levels / 0.002).astype(np.int64) * 64 + octaves
        while np.count_nonzero(used := np.bincount(keys)) > _MAX_CLASSES:
            keys = keys // 128 * 64 + octaves
        classes = (np.cumsum(used > 0) - 1)[keys]
    return sparse.csr_array((np.ones(len(files)), (classes, files)))
