"""3GPP TR 38.901's urban micro (street canyon) and urban macro models, for users outdoors.

Distances are metres over the ground, and frequencies are in GHz.
"""

import math

from emulator.support.compiled import jitable

POWER_LAW, UMI, UMA = range(3)
MODELS = {"umi": UMI, "uma": UMA}
NEAREST, FARTHEST = 10.0, 5000.0  # where the formulas hold
LINE_OF_SIGHT_CORRELATION = 50.0  # metres over which a line of sight tends to last


@jitable
def path_loss(
    model: int, distance: float, height: float, user_height: float, ghz: float, in_sight: bool
) -> float:
    """Return the loss in dB, without shadowing."""
    distance, rise = max(distance, NEAREST), height - user_height
    log_d, log_f = math.log10(distance**2 + rise**2) / 2, math.log10(ghz)
    breakpoint = 4 * (height - 1) * (user_height - 1) * ghz / 0.3
    if model == UMI:
        base, slope = 32.4, 21.0
        blocked = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (user_height - 1.5)
    else:
        base, slope = 28.0, 22.0
        blocked = 13.54 + 39.08 * log_d + 20 * log_f - 0.6 * (user_height - 1.5)
    loss = base + slope * log_d + 20 * log_f
    if distance > breakpoint:  # the slope becomes 40 dB a decade
        loss += (40 - slope) * (log_d - math.log10(breakpoint**2 + rise**2) / 2)
    return loss if in_sight else max(loss, blocked)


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
