"""A sector's antenna and band, and a user's walls and links, as text."""

import numpy as np
import pyarrow.compute as pc

from emulator.debugger.stored import rows_of
from emulator.network.build import Network
from emulator.network.radio.antenna import OMNI
from emulator.network.radio.indoor import WALLS
from emulator.network.topology.hexagons import Hexagons
from emulator.results.folder import Result
from emulator.support.readable import counted, decibels


def describe_radio(network: Network, helper: int) -> str:
    """Return nothing where helpers differ in neither their antennas nor their bands."""
    radios = network.topology.radios
    if not (radios.has_sectors or radios.has_antennas or len(radios.bands) > 1):
        return ""
    antenna, band = radios.transmitters[helper]["antenna"], radios.transmitters[helper]["band"]
    frequency, bandwidth = network.scenario.band(radios.bands[band])
    aim = "omni" if antenna["pattern"] == OMNI else f"azimuth {antenna['azimuth']:g} deg"
    carrier = f" at {frequency / 1e9:g} GHz" * radios.has_model
    return f"{aim}, band {radios.bands[band]} ({bandwidth / 1e6:g} MHz{carrier})"


def links_at(network: Network, user: int, place: np.ndarray) -> list[str]:
    """Describe a user's links at a place, which is one row of x and y."""
    topology = network.topology
    links = topology.cover(place, np.array([user]))
    metres = distances(topology.sites.xy, place[0], network.scenario.topology.wrap_around)
    shows_snr = not topology.radio_map.is_plain
    return [
        f"{network.helpers[helper]} ({metres[network.helper_sites[helper]]:.0f} m"
        + f", SNR {decibels(snr)}" * shows_snr
        + ")"
        for helper, snr in zip(links.helpers, links.snrs, strict=True)
    ]


def distances(sites: np.ndarray, place: np.ndarray, wrap_around: bool) -> np.ndarray:
    """Return how far a place is from each of all the sites, or from its nearest copy."""
    shifts = [0, *Hexagons(sites).shifts] if wrap_around else [0]
    return np.asarray(np.min([np.hypot(*(sites + shift - place).T) for shift in shifts], axis=0))


def shelter(network: Network, user: int) -> str:
    """Say whether a user is indoors, in a scenario in which some are."""
    if not network.scenario.radio.indoor:
        return ""
    own = network.topology.radio_map.shelters[user]
    return _shelter(WALLS[own["wall"]], int(own["floor"]))


def stored_shelter(run: Result, user: str) -> str:
    if not run.scenario.radio.indoor:
        return ""
    row = rows_of(run._path("users"), pc.field("user") == user).to_pylist()[0]
    return _shelter(row["wall"], row["floor"])


def _shelter(wall: str | None, floor: int) -> str:
    if wall is None:
        return "outdoors"
    height = f"{counted(floor, 'floor')} up" if floor else "on the ground floor"
    return f"indoors, behind a {wall} wall and {height}"
