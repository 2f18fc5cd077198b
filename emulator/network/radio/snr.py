"""The SNR of the link from a helper to a place."""

import math
from collections.abc import MutableSequence

import numpy as np

from emulator.inputs.scenario.schema.radio import Radio
from emulator.network.radio.antenna import NEPERS, Antenna
from emulator.network.radio.field import normal_at
from emulator.network.radio.indoor import WALLS, Shelter
from emulator.network.radio.pathloss import (
    LINE_OF_SIGHT_CORRELATION,
    POWER_LAW,
    PathLoss,
    los_probability,
    path_loss,
    shadowing,
)
from emulator.support.jit.compiled import jitable
from emulator.support.jit.records import Record

RANDOM, ALWAYS, NEVER = range(3)
SIGHT = {"random": RANDOM, "always": ALWAYS, "never": NEVER}
_KINDS_OF_WALL = len(WALLS)


class Transmitter(Record):
    """A helper's radio."""

    x: float
    y: float
    radius: float  # beyond which it serves nobody
    site: int
    band: int
    model: int
    gain: float  # a power law's SNR at 1 m, or else its power over a receiver's noise
    exponent: float  # of a power law, and 0 for a fixed SNR
    lines: int  # its first row of `Surroundings.lines`
    sight_corner: int  # from where it reads the field
    shadow_corner: int
    antenna: Antenna
    is_twin: bool  # it differs from the helper before it in nothing but its antenna


class Surroundings(Record):
    """What all links have in common."""

    sight: int
    shadowing: bool
    field: MutableSequence[float]
    floors: int
    lines: MutableSequence[PathLoss]  # for each kind of transmitter, to each floor
    walls: MutableSequence[float]  # their loss in dB, by band and then by kind


@jitable
def path_snr(
    around: Surroundings, site: Transmitter, floor: int, x: float, y: float, distance: float
) -> float:
    """Return the linear SNR at a place, `distance` from the site, without antenna or walls."""
    if site.model == POWER_LAW:
        return _power_law(site, distance)
    is_los = around.sight == ALWAYS
    if around.sight == RANDOM:
        scale = 1 / LINE_OF_SIGHT_CORRELATION
        normal = normal_at(around.field, site.sight_corner, x * scale, y * scale)
        # Beyond 100 m the chance is under a half, which spares most links the costly part.
        is_nlos = normal < 0 and distance > 100
        is_los = not is_nlos and math.erfc(normal / 2**0.5) / 2 <= _los_probability(
            around, site, distance
        )
    loss = path_loss(around.lines[site.lines + floor], distance, is_los)
    if around.shadowing:
        deviation, correlation = shadowing(site.model, is_los)
        loss += deviation * normal_at(
            around.field, site.shadow_corner, x / correlation, y / correlation
        )
    return site.gain * math.exp(-NEPERS * loss)


@jitable
def direction(
    around: Surroundings, site: Transmitter, floor: int, east: float, north: float
) -> tuple[float, float]:
    """Return the zenith angle and the bearing of a user who is so far from the site."""
    drop = around.lines[site.lines + floor].height_difference
    below = math.atan2(drop, math.sqrt(east * east + north * north))
    return 90 + math.degrees(below), math.degrees(math.atan2(east, north))


@jitable
def through_walls(around: Surroundings, band: int, shelter: Shelter) -> float:
    """Return the share of a band's power that gets to a user."""
    return math.exp(-NEPERS * (around.walls[band * _KINDS_OF_WALL + shelter.wall] + shelter.loss))


@jitable
def mean_snr(around: Surroundings, site: Transmitter, floor: int, distance: float) -> float:
    """Return the mean of `path_snr` over all the places at a distance."""
    if site.model == POWER_LAW:
        return _power_law(site, distance)
    probability, total = _los_probability(around, site, distance), 0.0
    for is_los in (True, False):
        loss = path_loss(around.lines[site.lines + floor], distance, is_los)
        deviation = NEPERS * shadowing(site.model, is_los)[0] * around.shadowing
        total += (probability if is_los else 1 - probability) * math.exp(
            deviation**2 / 2 - NEPERS * loss
        )
    return site.gain * total


@jitable
def typical_snr(around: Surroundings, site: Transmitter, distance: float) -> float:
    """Return `path_snr` without shadowing, and in sight only at distances where most places are."""
    if site.model == POWER_LAW:
        return _power_law(site, distance)
    is_los = _los_probability(around, site, distance) > 0.5
    loss = path_loss(around.lines[site.lines], distance, is_los)
    return site.gain * math.exp(-NEPERS * loss)


@jitable
def _power_law(site: Transmitter, distance: float) -> float:
    return float(site.gain / max(distance, 1.0) ** site.exponent) if site.exponent else site.gain


@jitable
def _los_probability(around: Surroundings, site: Transmitter, distance: float) -> float:
    if around.sight == RANDOM:
        return los_probability(site.model, distance)
    return 1.0 if around.sight == ALWAYS else 0.0


def spread_snr(radio: Radio, means: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return each link's SNR for one request. A draw runs from -1, the lowest, to 1."""
    if radio.snr_spread_linear:
        return means * (1 + radio.snr_spread_linear * draws)
    return means * np.exp(np.log(radio.snr_spread) * draws)
