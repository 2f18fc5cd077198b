"""The papers' closed forms: a file's delay, and what a copy saves, on idle links.

A UE uses these estimates to choose its senders, and a helper to weigh its copy. The fast engine
also reports them as the delay. The agents never do: there a delay is the time that passed.
They add up the links' *signals*, which are their SNRs unless `radio.sinr` says otherwise.

The papers are Ricardo et al. (2020), "Caching Policies for Delay Minimization in Small Cell
Networks with Joint Transmissions", and Ricardo et al. (2021), "Caching Heterogeneous Size Content
in Small Cell Networks with CoMP Joint Transmissions".
"""

import math
from typing import NamedTuple

from emulator.network.radio.sinr import efficiency
from emulator.support.jit.compiled import jitable
from emulator.support.jit.records import Record

NOBODY = -1


class ClosedForm(NamedTuple):
    """Which of the papers' formulas gives a delivery rule's delay, for Δd and the optimisers."""

    joint: bool = True
    fetcher_joins: bool = False
    best_link: bool = False


def closed_form(rule: str, interference: str) -> ClosedForm:
    """Every other rule gets the formula of `cached-first`, as `load-aware` has on idle links."""
    if rule == "strongest" or (rule, interference) == ("interference-aware", "active"):
        return ClosedForm(joint=False, best_link=True)
    return ClosedForm(joint=rule != "single", fetcher_joins=rule == "fastest")


class LinkParameters(Record):
    """What a helper knows about the network's links when they are idle."""

    joint: bool  # all holders send, not the best alone; these three are the rule's `ClosedForm`
    fetcher_joins: bool  # one more helper fetches and joins them, if that is quicker
    best_link: bool  # the helper with the best link sends, whoever holds the file
    best_fetcher: bool  # the non-holder with the best SNR fetches, not a random one
    bandwidth: float  # of its band
    lte: bool  # its curve gives the rate, not Shannon's
    interfered: bool  # every station always sends
    interference_varies: bool  # or else only while it has something to send
    site: int
    band: int
    several_bands: bool
    has_sectors: bool  # some site has
    weighs_sites: bool  # Δd does not follow from a `HolderSummary`, and `site_saving` gives it
    fetch_latency: float  # the round trip from this helper to the cloud
    fetch_seconds_per_byte: float  # on the way from the cloud
    streams: bool  # nodes pass bytes on as they come, so only the slowest link counts
    lowest_signal: float  # these three set the scale of Δd
    highest_signal: float
    most_helpers: int
    slot: float  # with HARQ, the time of an attempt; 0 without
    packets: int  # in every file, unless packet_size is set
    packet_size: float
    threshold: float  # the SNR that an attempt needs, over the mean of the fading
    fronthaul_seconds_per_packet: float  # the mean, on a wireless fronthaul


class HolderSummary(NamedTuple):
    """What a UE learns from the answers to its inquiry, and passes on in SELECT.

    Helpers are named by their place among the answers, nearest first. The fetch candidate is a
    helper without the file; a signal of 0 means that there is no such helper.
    """

    holders: int
    copies: int  # the sites of those
    holders_signal: float  # of those in the band where that is greatest
    other_band_signal: float  # and in the next best band
    nearest: int  # the nearest holder or, on a miss, the nearest helper
    best: int  # the holder with the best signal
    best_signal: float
    second_signal: float
    candidate: int  # the helper that fetches, if one does
    candidate_signal: float
    next_candidate_signal: float  # of the one that would fetch if the candidate held the file


@jitable
def packets_in(links: LinkParameters, size: float) -> int:
    """Return how many HARQ packets a file is cut into."""
    return max(1, math.ceil(size / links.packet_size)) if links.packet_size else links.packets


@jitable
def air_time(links: LinkParameters, size: float, sinr: float) -> float:
    """Return the time of a file on the downlink at a joint SINR.

    With HARQ this is a rough guide for policies: type I over one fading link of that mean SINR.
    """
    if links.slot:
        return packets_in(links, size) * links.slot * math.exp(min(links.threshold / sinr, 20.0))
    rate = links.bandwidth * efficiency(sinr, links.lte)
    return 8 * size / rate if rate else math.inf


