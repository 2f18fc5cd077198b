"""Each helper splits its cache among the files as is best for its own cell.

The policies and the equations are those of Stanojev and Simeone (2018).
"""

from typing import NamedTuple

import numpy as np

from emulator.caching.placement.harq_cells import MAX_CHAIN_PACKETS, Cell
from emulator.caching.placement.knapsack import FileClass, best_split
from emulator.caching.placement.placement import EMPTY, WHOLE, Placement
from emulator.caching.placement.problem import Problem
from emulator.caching.placement.room import capacity_of, key_of, packets_of, weights_of
from emulator.support.errors import InputError


class CellPlan(NamedTuple):
    placement: Placement
    least_slots: float  # no split of this kind gives the cell's users a lower mean


def split_caches(problem: Problem, helpers: list[int], whole: bool) -> Placement:
    """Solve eq. 12 at each of these helpers; with `whole`, for whole files only."""
    placement = EMPTY
    for helper in helpers:
        placement = placement.join(plan_cell(problem, helper, whole).placement)
    return placement


def check_split(problem: Problem, helpers: list[int]) -> None:
    """Raise unless eq. 12 can be posed and solved at each of these helpers."""
    network = problem.network
    for helper in helpers:
        policy = f"{key_of(network, helper, 'policy')}: {problem.policies[helper]!r}"
        if network.scenario.harq is None:
            raise InputError(f"{policy} caches packets. Add [harq], or use 'greedy-ad'")
        if room_in_packets(problem, helper) is None:
            raise InputError(
                f"{policy} counts packets, and here they differ in the room they take. Give "
                f"{key_of(network, helper, 'capacity')} in packets, or use 'greedy-size'"
            )
        if not problem.cells[helper].tractable():
            raise InputError(
                f"{policy} solves a Markov chain for each size of file, of at most "
                f"{MAX_CHAIN_PACKETS:,} packets, and that would take too long here. Lower "
                "harq.packets, raise harq.packet_size, or use 'greedy-size'"
            )


def room_in_packets(problem: Problem, helper: int) -> int | None:
    """Return how many packets a helper holds, or None if that depends on whose they are."""
    network, amount = problem.network, int(problem.capacities[helper])
    sizes = network.catalog.sizes
    packets = packets_of(network, sizes)
    weights = weights_of(network, capacity_of(network, helper).unit, sizes)
    if np.ptp(weights / packets) > 0:
        return None
    everything = int(packets.max()) * network.catalog.files
    if weights[0] == 0:
        return everything
    return min(amount * int(packets[0]) // int(weights[0]), everything)


def plan_cell(problem: Problem, helper: int, whole: bool) -> CellPlan:
    cell, capacity = problem.cells[helper], room_in_packets(problem, helper)
    assert capacity is not None
    ranking = problem.ranking
    sizes, class_of = cell.classes(problem.sizes(ranking))
    ranks = np.argsort(class_of, kind="stable")
    members = np.split(problem.popularity[ranking[ranks]], np.cumsum(np.bincount(class_of))[:-1])
    classes = []
    for size, popularity in zip(sizes, members, strict=True):
        slots = cell.slots(size)
        counts = np.array([0, len(slots) - 1]) if whole else np.arange(len(slots))
        classes.append(FileClass(popularity, counts, slots[0] - slots[counts]))
    split = best_split(classes, capacity)

    cached = np.zeros(len(ranking), np.int64)
    cached[ranks] = split.counts
    files, cached = ranking[cached > 0], cached[cached > 0]
    is_whole = cached == packets_of(problem.network, problem.sizes(files))
    placement = Placement.of(helper, files, np.where(is_whole, WHOLE, cached))
    return CellPlan(placement, cell_slots(problem, cell, placement) - split.shortfall)


def cell_slots(problem: Problem, cell: Cell, own: Placement) -> float:
    """Return the mean slots of a cell's users (eq. 10), given its helper's rows."""
    cached = np.zeros(len(problem.popularity), np.int64)
    cached[own.files] = own.packets  # WHOLE is -1, and so indexes the last of a file's slots
    sizes, class_of = cell.classes(problem.sizes(problem.ranking))
    curves = [cell.slots(size) for size in sizes]
    lengths = np.array([len(curve) for curve in curves])
    places = (np.cumsum(lengths) - lengths)[class_of] + cached[problem.ranking] % lengths[class_of]
    return float(problem.popularity[problem.ranking] @ np.concatenate(curves)[places])
