"""The compiled sums over groups of users: one file's expected delay, given who holds it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.caching.placement.attempts import joint_attempts
from emulator.network.radio.idle_delay import (
    NOBODY,
    LinkParameters,
    idle_delay,
    merit,
    miss_time,
    packets_in,
    signal_time,
)
from emulator.support.jit.compiled import compiled, jitable, lean
from emulator.support.jit.pointers import records_at

ROUNDING = 1e-12  # a change of the delay by less than this share of it is no change


class DelayModel(NamedTuple):
    """`Groups`, with all else that decides their delays."""

    shares: np.ndarray
    starts: np.ndarray
    helpers: np.ndarray
    snrs: np.ndarray
    sites: np.ndarray  # of each link's helper. They hold the files
    hit_slots: np.ndarray  # with HARQ, each link's mean slots for a packet that is cached
    miss_slots: np.ndarray  # and for one that is not, the overlap with the fronthaul included
    combining: bool
    peer_latency: float
    peer_capacity: float
    ready_s: float  # what to count for READY, when a fetcher joins holders
    links_at: int  # the address of each helper's `LinkParameters`


@compiled
def mean_delays(model: DelayModel, states: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the mean over users for each row of `states`, which says which helpers hold a file."""
    links, delays = records_at(model.links_at, LinkParameters), np.zeros(len(states))
    for row, holds in enumerate(states):
        for group, share in enumerate(model.shares):
            delays[row] += share * _delay(model, links, group, holds, sizes[row])
    return delays


@compiled
def delay_table(model: DelayModel, states: np.ndarray, size: float) -> np.ndarray:
    """Return the `mean_delays` of all states, where a row's flags are the bits of its number.

    A group's delay depends only on the helpers that cover it, so it is worked out once for each
    subset of those, and not for each state.
    """
    links = records_at(model.links_at, LinkParameters)
    signals_add = links[0].joint and not (
        links[0].slot or links[0].several_bands or links[0].has_sectors
    )
    table, own = np.zeros(len(states)), np.zeros(len(states))
    subsets = np.zeros(len(states), np.int64)  # the state of each subset of a group's links
    for group, share in enumerate(model.shares):
        count, has_peers = 1, False
        for link in range(model.starts[group], model.starts[group + 1]):
            if subsets[count - 1] >> model.sites[link] & 1:  # another sector of a site
                continue
            for subset in range(count):
                subsets[count + subset] = subsets[subset] | 1 << model.sites[link]
            count, has_peers = 2 * count, has_peers or model.snrs[link] == 0
        if signals_add and not has_peers:
            for subset, delay in enumerate(_subset_delays(model, links, group, size)):
                own[subsets[subset]] = delay
        else:
            for state in subsets[:count]:
                own[state] = _delay(model, links, group, states[state], size)
        covering = subsets[count - 1]
        for state in range(len(states)):
            table[state] += share * own[state & covering]
    return table


@jitable
def _subset_delays(
    model: DelayModel, links: Sequence[LinkParameters], group: int, size: float
) -> np.ndarray:
    """Return `_delay` for each subset of a group's links as the holders, where signals add up.

    A fetcher that joins one subset makes another, so each time on the air is worked out once.
    """
    first, end = model.starts[group], model.starts[group + 1]
    shared, snrs, count = links[0], model.snrs[first:end], 1 << (end - first)
    signals, times = np.zeros(count), np.full(count, np.inf)
    for place, snr in enumerate(snrs):
        for subset in range(1 << place, 2 << place):
            signals[subset] = signals[subset - (1 << place)] + snr
            times[subset] = signal_time(shared, size, signals[subset])

    totals, fetchers = np.zeros(count), np.zeros(count)
    for place in np.argsort(-snrs, kind="mergesort"):
        own, bit = links[model.helpers[first + place]], 1 << place
        for subset in range(count if shared.fetcher_joins else 1):
            if not (subset & bit or (shared.best_fetcher and fetchers[subset])):
                totals[subset] += min(times[subset], miss_time(own, size, times[subset | bit]))
                fetchers[subset] += 1
    for subset in range(count):
        if fetchers[subset]:
            times[subset] = totals[subset] / fetchers[subset]
    return times


