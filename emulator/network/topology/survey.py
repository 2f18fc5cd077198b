"""The compiled work of a `RadioMap`: which stations are heard at one place, and how well."""

import math
from collections.abc import MutableSequence

import numpy as np

from emulator.network.radio.sinr import sinr_of
from emulator.network.radio.snr import Surroundings, Transmitter, link_snr
from emulator.network.topology.tiles import Tile
from emulator.support.jit.compiled import compiled, jitable
from emulator.support.jit.pointers import record_at
from emulator.support.jit.records import Int32, Record

TRACKED = 24  # interferers that the air follows one by one


class Heard(Record):
    """A station as it is heard at a place."""

    site: int
    band: int
    distance: float
    snr: float
    in_reach: bool
    is_taken: bool  # as a sender, as one of the strongest, or as a tracked interferer


class Survey(Record):
    around: Surroundings
    sites: MutableSequence[Transmitter]
    tiles: MutableSequence[Tile]
    members: MutableSequence[Int32]
    distant: MutableSequence[float]  # by tile, then band
    bands: int
    strongest: int  # how many helpers a place has at most; 0 for all that reach it
    interferes: bool
    always_sends: bool
    least_sinr: float
    # The rest is about the place that was looked at last.
    x: float
    y: float
    tile: int
    count: int
    heard: MutableSequence[Heard]
    received: MutableSequence[float]  # by band, if all stations always send
    tracked_sites: MutableSequence[int]
    tracked_snrs: MutableSequence[float]


@jitable
def look(survey: Survey, x: float, y: float) -> None:
    """Find the stations that are heard at a place, and mark those that are in reach."""
    if survey.count and x == survey.x and y == survey.y:
        for index in range(survey.count):
            survey.heard[index].is_taken = False
        return
    number = 0
    while survey.tiles[number].children:
        tile = survey.tiles[number]
        number = tile.children + (x >= tile.x) + 2 * (y >= tile.y)
    survey.x, survey.y, survey.tile, survey.count = x, y, number, 0
    for band in range(survey.bands):
        survey.received[band] = survey.distant[number * survey.bands + band] * survey.always_sends
    for member in range(survey.tiles[number].first, survey.tiles[number].end):
        site, heard = survey.sites[survey.members[member]], survey.heard[survey.count]
        distance = _distance(site, x, y)
        heard.in_reach = distance <= site.radius
        if heard.in_reach or (survey.interferes and not math.isnan(distance)):
            heard.site, heard.band, heard.distance = survey.members[member], site.band, distance
            heard.snr, heard.is_taken = link_snr(survey.around, site, x, y, distance), False
            survey.received[site.band] += heard.snr * survey.always_sends
            survey.count += 1
    for index in range(survey.count):
        heard = survey.heard[index]
        heard.in_reach &= sinr_of(heard.snr, survey.received[heard.band]) >= survey.least_sinr
    if survey.strongest:
        _keep_strongest(survey)


@jitable
def _distance(site: Transmitter, x: float, y: float) -> float:
    east, north = site.x - x, site.y - y
    return math.sqrt(east * east + north * north)  # `**` would round otherwise in plain Python


@jitable
def _keep_strongest(survey: Survey) -> None:
    """Of equally strong stations, the nearer counts as the stronger."""
    for _ in range(survey.strongest):
        best, merit = -1, (0.0, 0.0)
        for index in range(survey.count):
            heard = survey.heard[index]
            if heard.in_reach and not heard.is_taken and (heard.snr, -heard.distance) > merit:
                best, merit = index, (heard.snr, -heard.distance)
        if best >= 0:
            survey.heard[best].is_taken = True
    for index in range(survey.count):
        heard = survey.heard[index]
        heard.in_reach, heard.is_taken = heard.is_taken, False


def take_sender(survey: Survey, sender: int) -> tuple[float, bool]:
    """Return a station's SNR at the latest place, and if it is in reach. It is no interferer."""
    for index in range(survey.count):
        heard = survey.heard[index]
        if heard.site == sender:
            heard.is_taken = True
            return heard.snr, heard.in_reach
    return 0.0, False


def snr_at(survey: Survey, sender: int, x: float, y: float) -> float:
    site = survey.sites[sender]
    return link_snr(survey.around, site, x, y, _distance(site, x, y))


def track_interferers(survey: Survey, band: int) -> tuple[int, float]:
    """List a band's strongest other stations. Return their number, and the SNR of all the rest."""
    sites, snrs = survey.tracked_sites, survey.tracked_snrs
    count, rest = 0, survey.distant[survey.tile * survey.bands + band]
    for index in range(survey.count):
        heard = survey.heard[index]
        if heard.band != band or heard.is_taken:
            continue
        place = count
        while place and snrs[place - 1] < heard.snr:
            sites[place], snrs[place] = sites[place - 1], snrs[place - 1]
            place -= 1
        sites[place], snrs[place] = heard.site, heard.snr
        if count == TRACKED:
            rest += snrs[TRACKED]
        else:
            count += 1
    return count, rest


@compiled
def list_links(survey_at: int, places: np.ndarray, counts: np.ndarray, links: np.ndarray) -> int:
    """Write the links in reach of one place after another, while there is room for them.

    A row of `links` has the site, the distance, the SNR and what is received on its band. Return
    the number of places done.
    """
    survey, used = record_at(survey_at, Survey), 0
    for place in range(len(places)):
        look(survey, places[place, 0], places[place, 1])
        if used + survey.count > len(links):
            return place
        first = used
        for index in range(survey.count):
            heard = survey.heard[index]
            if heard.in_reach:
                links[used, 0], links[used, 1] = heard.site, heard.distance
                links[used, 2], links[used, 3] = heard.snr, survey.received[heard.band]
                used += 1
        counts[place] = used - first
    return len(places)
