"""The SNR of the link from a helper to a place."""

import math
from collections.abc import MutableSequence

import numpy as np

from emulator.inputs.scenario.schema.radio import Radio
from emulator.network.radio.field import normal_at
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
_NEPERS = math.log(10) / 10  # of power, in one dB


class Transmitter(Record):
    """A site's radio."""

    x: float
    y: float
    radius: float  # beyond which it serves nobody
    band: int
    model: int
    gain: float  # a power law's SNR at 1 m, or else its power over a receiver's noise
    exponent: float  # of a power law, and 0 for a fixed SNR
    loss: PathLoss
    sight_corner: int  # from where it reads the field
    shadow_corner: int


class Surroundings(Record):
    """What all links under TR 38.901 have in common."""

    sight: int
    shadowing: bool
    field: MutableSequence[float]


@jitable
def link_snr(around: Surroundings, site: Transmitter, x: float, y: float, distance: float) -> float:
    """Return the linear SNR at a place, `distance` from the site, before any spread or fading."""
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
    loss = path_loss(site.loss, distance, is_los)
    if around.shadowing:
        deviation, correlation = shadowing(site.model, is_los)
        loss += deviation * normal_at(
            around.field, site.shadow_corner, x / correlation, y / correlation
        )
    return site.gain * math.exp(-_NEPERS * loss)


@jitable
def mean_snr(around: Surroundings, site: Transmitter, distance: float) -> float:
    """Return the mean of `link_snr` over all the places at a distance."""
    if site.model == POWER_LAW:
        return _power_law(site, distance)
    probability, total = _los_probability(around, site, distance), 0.0
    for is_los in (True, False):
        loss = path_loss(site.loss, distance, is_los)
        deviation = _NEPERS * shadowing(site.model, is_los)[0] * around.shadowing
        total += (probability if is_los else 1 - probability) * math.exp(
            deviation**2 / 2 - _NEPERS * loss
        )
    return site.gain * total


@jitable
def typical_snr(around: Surroundings, site: Transmitter, distance: float) -> float:
    """Return the SNR without shadowing, and in sight only at distances where most places are."""
    if site.model == POWER_LAW:
        return _power_law(site, distance)
    is_los = _los_probability(around, site, distance) > 0.5
    loss = path_loss(site.loss, distance, is_los)
    return site.gain * math.exp(-_NEPERS * loss)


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
