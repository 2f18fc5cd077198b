"""The best placement, as a mixed-integer programme: one set of holders for each file.

This is problem 4 of Ricardo, Neglia and Spyropoulos, "Caching Heterogeneous Size Content in Small
Cell Networks with CoMP Joint Transmissions". It holds for any delay, submodular or not.
"""

import time

import numpy as np
from scipy import sparse

from emulator.placement.delays import all_states
from emulator.placement.placement import EMPTY, Placement
from emulator.placement.problem import Problem
from emulator.placement.room import key_of
from emulator.support.errors import InputError

MAX_CHOICES = 10_000
TIME_LIMIT = 60  # seconds


def check_exact(problem: Problem, helpers: list[int]) -> None:
    """Raise unless the programme for these helpers is small."""
    files = problem.network.catalog.files
    if problem.same_size:
        files = min(files, _most_copies(problem, helpers))
    if files * (2 ** len(helpers) - 1) > MAX_CHOICES:
        raise InputError(
            f"{key_of(problem.network, helpers[0], 'policy')}: the case is too large for "
            f"'optimal', which would choose among 2^{len(helpers)} sets of helpers for each of "
            f"{files:,} files; the limit is {MAX_CHOICES:,} choices in all. {_advice(problem)}"
        )


def optimal(problem: Problem, helpers: list[int], placed: Placement) -> Placement:
    """Fill these helpers as is best, given what others hold."""
    holders = placed.holders()
    files = _candidates(problem, helpers, list(holders))
    if len(files) == 0:
        return EMPTY
    states = all_states(len(helpers))
    savings = _savings(problem, helpers, files, holders)
    weights = problem.weights(files)[:, problem.unit_of[helpers]]
    capacities = problem.capacities[helpers]
    fitting = ~((weights > capacities) @ states.T)
    rows, chosen_states = np.nonzero((savings > 0) & fitting)
    if len(rows) == 0:
        return EMPTY
    copies = states[chosen_states]
    chosen = _solve(savings[rows, chosen_states], rows, (copies * weights[rows]).T, capacities)
    if chosen is None:
        raise InputError(
            f"{key_of(problem.network, helpers[0], 'policy')}: the case is too large for "
            f"'optimal', which had no proof after {TIME_LIMIT} s. {_advice(problem)}"
        )
    choices, places = np.nonzero(copies[chosen])
    return Placement.of(np.array(helpers)[places], files[rows[chosen][choices]])


def _advice(problem: Problem) -> str:
    greedy = "greedy-ad" if problem.same_size else "greedy-size"
    return f"Use fewer helpers or files, or {greedy!r}, which comes with a lower bound"


def _most_copies(problem: Problem, helpers: list[int]) -> int:
    """Return how many files of the one size these helpers can hold in all."""
    weights = problem.weights(np.zeros(1, np.int64))[0][problem.unit_of[helpers]]
    if not weights.all():
        return problem.network.catalog.files
    return sum((problem.capacities[helpers] // weights).tolist())


def _candidates(problem: Problem, helpers: list[int], held: list[int]) -> np.ndarray:
    """Return the files that the best placement needs to consider."""
    ranking = problem.ranking
    if not problem.same_size:
        return ranking
    # Of two uncached files of one size, the more popular can take the other's place at no loss.
    is_held = np.isin(ranking, held)
    return ranking[is_held | (np.cumsum(~is_held) <= _most_copies(problem, helpers))]


def _savings(
    problem: Problem, helpers: list[int], files: np.ndarray, holders: dict[int, tuple[int, ...]]
) -> np.ndarray:
    """Return the expected delay that each file saves in each state of these helpers."""
    known: dict[tuple[int, tuple[int, ...]], np.ndarray] = {}
    savings = []
    for file, size in zip(files.tolist(), problem.sizes(files).tolist(), strict=True):
        key = (size, holders.get(file, ()))
        if key not in known:
            states = np.tile(problem.delays.holds(key[1]), (1 << len(helpers), 1))
            states[:, helpers] = all_states(len(helpers))
            known[key] = problem.delays.of(states, size)
        savings.append(problem.popularity[file] * (known[key][0] - known[key]))
    return np.array(savings)


def _solve(
    savings: np.ndarray, files: np.ndarray, loads: np.ndarray, capacities: np.ndarray
) -> np.ndarray | None:
    """Return which choices to make, at most one a file, or None if the time runs out."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    one_each = sparse.csr_array((np.ones(len(files)), (files, np.arange(len(files)))))
    scales = np.maximum(loads.max(axis=1), 1)
    constraints = [
        LinearConstraint(one_each, ub=1),
        LinearConstraint(loads / scales[:, None], ub=capacities / scales),
    ]
    deadline = time.monotonic() + TIME_LIMIT
    while (seconds := deadline - time.monotonic()) > 0:
        # The solver stops at an absolute gap of 1e-6, so the savings are scaled far above that.
        result = milp(
            -1e6 * savings / savings.max(),
            constraints=constraints,
            integrality=1,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0, "time_limit": seconds},
        )
        if not result.success:
            break
        chosen: np.ndarray = result.x > 0.5
        overfull = np.flatnonzero(loads[:, chosen].sum(axis=1) > capacities)
        if len(overfull) == 0:
            return chosen
        # Its tolerance let a few bytes too many through. Forbid those files together there.
        held = loads[overfull[0]] > 0
        together = np.unique(files[chosen & held])
        constraints.append(LinearConstraint(held & np.isin(files, together), ub=len(together) - 1))
    return None