@compiled
def fill_gains(
    model: DelayModel,
    covered: tuple[np.ndarray, np.ndarray],
    holds: np.ndarray,
    size: float,
    helpers: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Set `gains[h]` to what a copy at each of these helpers saves, or would save.

    This is eq. 9 of Ricardo et al. (2020). `covered` holds the starts and the entries of each
    helper's list of groups.
    """
    links, (starts, groups) = records_at(model.links_at, LinkParameters), covered
    for helper in helpers:
        held, gain = holds[helper], 0.0
        for group in groups[starts[helper] : starts[helper + 1]]:
            before = 0.0
            for present in (False, True):  # a loop, so that the delay is inlined only once
                holds[helper] = present
                delay = _delay(model, links, group, holds, size)
                if present and abs(before - delay) > ROUNDING * delay:
                    gain += model.shares[group] * (before - delay)
                before = delay
        holds[helper], gains[helper] = held, gain


@lean
def _delay(
    model: DelayModel, links: Sequence[LinkParameters], group: int, holds: np.ndarray, size: float
) -> float:
    """Return one group's delay without control messages, as the mean over its fetchers."""
    first, end = model.starts[group], model.starts[group + 1]
    shared = links[0]
    joint_snr = squares = 0.0
    best, candidate, at_peer = NOBODY, NOBODY, False
    band = _best_band(model, links, group, holds) if shared.several_bands else 0
    for link in range(first, end):
        snr, held = model.snrs[link], holds[model.sites[link]]
        if snr == 0:
            at_peer |= held
        elif held and shared.several_bands and links[model.helpers[link]].band != band:
            continue
        elif held:
            joint_snr, squares = joint_snr + snr, squares + snr * snr
            best = link if best == NOBODY or snr > model.snrs[best] else best
        elif candidate == NOBODY or snr > model.snrs[candidate]:
            candidate = link

    if best != NOBODY:
        if not shared.joint:
            joint_snr = model.snrs[best]
        if not shared.fetcher_joins or candidate == NOBODY:
            return _hit_delay(model, links[model.helpers[best]], size, best, joint_snr, squares)
    elif at_peer:
        wire, air = (
            size / model.peer_capacity,
            _hit_delay(model, links[model.helpers[first]], size, first, model.snrs[first], 0),
        )
        return 2 * model.peer_latency + wire + max(air - (wire if shared.streams else 0.0), 0.0)

    total, fetchers = 0.0, 0
    for link in range(candidate, candidate + 1) if shared.best_fetcher else range(first, end):
        is_first = link == first or model.sites[link] != model.sites[link - 1]  # of its site
        if model.snrs[link] and not holds[model.sites[link]] and (is_first or shared.best_fetcher):
            total += _fetched_delay(model, links[model.helpers[link]], size, link, joint_snr)
            fetchers += 1
    return total / fetchers + (model.peer_latency if best == NOBODY else 0.0)


@lean
def _best_band(
    model: DelayModel, links: Sequence[LinkParameters], group: int, holds: np.ndarray
) -> int:
    """Return the band whose holders would serve a group best."""
    best, most = NOBODY, (-np.inf, 0.0)
    for link in range(model.starts[group], model.starts[group + 1]):
        own, signal = links[model.helpers[link]], 0.0
        for other in range(model.starts[group], model.starts[group + 1]):
            joins = own.joint and links[model.helpers[other]].band == own.band
            if holds[model.sites[other]] and (joins or other == link):
                signal += model.snrs[other]
        rank = merit(own, signal) if own.joint else (0.0, signal)
        if signal > 0 and rank > most:
            best, most = own.band, rank
    return best


@lean
def _hit_delay(
    model: DelayModel,
    links: LinkParameters,
    size: float,
    best: int,
    joint_snr: float,
    squares: float,
) -> float:
    if not links.slot:
        return idle_delay(links, size, joint_snr, 0.0)
    slots = model.hit_slots[best]
    if joint_snr > model.snrs[best]:
        slots = min(slots, joint_attempts(links.threshold, joint_snr, squares, model.combining))
    return float(packets_in(links, size) * slots * links.slot)


@lean
def _fetched_delay(
    model: DelayModel, links: LinkParameters, size: float, link: int, joint_snr: float
) -> float:
    """Return the delay if the helper at the end of `link` is the one that fetches, if any does."""
    if not links.slot:
        delay = idle_delay(links, size, joint_snr, model.snrs[link])
        joins = model.ready_s > 0 and joint_snr > 0 and delay < signal_time(links, size, joint_snr)
        return delay + model.ready_s * joins
    slots = packets_in(links, size) * model.miss_slots[link]
    return float(links.fetch_latency + size * links.fetch_seconds_per_byte + slots * links.slot)
