"""The best placement, as a mixed-integer programme: one set of holders for each file.

This is problem 4 of Ricardo et al. (2021), "Caching Heterogeneous Size Content in Small
Cell Networks with CoMP Joint Transmissions". It holds for any delay, submodular or not.
"""

import ctypes
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse

from emulator.caching.placement.delays import all_states
from emulator.caching.placement.placement import EMPTY, Placement
from emulator.caching.placement.problem import Problem
from emulator.caching.placement.room import key_of
from emulator.support.errors import InputError

MAX_CHOICES = 10_000
TIME_LIMIT = 30  # seconds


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
    held = _solve(savings[rows, chosen_states], rows, states[chosen_states], weights, capacities)
    if held is None:
        raise InputError(
            f"{key_of(problem.network, helpers[0], 'policy')}: the case is too hard for "
            f"'optimal', which had no proof after {TIME_LIMIT} s. {_advice(problem)}"
        )
    rows, places = np.nonzero(held)
    return Placement.of(np.array(helpers)[places], files[rows])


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
    savings: np.ndarray,
    files: np.ndarray,
    states: np.ndarray,
    weights: np.ndarray,
    capacities: np.ndarray,
) -> np.ndarray | None:
    """Return a flag for each file and helper, or None if the time runs out.

    A choice is a file in a state, with its saving. The unknowns are the choices and then the
    flags. Whole flags force whole choices, and the solver branches far better on the flags.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    is_flag = np.arange(len(files) + weights.size) >= len(files)
    costs = np.zeros(len(is_flag))
    # The solver stops at an absolute gap of 1e-6, so the savings are scaled far above that.
    costs[~is_flag] = -1e6 * savings / savings.max()
    constraints = [LinearConstraint(*_constraints(files, states, weights, capacities))]
    deadline = time.monotonic() + TIME_LIMIT
    while (seconds := deadline - time.monotonic()) > 0:
        with _without_stdout():
            result = milp(
                costs,
                constraints=constraints,
                integrality=is_flag,
                bounds=Bounds(0, 1),
                options={"mip_rel_gap": 0, "time_limit": seconds},
            )
        if not result.success:
            break
        held: np.ndarray = result.x[is_flag].reshape(weights.shape) > 0.5
        overfull = (held * weights).sum(axis=0) > capacities
        if not overfull.any():
            return held
        # Its tolerance let a few bytes too many through. Forbid those copies together.
        together = np.append(np.zeros(len(files)), held & overfull)
        constraints.append(LinearConstraint(together, ub=together.sum() - 1))
    return None


def _constraints(
    files: np.ndarray, states: np.ndarray, weights: np.ndarray, capacities: np.ndarray
) -> tuple[sparse.sparray, int, np.ndarray]:
    """Return a matrix and its bounds: one choice a file, flags as chosen, and loads that fit."""
    choices, flags = np.arange(len(files)), np.arange(weights.size).reshape(weights.shape)
    of_file = sparse.csr_array((np.ones(len(files)), (files, choices)), (len(flags), len(files)))
    choice, helper = np.nonzero(states)
    of_flag = sparse.csr_array(
        (np.ones(len(choice)), (flags[files[choice], helper], choice)), (flags.size, len(files))
    )
    scales = np.maximum(capacities, 1)
    # A file that is too large for a helper has no choice there, whatever it weighs.
    shares = np.minimum(weights / scales, 1).ravel()
    loads = sparse.csr_array((shares, (flags.ravel() % len(capacities), flags.ravel())))
    matrix = sparse.block_array(
        [[of_file, None], [of_flag, -sparse.eye_array(flags.size)], [None, loads]]
    )
    most = np.concatenate([np.ones(len(flags)), np.zeros(flags.size), capacities / scales])
    return matrix, 0, most


@contextmanager
def _without_stdout() -> Iterator[None]:
    """Discard the debugging lines that HiGHS prints from C, which would spoil `--json`."""
    flush = ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush  # C has its own buffer
    flush(None)
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        flush(None)
        os.dup2(kept, 1)
        os.close(kept)
