"""What a placement gives on idle links: its expected delay and hit ratio."""

import numpy as np

from emulator.caching.placement.delays import Delays
from emulator.caching.placement.fractional import cell_slots
from emulator.caching.placement.harq_cells import MAX_CHAIN_PACKETS
from emulator.caching.placement.placement import WHOLE, Placement
from emulator.caching.placement.problem import Problem
from emulator.caching.placement.room import capacity_of, overfills, room_taken
from emulator.support.errors import InputError

_MAX_FLAGS = 1 << 22


def expected_delay(problem: Problem, placement: Placement) -> float:
    """Return the mean over users and files, without control messages.

    See Ricardo et al. 2020, eq. 4, and Stanojev and Simeone 2018, eq. 10.
    """
    if not is_solved_per_cell(problem, placement):
        return _mean(problem, problem.delays, placement)
    if not problem.cells_are_tractable:
        raise InputError(
            "harq: the delay of parts of files takes a Markov chain for each size of file, of at "
            f"most {MAX_CHAIN_PACKETS:,} packets, and that would take too long here. Lower "
            "harq.packets, raise harq.packet_size, or measure the delay with `cellcache run`"
        )
    slots = sum(
        cell.share * cell_slots(problem, cell, placement.where(placement.helpers == helper))
        for helper, cell in enumerate(problem.cells)
    )
    return float(slots * problem.network.links[0].slot)


def control_delay(problem: Problem, placement: Placement) -> float:
    """Return the mean time of INQUIRY, its answer, SELECT and, where a fetcher joins, READY."""
    scenario = problem.network.scenario
    latency, ready = scenario.control.latency, 0.0
    if latency and problem.network.links[0].fetcher_joins:
        with_ready = Delays(problem.network, problem.groups, ready_s=latency)
        ready = _mean(problem, with_ready, placement) - expected_delay(problem, placement)
    return 3 * latency + ready


def is_solved_per_cell(problem: Problem, placement: Placement) -> bool:
    """Tell whether the delay is found cell by cell from the Markov chain, as for parts of files."""
    if problem.network.scenario.harq is None:
        return False
    has_parts = bool((placement.packets != WHOLE).any())
    return has_parts or (not problem.cells_overlap and problem.cells_are_tractable)


def hit_ratio(problem: Problem, placement: Placement) -> float:
    """Return the share of requests whose whole file a helper in range, or a peer, holds."""
    misses = _mean(problem, problem.misses, placement)
    return 0.0 if misses > 1 - 1e-12 else 1 - misses


def is_feasible(problem: Problem, placement: Placement) -> bool:
    """Tell whether every cache is within its capacity."""
    for helper in np.unique(placement.helpers).tolist():
        own = placement.where(placement.helpers == helper)
        capacity = capacity_of(problem.network, helper)
        if overfills(room_taken(problem.network, capacity.unit, own.files, own.packets), capacity):
            return False
    return True


def _mean(problem: Problem, delays: Delays, placement: Placement) -> float:
    """Sum over files, taking together all those on which the delay is one straight line in size."""
    popularity, holders = problem.popularity, placement.holders()
    sizes = problem.sizes(np.arange(len(popularity)))
    # Class 0 has the files that nobody holds. The time of a miss is linear in the size.
    classes: dict[tuple[tuple[int, ...], int], int] = {((), 0): 0}
    class_of = np.zeros(len(popularity), np.int64)
    for file, helpers in holders.items():
        key = (helpers, 0 if delays.linear else int(sizes[file]))
        class_of[file] = classes.setdefault(key, len(classes))
    shares = np.bincount(class_of, popularity, len(classes))
    volumes = np.bincount(class_of, popularity * sizes, len(classes))
    mean_sizes = volumes / np.maximum(shares, 1e-300)

    keys, step, total = list(classes), max(_MAX_FLAGS // delays.helpers, 1), 0.0
    for start in range(0, len(keys), step):
        rows = slice(start, start + step)
        states = np.array([delays.holds(helpers) for helpers, _ in keys[rows]])
        total += shares[rows] @ delays.of(states, mean_sizes[rows])
    return float(total)
