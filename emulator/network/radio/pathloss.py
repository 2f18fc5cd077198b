"""3GPP TR 38.901's urban micro (street canyon) and urban macro models, without walls.

Distances are metres over the ground, and frequencies are in GHz.
"""

import math

from emulator.support.jit.compiled import jitable
from emulator.support.jit.records import Record

POWER_LAW, UMI, UMA = range(3)
MODELS = {"umi": UMI, "uma": UMA}
NEAREST, FARTHEST = 10.0, 5000.0  # where the formulas hold
LINE_OF_SIGHT_CORRELATION = 50.0  # metres over which a line of sight tends to last


class PathLoss(Record):
    """A model's three lines of dB over the logarithm of the straight distance."""

    height_difference: float  # from the user's antenna to the station's
    los: float  # with a line of sight, up to the breakpoint: the loss at 1 m, and for each decade
    los_slope: float
    los_far: float  # beyond the breakpoint, where the slope is 40
    nlos: float  # without a line of sight
    nlos_slope: float


def fit_path_loss(model: int, height: float, user_height: float, ghz: float) -> tuple[float, ...]:
    """Return the fields of a `PathLoss`."""
    height_difference, log_f, lift = height - user_height, math.log10(ghz), user_height - 1.5
    if model == UMI:
        los, slope = 32.4 + 20 * log_f, 21
        nlos = 22.4 + 21.3 * log_f - 0.3 * lift, 35.3
    else:
        los, slope = 28 + 20 * log_f, 22
        nlos = 13.54 + 20 * log_f - 0.6 * lift, 39.08
    breakpoint = 4 * (height - 1) * (user_height - 1) * ghz / 0.3
    return (
        height_difference,
        los,
        slope,
        los - (40 - slope) * math.log10(math.hypot(breakpoint, height_difference)),
        *nlos,
    )


@jitable
def path_loss(lines: PathLoss, distance: float, is_los: bool) -> float:
    """Return the loss in dB, without shadowing. The first two lines cross at the breakpoint."""
    decades = math.log(max(distance, NEAREST) ** 2 + lines.height_difference**2) / math.log(100)
    loss = max(lines.los + lines.los_slope * decades, lines.los_far + 40 * decades)
    return loss if is_los else max(loss, lines.nlos + lines.nlos_slope * decades)


@jitable
def los_probability(model: int, distance: float) -> float:
    if distance <= 18:
        return 1.0
    return 18 / distance + (1 - 18 / distance) * math.exp(-distance / (36 if model == UMI else 63))


@jitable
def shadowing(model: int, is_los: bool) -> tuple[float, float]:
    """Return the shadowing's standard deviation in dB, and its correlation distance."""
    if model == UMI:
        return (4.0, 10.0) if is_los else (7.82, 13.0)
    return (4.0, 37.0) if is_los else (6.0, 50.0)


def noise_dbm(bandwidth: float, noise_figure: float) -> float:
    """Return a receiver's noise. The bandwidth is in Hz, and the noise figure a linear ratio."""
    return -174 + 10 * math.log10(bandwidth * noise_figure)
