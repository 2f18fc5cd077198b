"""The compiled work of a `RadioMap`: which stations a user hears at one place, and how well."""

import math
from collections.abc import MutableSequence

import numpy as np

from emulator.network.radio.antenna import OMNI, antenna_gain
from emulator.network.radio.indoor import OUTDOORS, Shelter
from emulator.network.radio.sinr import efficiency, sinr_of
from emulator.network.radio.snr import (
    Surroundings,
    Transmitter,
    direction,
    path_snr,
    through_walls,
)
from emulator.network.topology.tiles import Tile
from emulator.support.jit.compiled import compiled, jitable
from emulator.support.jit.pointers import record_at
from emulator.support.jit.records import Int32, Record

TRACKED = 24  # interferers that the air follows one by one


class Heard(Record):
    """A station as it is heard at a place."""

    helper: int
    band: int
    distance: float
    snr: float
    can_carry: bool  # the place is within its radius, and the link has a rate
    in_reach: bool  # and it is among the strongest, if only those serve
    is_taken: bool  # as a sender, as one of the strongest, or as a tracked interferer


class Receiver(Record):
    """What sets one user's links apart from those of another at the same place."""

    shelter: Shelter
    east: float  # without spatial consistency, it reads the field so far from where it is
    north: float


class Survey(Record):
    around: Surroundings
    transmitters: MutableSequence[Transmitter]
    receivers: MutableSequence[Receiver]  # a plain one and then, if they differ, each user's
    users_differ: bool
    shifts: MutableSequence[float]  # with wrap-around, east and north to each copy of a site
    copies: int
    tiles: MutableSequence[Tile]
    members: MutableSequence[Int32]
    distant: MutableSequence[float]  # by tile, then floor, then band
    bands: int
    widths: MutableSequence[float]  # of the bands
    widths_differ: bool  # so that rates do, at one SNR
    lte: bool
    strongest: int  # how many helpers a place has at most; 0 for all that reach it
    interferes: bool
    always_sends: bool
    least_sinr: float
    # The rest is about the place that was looked at last.
    x: float
    y: float
    receiver: int
    count: int
    heard: MutableSequence[Heard]
    passing: MutableSequence[float]  # by band, the share of the power that gets through the walls
    from_afar: MutableSequence[float]  # by band, the SNR of the stations that are not heard singly
    received: MutableSequence[float]  # by band, if all stations always send
    tracked_helpers: MutableSequence[int]
    tracked_snrs: MutableSequence[float]


@jitable
def look(survey: Survey, user: int, x: float, y: float) -> None:
    """Find the stations that a user hears at a place, and mark those that are in reach."""
    receiver = (user + 1) * survey.users_differ
    if survey.count and x == survey.x and y == survey.y and receiver == survey.receiver:
        for index in range(survey.count):
            survey.heard[index].is_taken = False
        return
    number, shelter = 0, survey.receivers[receiver].shelter
    while survey.tiles[number].children:
        tile = survey.tiles[number]
        number = tile.children + (x >= tile.x) + 2 * (y >= tile.y)
    survey.x, survey.y, survey.receiver, survey.count = x, y, receiver, 0
    row = number * survey.around.floors + shelter.floor
    for band in range(survey.bands):
        survey.passing[band] = through_walls(survey.around, band, shelter)
        survey.from_afar[band] = survey.distant[row * survey.bands + band] * survey.passing[band]
        survey.received[band] = survey.from_afar[band] * survey.always_sends
    _hear_members(survey, survey.tiles[number], survey.receivers[receiver])
    for index in range(survey.count):
        heard = survey.heard[index]
        heard.can_carry &= sinr_of(heard.snr, survey.received[heard.band]) >= survey.least_sinr
        heard.in_reach = heard.can_carry
    if survey.strongest:
        _keep_strongest(survey)


@jitable
def _hear_members(survey: Survey, tile: Tile, receiver: Receiver) -> None:
    """The path from a site is worked out once for all its sectors that are alike."""
    around, x, y, latest = survey.around, survey.x, survey.y, -2
    floor, path, zenith, bearing = receiver.shelter.floor, 0.0, math.nan, 0.0
    for member in range(tile.first, tile.end):
        helper, heard = survey.members[member], survey.heard[survey.count]
        site = survey.transmitters[helper]
        east, north, distance = _offset(survey, site, x, y)
        heard.can_carry = distance <= site.radius
        if not (heard.can_carry or (survey.interferes and not math.isnan(distance))):
            continue
        if not (site.is_twin and helper == latest + 1):
            path = path_snr(around, site, floor, x + receiver.east, y + receiver.north, distance)
            path, zenith = path * survey.passing[site.band], math.nan
        heard.helper, heard.band, heard.distance = helper, site.band, distance
        heard.snr, heard.is_taken, latest = path, False, helper
        if site.antenna.pattern != OMNI:
            if math.isnan(zenith):
                zenith, bearing = direction(around, site, floor, east, north)
            heard.snr *= antenna_gain(site.antenna, zenith, bearing)
        survey.received[site.band] += heard.snr * survey.always_sends
        survey.count += 1


