"""Conditions of optimality: the two thresholds, and the best exchange of a single file.

After Ricardo et al. (2020), "Caching Policies for Delay Minimization in Small Cell Networks
with Joint Transmissions".
"""

from typing import NamedTuple

import numpy as np

from emulator.caching.placement.placement import Placement
from emulator.caching.placement.problem import Problem
from emulator.network.radio.idle_delay import NOBODY, air_time, fetch_time, miss_time

_MAX_PAIRS = 30_000_000  # of file and helper
_NEGLIGIBLE = 1e-9


class Thresholds(NamedTuple):
    """Backhaul delays, in seconds. A threshold is None if the catalogue is too small to have it."""

    full_diversity: float | None  # D_FD: at or above it, no file should be cached twice
    full_replication: float | None  # D_FR: at or below it, all caches should be the same
    backhaul: float  # d_B in this scenario


class Swap(NamedTuple):
    """A change of one file at one helper. Either file may be NOBODY."""

    saving: float
    helper: int
    removed: int
    added: int


def thresholds(problem: Problem) -> Thresholds | None:
    """Return eq. 7 and 8, or None unless the network is as uniform as they assume."""
    network, helpers = problem.network, len(problem.policies)
    scenario, links, size = network.scenario, network.links[0], int(network.catalog.sizes[0])
    weights = problem.weights(np.zeros(1, np.int64))[0][problem.unit_of]
    if not (helpers > 1 and problem.same_size and weights.all()):
        return None
    held = problem.capacities // weights
    # With streaming, the backhaul's delay is only what it adds to that of the radio.
    air = air_time(links, size, links.lowest_signal)
    fetches = [
        miss_time(own, size, air) - air if own.streams else fetch_time(own, size)
        for own in network.links
    ]
    uniform = np.ptp(held) == np.ptp(fetches) == 0 and network.has_equal_links
    joint = links.joint and not links.fetcher_joins and not network.topology.nearest_only
    if not (uniform and joint and held[0] > 0 and scenario.harq is None):
        return None

    def threshold(rank: int, lower_rank: int, copies: int) -> float | None:
        """Weigh one more copy of a file, after `copies`, against a first of a less popular one."""
        if lower_rank > len(problem.ranking):
            return None
        more, less = problem.popularity[problem.ranking[[rank - 1, lower_rank - 1]]]
        fewer, joined = (
            air_time(links, size, k * links.lowest_signal) for k in (copies, copies + 1)
        )
        return float(more / less * (fewer - joined))

    files = int(held[0])
    return Thresholds(
        threshold(1, helpers * files, 1), threshold(files, files + 1, helpers - 1), fetches[0]
    )


def can_search_swaps(problem: Problem) -> bool:
    return problem.same_size or len(problem.ranking) * len(problem.policies) <= _MAX_PAIRS


def best_swap(problem: Problem, placement: Placement, delay: float) -> Swap | None:
    """Return the change of one file that lowers the `delay` most, and still fits.

    None means that the placement, which is of whole files, is locally optimal (definition 1).
    """
    delays, holders = problem.delays, placement.holders()
    cached = np.array(list(holders), np.int64)
    uncached = problem.ranking[~np.isin(problem.ranking, cached)]
    uncached = uncached[:1] if problem.same_size else uncached
    states = list(zip(holders.values(), problem.sizes(cached).tolist(), strict=True))
    known = {state: delays.gains(delays.holds(state[0]), state[1]) for state in set(states)}
    cached_gains = np.array([known[state] for state in states]).reshape(-1, delays.helpers)
    files, sizes = np.concatenate([cached, uncached]), problem.sizes(uncached)
    popularity, weights = problem.popularity[files], problem.weights(files)
    first = delays.first_gains

    best = None
    for helper, capacity in enumerate(problem.capacities.tolist()):
        if problem.policies[helper] == "none":
            continue
        first_gains = np.interp(sizes, first.knots, first.values[:, helper])
        gains = popularity * np.concatenate([cached_gains[:, helper], first_gains])
        held = np.zeros(len(files), np.bool_)
        held[: len(cached)] = np.isin(cached, placement.files[placement.helpers == helper])
        saving, *rows = _best_at(gains, weights[:, problem.unit_of[helper]], held, capacity)
        if saving > (best.saving if best else _NEGLIGIBLE * delay):
            best = Swap(saving, helper, *(NOBODY if r == NOBODY else int(files[r]) for r in rows))
    return best


def _best_at(
    gains: np.ndarray, weights: np.ndarray, held: np.ndarray, capacity: int
) -> tuple[float, int, int]:
    """Return the best saving at one helper, with the rows that it removes and adds."""
    # Nothing is a file too, that weighs nothing and saves nothing.
    gains, weights = np.append(gains, 0.0), np.append(weights, 0)
    inside = np.append(np.flatnonzero(held), NOBODY)
    outside = np.append(np.flatnonzero(~held), NOBODY)
    inside = inside[np.argsort(-weights[inside], kind="stable")]
    # Any of the heaviest few files that are held would make room. The least useful of them goes.
    lacking = weights[outside] - (capacity - weights[inside].sum())
    choices = np.searchsorted(-weights[inside], -lacking, "right")
    losses = np.concatenate([[np.inf], np.minimum.accumulate(gains[inside])])
    savings = gains[outside] - losses[choices]
    best = savings.argmax()
    removed = inside[gains[inside[: choices[best]]].argmin()]
    return float(savings[best]), int(removed), int(outside[best])
