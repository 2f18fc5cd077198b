"""A Gaussian random field over the plane, which ties line of sight and shadowing to the place.

There is one periodic field. Each site reads it from a corner of its own, so a link's draw needs no
memory, and is the same whenever and in whatever order it is asked for.
"""

import math
from collections.abc import Sequence

import numpy as np

from emulator.support.jit.compiled import jitable

SIDE = 512  # grid points, a power of 2
_PER_CORRELATION = 6  # grid points in one correlation distance
_NEXT, _DIAGONAL = math.exp(-1 / _PER_CORRELATION), math.exp(-math.sqrt(2) / _PER_CORRELATION)


def draw_field(random: np.random.Generator) -> np.ndarray:
    """Return standard normal values, row by row, whose correlation falls as exp(-distance)."""
    steps = np.fft.fftfreq(SIDE, 1 / SIDE)
    correlation = np.exp(-np.hypot(steps[:, None], steps) / _PER_CORRELATION)
    spectrum = np.sqrt(np.fft.rfft2(correlation).real.clip(0))
    # Random phases alone, since random amplitudes would leave one draw with a bias of its own.
    noise = np.fft.rfft2(random.standard_normal((SIDE, SIDE)))
    field = np.fft.irfft2(spectrum * noise / np.abs(noise))
    return np.asarray((field - field.mean()) / field.std()).ravel()


@jitable
def normal_at(field: Sequence[float], corner: int, x: float, y: float) -> float:
    """Return the field at a place, which is given in correlation distances from a grid point."""
    x, y = x * _PER_CORRELATION, y * _PER_CORRELATION
    column, row = math.floor(x), math.floor(y)
    right, up = x - column, y - row
    west, south = (column + corner) & (SIDE - 1), (row + corner // SIDE) & (SIDE - 1)
    east, north = (west + 1) & (SIDE - 1), (south + 1) & (SIDE - 1)
    below = field[south * SIDE + west] * (1 - right) + field[south * SIDE + east] * right
    above = field[north * SIDE + west] * (1 - right) + field[north * SIDE + east] * right
    # A blend varies less than the four values do, so it is scaled back to a variance of 1.
    a, b = 2 * right * (1 - right), 2 * up * (1 - up)
    variance = (1 - a) * (1 - b) + (a + b - 2 * a * b) * _NEXT + a * b * _DIAGONAL
    return (below * (1 - up) + above * up) / math.sqrt(variance)
