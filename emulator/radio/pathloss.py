"""3GPP TR 38.901's urban micro (street canyon) and urban macro models, for users outdoors.

Distances are metres over the ground, and frequencies are in GHz.
"""

import math

from emulator.support.compiled import jitable
from emulator.support.records import Record

POWER_LAW, UMI, UMA = range(3)
MODELS = {"umi": UMI, "uma": UMA}
NEAREST, FARTHEST = 10.0, 5000.0  # where the formulas hold
LINE_OF_SIGHT_CORRELATION = 50.0  # metres over which a line of sight tends to last


class PathLoss(Record):
    """A model's three lines of dB over the logarithm of the straight distance."""

    rise: float  # from the user's antenna to the station's
    near: float  # with a line of sight, up to the breakpoint: the loss at 1 m, and for each decade
    near_slope: float
    far: float  # beyond the breakpoint, where the slope is 40
    blocked: float  # without a line of sight
    blocked_slope: float


def fit_path_loss(model: int, height: float, user_height: float, ghz: float) -> tuple[float, ...]:
    """Return the fields of a `PathLoss`."""
    rise, log_f, lift = height - user_height, math.log10(ghz), user_height - 1.5
    if model == UMI:
        near, slope = 32.4 + 20 * log_f, 21
        blocked = 22.4 + 21.3 * log_f - 0.3 * lift, 35.3
    else:
        near, slope = 28 + 20 * log_f, 22
        blocked = 13.54 + 20 * log_f - 0.6 * lift, 39.08
    breakpoint = 4 * (height - 1) * (user_height - 1) * ghz / 0.3
    return (
        rise,
        near,
        slope,
        near - (40 - slope) * math.log10(math.hypot(breakpoint, rise)),
        *blocked,
    )


@jitable
def path_loss(lines: PathLoss, distance: float, in_sight: bool) -> float:
    """Return the loss in dB, without shadowing. The first two lines cross at the breakpoint."""
    decades = math.log(max(distance, NEAREST) ** 2 + lines.rise**2) / math.log(100)
    loss = max(lines.near + lines.near_slope * decades, lines.far + 40 * decades)
    return loss if in_sight else max(loss, lines.blocked + lines.blocked_slope * decades)


@jitable
def line_of_sight_chance(model: int, distance: float) -> float:
    if distance <= 18:
        return 1.0
    return 18 / distance + (1 - 18 / distance) * math.exp(-distance / (36 if model == UMI else 63))


@jitable
def shadowing(model: int, in_sight: bool) -> tuple[float, float]:
    """Return the shadowing's standard deviation in dB, and its correlation distance."""
    if model == UMI:
        return (4.0, 10.0) if in_sight else (7.82, 13.0)
    return (4.0, 37.0) if in_sight else (6.0, 50.0)


def noise_dbm(bandwidth: float, noise_figure: float) -> float:
    """Return a receiver's noise. The bandwidth is in Hz, and the noise figure a linear ratio."""
    return -174 + 10 * math.log10(bandwidth * noise_figure)
