"""Applying the delivery rule to a request, unless its answer is already known.

On uniform links, a built-in rule sees only how many helpers are in range, which of them hold the
file, and which would fetch it. That is the request's *situation*. A few thousand make up most of a
run, so each one's choice is remembered, for each size of file if that matters. A user's rule is
asked about every request.
"""

import math

from emulator.caching.core import look_up
from emulator.caching.senders.offers import DeliveryRequest, Selection
from emulator.caching.senders.selection import select
from emulator.caching.senders.site_saving import site_saving
from emulator.caching.store import core_of
from emulator.caching.table import ABSENT
from emulator.network.radio.idle_delay import HolderSummary, air_time, fetch_time, overlap, saving
from emulator.network.radio.sinr import signal_of
from emulator.results.served import HIT, MISS
from emulator.runner.fast.workspace import Choice, Role, Workspace
from emulator.support.jit.compiled import lean
from emulator.support.jit.pointers import records_at

MOST_IN_RANGE = 16  # of a situation
_BITS = 13
REMEMBERED = 1 << _BITS


@lean
def role_of(choice: Choice, place: int) -> Role:
    role: Role = records_at(choice.roles_at, Role)[place]
    return role


@lean
def choose(work: Workspace, request: DeliveryRequest, index: int, first: int, count: int) -> Choice:
    """Look for a request's file at its `count` links from `first`, and choose who sends it."""
    file, size, pattern, holders = work.files[index], work.sizes[index], 1, 0
    for link in range(first, first + count):
        core = core_of(work.link_stores[link])
        slot = look_up(core, file, work.times[index])
        core.request.file, core.slot = file, slot
        pattern, holders = 2 * pattern + (slot != ABSENT), holders + (slot != ABSENT)
    choice = work.choices[REMEMBERED]
    if work.remembers and count <= MOST_IN_RANGE:
        fetcher = int(work.fetcher_draws[index] * (count - holders)) if count > 1 else 0
        situation = pattern * MOST_IN_RANGE + fetcher
        key = (situation + 8191 * size * work.weighs_size) & 0x7FFFFFFF
        choice = work.choices[(key * 0x9E3779B1 & 0xFFFFFFFF) >> 32 - _BITS]
        if choice.situation == situation and (choice.size == size or not work.weighs_size):
            if choice.fetchers:
                choice.fetch_s = fetch_time(request._selection.links, size)
                choice.first_byte_s = choice.fetch_s - overlap(request._selection.links, size)
            return choice
        choice.situation = situation
    _apply_rule(work, request, index, first, count, choice)
    return choice


@lean
def _apply_rule(
    work: Workspace, request: DeliveryRequest, index: int, first: int, count: int, choice: Choice
) -> None:
    size, selection = work.sizes[index], request._selection
    request.file, request.size = work.files[index], size
    request.time, request.user = work.times[index], work.users[index]
    for place in range(count):
        offer, core = selection.offers[place], core_of(work.link_stores[first + place])
        offer.helper, offer.snr = work.helpers[first + place], work.snrs[first + place]
        offer.site, offer._received = core.links.site, work.received[first + place]
        offer.band = selection.links_of[offer.helper].band if selection.links.several_bands else 0
        offer.interference = max(offer._received - offer.snr, 0.0)
        offer.activity = selection.links.interfered
        offer.holds, offer.may_fetch = core.slot != ABSENT, core.slot == ABSENT
        offer.fetch_s = fetch_time(core.links, size) * (core.slot == ABSENT)
        offer.overlap_s = overlap(core.links, size) * (core.slot == ABSENT)
        offer.candidate, offer.sends, offer.cost = False, False, math.nan
    summary = select(request, count, work.fetcher_draws[index])

    chosen = selection.chosen
    choice.size, choice.holders, choice.fetchers = size, summary.holders, chosen.fetchers
    choice.copies = summary.copies
    choice.outcome, choice.senders = HIT if chosen.holders else MISS, chosen.senders
    choice.sinr, choice.fetch_s = chosen.sinr, chosen.fetch_s
    choice.first_byte_s = chosen.first_byte_s
    choice.ready_s = ((chosen.fetchers > 0) & (chosen.senders > 1)) * work.control_latency
    choice.control_s = 3 * work.control_latency + choice.ready_s
    choice.sender = count
    for place in range(count):
        offer, role = selection.offers[place], role_of(choice, place)
        role.holds, role.sends, role.fetches = offer.holds, offer.sends, offer._fetches
        role.nearest, role.runs_policy = place == summary.nearest, True
        role.site_fetches = offer._fetches
        is_first = offer.sends & (offer.holds | (chosen.holders == 0))
        choice.sender = min(choice.sender, place if is_first else count)
    sender = selection.links_of[selection.offers[choice.sender].helper]
    choice.seconds_per_byte = air_time(sender, 1, chosen.sinr)
    if selection.links.has_sectors:
        _act_as_sites(selection, choice)
    if work.weighs_delay and selection.links.weighs_sites:
        for place in range(count):
            if role_of(choice, place).runs_policy:
                role_of(choice, place).saving = site_saving(
                    selection, size, selection.offers[place].site
                )
    elif work.weighs_delay:
        _note_savings(work, selection, summary, choice)


@lean
def _act_as_sites(selection: Selection, choice: Choice) -> None:
    """A site runs its policy once, and fetches once, however many of its sectors take part."""
    first = role_of(choice, 0)
    for place in range(1, selection.count):
        role = role_of(choice, place)
        if selection.offers[place].site != selection.offers[place - 1].site:
            first = role
            continue
        role.runs_policy = False
        if role.fetches and first.site_fetches:
            role.fetches, choice.fetchers = False, choice.fetchers - 1
        first.site_fetches |= role.fetches


@lean
def _note_savings(
    work: Workspace, selection: Selection, summary: HolderSummary, choice: Choice
) -> None:
    """Work out each helper's Δd. On uniform links, all holders have the same, as do the others."""
    of_holder = of_other = math.nan
    for place in range(selection.count):
        offer = selection.offers[place]
        seconds = of_holder if offer.holds else of_other
        if math.isnan(seconds) or not work.uniform:
            links = core_of(work.stores[offer.helper]).links
            signal = signal_of(offer.snr, offer._received)
            band_signal = offer._band_signal if links.several_bands else summary.holders_signal
            seconds = saving(links, choice.size, summary, place, signal, band_signal, offer.holds)
            of_holder, of_other = (seconds, of_other) if offer.holds else (of_holder, seconds)
        role_of(choice, place).saving = seconds