@jitable
def _offset(survey: Survey, site: Transmitter, x: float, y: float) -> tuple[float, float, float]:
    """Return how far east and north a place is from a site's nearest copy, and the distance."""
    east, north = x - site.x, y - site.y
    least = east * east + north * north  # `**` would round otherwise in plain Python
    for copy in range(survey.copies):
        right, up = x - site.x - survey.shifts[2 * copy], y - site.y - survey.shifts[2 * copy + 1]
        if right * right + up * up < least:
            east, north, least = right, up, right * right + up * up
    return east, north, math.sqrt(least)


@jitable
def _keep_strongest(survey: Survey) -> None:
    """Rank by SNR or, across bands of different widths, by its rate. Of equals, the nearer wins."""
    for _ in range(survey.strongest):
        best, most = -1, (0.0, 0.0, 0.0)
        for index in range(survey.count):
            heard = survey.heard[index]
            if heard.in_reach and not heard.is_taken:
                rate = 0.0
                if survey.widths_differ:
                    rate = survey.widths[heard.band] * efficiency(heard.snr, survey.lte)
                if (rate, heard.snr, -heard.distance) > most:
                    best, most = index, (rate, heard.snr, -heard.distance)
        if best >= 0:
            survey.heard[best].is_taken = True
    for index in range(survey.count):
        heard = survey.heard[index]
        heard.in_reach, heard.is_taken = heard.is_taken, False


def take_sender(survey: Survey, sender: int) -> tuple[float, bool, bool]:
    """Return a station's latest `snr`, `in_reach` and `can_carry`. It is no interferer."""
    for index in range(survey.count):
        heard = survey.heard[index]
        if heard.helper == sender:
            heard.is_taken = True
            return heard.snr, heard.in_reach, heard.can_carry
    return 0.0, False, False


def snr_at(survey: Survey, sender: int, user: int, x: float, y: float) -> float:
    around, site = survey.around, survey.transmitters[sender]
    receiver = survey.receivers[(user + 1) * survey.users_differ]
    shelter = receiver.shelter
    east, north, distance = _offset(survey, site, x, y)
    snr = path_snr(around, site, shelter.floor, x + receiver.east, y + receiver.north, distance)
    if shelter.wall != OUTDOORS:
        snr *= through_walls(around, site.band, shelter)
    if site.antenna.pattern != OMNI:
        zenith, bearing = direction(around, site, shelter.floor, east, north)
        snr *= antenna_gain(site.antenna, zenith, bearing)
    return snr


def track_interferers(survey: Survey, band: int) -> tuple[int, float]:
    """List a band's strongest other stations. Return their number, and the SNR of all the rest."""
    count, rest = 0, survey.from_afar[band]
    for index in range(survey.count):
        heard = survey.heard[index]
        if heard.band == band and not heard.is_taken:
            _track(survey, count, heard)
            if count == TRACKED:
                rest += survey.tracked_snrs[TRACKED]
            else:
                count += 1
    return count, rest


def track_in_reach(survey: Survey) -> int:
    """List the strongest stations in reach, and return their number."""
    count = 0
    for index in range(survey.count):
        heard = survey.heard[index]
        if heard.in_reach:
            _track(survey, count, heard)
            count = min(count + 1, TRACKED)
    return count


@jitable
def _track(survey: Survey, count: int, heard: Heard) -> None:
    """Put a station among the `count` that are listed, which are the strongest first."""
    helpers, snrs, place = survey.tracked_helpers, survey.tracked_snrs, count
    while place and snrs[place - 1] < heard.snr:
        helpers[place], snrs[place] = helpers[place - 1], snrs[place - 1]
        place -= 1
    helpers[place], snrs[place] = heard.helper, heard.snr


@compiled
def list_links(
    survey_at: int, users: np.ndarray, places: np.ndarray, counts: np.ndarray, links: np.ndarray
) -> int:
    """Write the links in reach of one place after another, while there is room for them.

    A row of `links` has the helper, the distance, the SNR and what is received on its band. Of
    a site's sectors, the strongest comes first. Return the number of places done.
    """
    survey, used = record_at(survey_at, Survey), 0
    for place in range(len(places)):
        look(survey, users[place], places[place, 0], places[place, 1])
        if used + survey.count > len(links):
            return place
        first = used
        for index in range(survey.count):
            heard = survey.heard[index]
            if heard.in_reach:
                at, site = used, survey.transmitters[heard.helper].site
                while at > first and links[at - 1, 2] < heard.snr:
                    if survey.transmitters[int(links[at - 1, 0])].site != site:
                        break
                    for column in range(4):
                        links[at, column] = links[at - 1, column]
                    at -= 1
                links[at, 0], links[at, 1] = heard.helper, heard.distance
                links[at, 2], links[at, 3] = heard.snr, survey.received[heard.band]
                used += 1
        counts[place] = used - first
    return len(places)
