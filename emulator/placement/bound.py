"""A lower bound on the delay of every static placement that fits.

It is the Lagrangian dual of the problem in `exact`: each helper has a price for its room, and each
file then picks its best set of holders by itself. Any prices give a true bound. The best ones come
from the linear relaxation, which is solved by column generation over classes of similar files.
"""

import numpy as np
from scipy import sparse

from emulator.placement.curve import locate
from emulator.placement.delays import MAX_TABLED_HELPERS, all_states
from emulator.placement.problem import Problem
from emulator.placement.sums import ROUNDING

_MAX_CLASSES = 1500
_MAX_ROUNDS = 100
_CHUNK = 1024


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
    dual = _Dual(problem)
    return dual.bound(dual.best_prices()) * (1 - ROUNDING)


class _Dual:
    """Room is counted in average files here, which keeps the linear programme well scaled."""

    def __init__(self, problem: Problem) -> None:
        files, table = problem.ranking, problem.delays.table
        self._unit_of = problem.unit_of
        self._states = all_states(len(problem.policies)).astype(float)
        self._savings = table.values[:, :1] - table.values  # by knot and state
        self._weights = problem.weights(files) / problem.mean_weights  # by file and unit
        self._capacities = np.minimum(
            problem.capacities / problem.mean_weights[self._unit_of],
            self._weights.sum(axis=0)[self._unit_of],
        )
        # A file's popularity is shared between the knots on either side of its size.
        self._sizes, popularity = problem.sizes(files), problem.popularity[files]
        below, above, upper = locate(table.knots, self._sizes)
        shares = np.column_stack([popularity * (1 - upper), popularity * upper]).ravel()
        knots, starts = np.column_stack([below, above]).ravel(), 2 * np.arange(len(files) + 1)
        self._demand = sparse.csr_array((shares, knots, starts), (len(files), len(table.knots)))
        self._uncached = float((self._demand @ table.values[:, 0]).sum())

    def bound(self, prices: np.ndarray) -> float:
        """Return the dual function, over the files themselves."""
        by_unit = np.arange(self._weights.shape[1])[:, None] == self._unit_of
        costs = (by_unit * prices) @ self._states.T  # by unit and state
        # Most files are not worth a copy in any state, and need not be looked at.
        best_rates = (self._savings / np.maximum(costs.sum(axis=0), 1e-200)).max(axis=1)
        files = np.flatnonzero(self._demand @ best_rates > self._weights.min(axis=1))
        terms = np.vstack([self._savings, -costs])
        surplus = 0.0
        for start in range(0, len(files), _CHUNK):
            chunk = files[start : start + _CHUNK]
            factors = np.hstack([self._demand[chunk].toarray(), self._weights[chunk]])
            surplus += (factors @ terms).max(axis=1).sum()
        return float(self._uncached - surplus - prices @ self._capacities)

    def best_prices(self) -> np.ndarray:
        members = self._classes()
        values = (members @ self._demand) @ self._savings  # by class and state
        loads = (members @ self._weights)[:, self._unit_of]  # by class and helper
        best = prices = np.zeros(len(self._capacities))
        scale = values.max(axis=1).sum() / 1e4  # lifts small values above the solver's tolerance
        if scale == 0:
            return best
        values /= scale
        every = np.arange(len(values))
        offered = np.zeros(values.shape, np.bool_)
        offered[:, 0] = True
        attained, least = 0.0, np.inf
        for _ in range(_MAX_ROUNDS):
            surplus = values - (loads * prices) @ self._states.T
            states = surplus.argmax(axis=1)
            dual = surplus[every, states].sum() + prices @ self._capacities
            if dual < least:
                best, least = prices, dual
            if least - attained <= 1e-8 * least or offered[every, states].all():
                break
            offered[every, states] = True
            attained, prices = self._relax(values, loads, offered)
        return best * scale

    def _relax(
        self, values: np.ndarray, loads: np.ndarray, offered: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Let each class mix the states offered to it. Return the value reached, and the prices."""
        from scipy.optimize import linprog

        classes, states = np.nonzero(offered[:, 1:])
        states += 1
        columns = np.arange(len(classes))
        one_each = sparse.csr_array((np.ones(len(classes)), (classes, columns)))
        room = sparse.csr_array((loads[classes] * self._states[states]).T)
        result = linprog(
            -values[classes, states],
            sparse.vstack([room, one_each]),
            np.concatenate([self._capacities, np.ones(one_each.shape[0])]),
        )
        if not result.success:  # the prices so far still give a bound
            return np.inf, np.zeros(len(self._capacities))
        return -result.fun, np.maximum(-result.ineqlin.marginals[: len(self._capacities)], 0)

    def _classes(self) -> sparse.csr_array:
        """Return which files each class has: those of about one size and one worth a unit."""
        files = len(self._sizes)
        classes = np.arange(files)
        if files > _MAX_CLASSES:
            worth = self._demand @ self._savings.max(axis=1) / np.maximum(self._weights[:, 0], 1e-9)
            levels = np.minimum(-np.log(np.maximum(worth / (worth.max() or 1), 1e-300)), 50)
            octaves = np.log2(self._sizes + 1.0).astype(np.int64)
            keys = (levels / 0.002).astype(np.int64) * 64 + octaves
            while np.count_nonzero(used := np.bincount(keys)) > _MAX_CLASSES:
                keys = keys // 128 * 64 + octaves
            classes = (np.cumsum(used > 0) - 1)[keys]
        return sparse.csr_array((np.ones(files), (classes, np.arange(files))))