@jitable
def signal_time(links: LinkParameters, size: float, signal: float) -> float:
    """Return the same for the senders' summed signals."""
    return air_time(links, size, signal / max(1 - signal, 1e-15) if links.interfered else signal)


@jitable
def merit(links: LinkParameters, signal: float) -> tuple[float, float]:
    """Rank senders in any band: by their rate, and where that is the same, by their signal."""
    return -signal_time(links, 1.0, signal) if signal > 0 else -math.inf, signal


@jitable
def fetch_time(links: LinkParameters, size: float) -> float:
    """Return the time to get a file from the cloud (Ricardo et al. 2021, eq. 2)."""
    time = links.fetch_latency + size * links.fetch_seconds_per_byte
    return (
        time + packets_in(links, size) * links.fronthaul_seconds_per_packet if links.slot else time
    )


@jitable
def overlap(links: LinkParameters, size: float) -> float:
    """Return the part of a fetch in which the helper can already send: that of streaming."""
    return size * links.fetch_seconds_per_byte if links.streams else 0.0


@jitable
def miss_time(links: LinkParameters, size: float, air: float) -> float:
    """Return the time to fetch a file and to send it, if it takes `air` on the downlink."""
    return fetch_time(links, size) + max(air - overlap(links, size), 0.0)


@jitable
def idle_delay(links: LinkParameters, size: float, holders: float, candidate: float) -> float:
    """Return the delay without control messages.

    This is eq. 3 of Ricardo et al. (2020) or, if a fetcher joins, of Ricardo et al. (2021).
    `holders` is the joint signal of the holders that send, and 0 on a miss.
    """
    if holders <= 0:
        return miss_time(links, size, signal_time(links, size, candidate))
    direct = signal_time(links, size, holders)
    if links.fetcher_joins and candidate > 0:
        return min(direct, miss_time(links, size, signal_time(links, size, holders + candidate)))
    return direct


@jitable
def saving(
    links: LinkParameters,
    size: float,
    summary: HolderSummary,
    place: int,
    signal: float,
    band_signal: float,
    held: bool,
) -> float:
    """Return Δd: what one helper's copy saves, or would save (Ricardo et al. 2020, eq. 9).

    `band_signal` is that of all the holders in the helper's own band.
    """
    if links.joint:
        present, is_best_band = summary.holders_signal, band_signal == summary.holders_signal
        other_band = summary.other_band_signal if is_best_band else present
        changed = max(band_signal - signal if held else band_signal + signal, other_band)
    elif held:
        present = summary.best_signal
        changed = summary.second_signal if place == summary.best else present
    else:
        present, changed = summary.best_signal, max(summary.best_signal, signal)
    candidate = summary.candidate_signal
    now = idle_delay(links, size, present, candidate)
    if held:
        fetches = candidate == 0 or (links.best_fetcher and signal > candidate)
        gain = idle_delay(links, size, changed, signal if fetches else candidate) - now
    else:
        candidate = summary.next_candidate_signal if place == summary.candidate else candidate
        gain = now - idle_delay(links, size, changed, candidate)
    return max(gain, 0.0)


@jitable
def largest_saving(links: LinkParameters, size: float) -> float:
    """Return the largest Δd of a copy of this size, which is 1/β (Ricardo et al. 2020, remark 1).

    The best case is the strongest link joining any number of the weakest.
    """
    low, high = links.lowest_signal, links.highest_signal
    largest = 0.0
    for others in range(links.most_helpers):
        theirs = low * (others if links.joint else min(others, 1))
        joined = theirs + high if links.joint else max(theirs, high)
        candidate = low if others + 1 < links.most_helpers else 0.0
        fetcher = high if links.best_fetcher or candidate == 0 else low
        without = idle_delay(links, size, theirs, fetcher)
        largest = max(largest, without - idle_delay(links, size, joined, candidate))
    return largest
