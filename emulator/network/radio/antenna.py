"""The antennas of TR 38.901 (Table 7.3-1) and TR 36.814 (Table A.2.1.1-2).

Angles are degrees. The zenith angle is 90 towards the horizon, and more towards the ground.
"""

import math

from emulator.support.jit.compiled import jitable
from emulator.support.jit.records import Record

OMNI, TR_38_901, TR_36_814 = range(3)
PATTERNS = {"omni": OMNI, "38.901": TR_38_901, "36.814": TR_36_814}
NEPERS = math.log(10) / 10  # of power, in one dB
_ELEMENT_DBI = 8.0


class Antenna(Record):
    pattern: int
    elements: int
    azimuth: float  # of its boresight, clockwise from north
    downtilt: float


@jitable
def antenna_gain(antenna: Antenna, zenith: float, bearing: float) -> float:
    """Return the linear gain in a direction. That of TR 36.814 counts from its peak."""
    if antenna.pattern == OMNI:
        return 1.0
    aside = bearing - antenna.azimuth
    aside -= 360 * math.floor(aside / 360 + 0.5)
    if antenna.pattern == TR_36_814:
        vertical = min(12 * ((zenith - 90 - antenna.downtilt) / 10) ** 2, 20.0)
        return math.exp(-NEPERS * min(12 * (aside / 70) ** 2 + vertical, 25.0))
    if antenna.elements > 1:
        return _element(zenith, aside) * _column(antenna, zenith)
    if antenna.downtilt:
        zenith, aside = _tilted(zenith, aside, antenna.downtilt)
    return _element(zenith, aside)


@jitable
def peak_gain(antenna: Antenna) -> float:
    """Return a gain that it exceeds in no direction."""
    if antenna.pattern == TR_38_901:
        return math.exp(NEPERS * _ELEMENT_DBI) * antenna.elements
    return 1.0


@jitable
def _element(zenith: float, aside: float) -> float:
    loss = min(12 * ((zenith - 90) / 65) ** 2 + 12 * (aside / 65) ** 2, 30.0)
    return math.exp(NEPERS * (_ELEMENT_DBI - loss))


@jitable
def _column(antenna: Antenna, zenith: float) -> float:
    """Return the array factor of elements half a wavelength apart, steered to the downtilt."""
    steered = math.radians(90 + antenna.downtilt)
    phase = math.pi / 2 * (math.cos(math.radians(zenith)) - math.cos(steered))
    if abs(math.sin(phase)) < 1e-9:
        return float(antenna.elements)
    return (math.sin(antenna.elements * phase) / math.sin(phase)) ** 2 / antenna.elements


@jitable
def _tilted(zenith: float, aside: float, downtilt: float) -> tuple[float, float]:
    """Return a direction as an antenna sees it that is turned towards the ground."""
    theta, phi, beta = math.radians(zenith), math.radians(aside), math.radians(downtilt)
    ahead, up = math.cos(phi) * math.sin(theta), math.cos(theta)
    own_up = math.cos(beta) * up + math.sin(beta) * ahead
    own_ahead = math.cos(beta) * ahead - math.sin(beta) * up
    return (
        math.degrees(math.acos(min(max(own_up, -1.0), 1.0))),
        math.degrees(math.atan2(math.sin(phi) * math.sin(theta), own_ahead)),
    )
