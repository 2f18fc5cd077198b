"""How many attempts a HARQ packet needs on average, from one station or from several."""

import math

import numpy as np

from emulator.inputs.scenario.schema.links import Harq
from emulator.network.radio.packets import threshold
from emulator.support.jit.compiled import jitable

_MAX_ATTEMPTS = 1e9  # keeps a hopeless link finite, which harq.max_attempts lets a scenario have
_STEPS = 200


def link_attempts(harq: Harq, snrs: np.ndarray) -> np.ndarray:
    """Return the mean attempts for a packet on single links of these mean SNRs."""
    if harq.kind == "type-1":  # one over eq. 4 of Stanojev and Simeone 2018
        return np.exp(np.minimum(threshold(harq) / snrs, math.log(_MAX_ATTEMPTS)))
    if harq.kind == "chase":
        return 1 + threshold(harq) / snrs
    # The renewal equation of the information that adds up to the rate, on a grid of bits.
    bits = np.linspace(0, harq.rate, _STEPS + 1)
    probabilities = -np.diff(np.exp(-np.outer(1 / (snrs * harq.fading_power), 2**bits - 1)))
    attempts = np.ones((len(snrs), _STEPS + 1))
    for step in range(1, _STEPS + 1):
        # An attempt ends between two points of the grid, and the upper may be this very one.
        below, above = attempts[:, step - 1 :: -1], attempts[:, step - 1 : 0 : -1]
        known = (probabilities[:, :step] * below).sum(1) + (probabilities[:, 1:step] * above).sum(1)
        attempts[:, step] = (1 + known / 2) / (1 - probabilities[:, 0] / 2)
    return attempts[:, -1]


@jitable
def joint_attempts(needed: float, total: float, squares: float, combining: bool) -> float:
    """Return the mean attempts when faded SNRs add, given their means' sum and sum of squares.

    The sum is taken to be gamma-distributed with the right mean and variance, which is exact for
    equal means. With `combining`, the SNRs of successive attempts add too.
    """
    shape, level = total * total / squares, needed * total / squares
    if not combining:
        return 1 / max(1 - _gamma_below(shape, level), 1 / _MAX_ATTEMPTS)
    if level > 50 * shape:
        return level / shape + (1 + 1 / shape) / 2  # the renewal function's asymptote
    attempts, failing, count = 1.0, 1.0, 0
    while failing > 1e-13:
        count += 1
        failing = _gamma_below(count * shape, level)
        attempts += failing
    return attempts


@jitable
def _gamma_below(shape: float, level: float) -> float:
    """Return the regularised lower incomplete gamma function, which Numba lacks, by its series."""
    if level > shape + 10 * math.sqrt(shape) + 40:
        return 1.0
    term = total = 1.0
    divisor = shape
    while term > 1e-15 * total:
        divisor += 1
        term *= level / divisor
        total += term
    return total * math.exp(shape * math.log(level) - level - math.lgamma(shape + 1))
