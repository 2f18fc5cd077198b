"""The papers' closed forms: a file's delay, and what a copy saves, on idle links.

A UE uses these estimates to choose its senders, and a helper to weigh its copy. The fast engine
also reports them as the delay. The agents never do: there a delay is the time that passed.

JT is Ricardo, Neglia and Spyropoulos, "Caching Policies for Delay Minimization in Small Cell
Networks with Joint Transmissions"; HS is their "Caching Heterogeneous Size Content in Small Cell
Networks with CoMP Joint Transmissions".
"""

import math
from typing import NamedTuple

from emulator.support.compiled import jitable
from emulator.support.records import Record

NOBODY = -1


class LinkParameters(Record):
    """What a helper knows about the network's links when they are idle."""

    joint: bool  # all holders send, not the best alone; these two are the rule's `ClosedForm`
    fetcher_joins: bool  # one more helper fetches and joins them, if that is quicker
    best_fetcher: bool  # the non-holder with the best SNR fetches, not a random one
    bandwidth: float
    fetch_latency: float  # the round trip from this helper to the cloud
    fetch_seconds_per_byte: float  # on the way from the cloud
    lowest_snr: float  # these three bound what any request can meet
    highest_snr: float
    most_helpers: int
    slot: float  # with HARQ, the time of an attempt; 0 without
    packets: int  # in every file, unless packet_size is set
    packet_size: float
    threshold: float  # the SNR that an attempt needs, over the mean of the fading
    fronthaul_seconds_per_packet: float  # the mean, on a wireless fronthaul


class HolderSummary(NamedTuple):
    """What a UE learns from the answers to its inquiry, and passes on in SELECT.

    Helpers are named by their place among the answers, nearest first. The fetch candidate is a
    helper without the file; an SNR of 0 means that there is no such helper.
    """

    holders: int
    holders_snr: float
    nearest: int  # the nearest holder or, on a miss, the nearest helper
    best: int  # the holder with the best SNR
    best_snr: float
    second_snr: float
    candidate: int  # the helper that fetches, if one does
    candidate_snr: float
    next_candidate_snr: float  # of the one that would fetch if the candidate held the file


@jitable
def packets_in(links: LinkParameters, size: float) -> int:
    """Return how many HARQ packets a file is cut into."""
    return max(1, math.ceil(size / links.packet_size)) if links.packet_size else links.packets


@jitable
def shannon_time(size: float, bandwidth: float, snr: float) -> float:
    """Return the time of `size` bytes at the capacity of a channel (JT eq. 1)."""
    return 8 * size / (bandwidth * math.log2(1 + snr))


@jitable
def air_time(links: LinkParameters, size: float, snr: float) -> float:
    """Return the time of a file on the downlink at a joint SNR.

    With HARQ this is a rough guide for policies: type I over one fading link of that mean SNR.
    """
    if links.slot:
        return packets_in(links, size) * links.slot * math.exp(min(links.threshold / snr, 20.0))
    return shannon_time(size, links.bandwidth, snr)


@jitable
def fetch_time(links: LinkParameters, size: float) -> float:
    """Return the time to get a file from the cloud (HS eq. 2)."""
    time = links.fetch_latency + size * links.fetch_seconds_per_byte
    return (
        time + packets_in(links, size) * links.fronthaul_seconds_per_packet if links.slot else time
    )


@jitable
def idle_delay(
    links: LinkParameters, size: float, holders_snr: float, candidate_snr: float
) -> float:
    """Return the delay without control messages (JT eq. 3, or HS eq. 3 if a fetcher joins).

    `holders_snr` is the joint SNR of the holders that send, and 0 on a miss.
    """
    if holders_snr <= 0:
        return fetch_time(links, size) + air_time(links, size, candidate_snr)
    direct = air_time(links, size, holders_snr)
    if links.fetcher_joins and candidate_snr > 0:
        return min(
            direct, fetch_time(links, size) + air_time(links, size, holders_snr + candidate_snr)
        )
    return direct


@jitable
def saving(
    links: LinkParameters, size: float, summary: HolderSummary, place: int, snr: float, held: bool
) -> float:
    """Return Δd: the delay that one helper's copy saves, or would save (JT eq. 9)."""
    single = not links.joint
    now_snr = summary.best_snr if single else summary.holders_snr
    now = idle_delay(links, size, now_snr, summary.candidate_snr)
    if held:
        others = (
            (summary.second_snr if place == summary.best else now_snr) if single else now_snr - snr
        )
        fetches = summary.candidate_snr == 0 or (links.best_fetcher and snr > summary.candidate_snr)
        gain = idle_delay(links, size, others, snr if fetches else summary.candidate_snr) - now
    else:
        joined = max(now_snr, snr) if single else now_snr + snr
        candidate_snr = (
            summary.next_candidate_snr if place == summary.candidate else summary.candidate_snr
        )
        gain = now - idle_delay(links, size, joined, candidate_snr)
    return max(gain, 0.0)


@jitable
def largest_saving(links: LinkParameters, size: float) -> float:
    """Return the largest Δd that a copy of this size can have, which is 1/β (JT remark 1).

    The best case is the strongest link joining any number of the weakest.
    """
    low, high = links.lowest_snr, links.highest_snr
    largest = 0.0
    for others in range(links.most_helpers):
        others_snr = low * (others if links.joint else min(others, 1))
        joined = others_snr + high if links.joint else max(others_snr, high)
        candidate_snr = low if others + 1 < links.most_helpers else 0.0
        fetcher_snr = high if links.best_fetcher or candidate_snr == 0 else low
        without = idle_delay(links, size, others_snr, fetcher_snr)
        largest = max(largest, without - idle_delay(links, size, joined, candidate_snr))
    return largest
