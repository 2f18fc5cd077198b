"""Users indoors, as in TR 38.901 7.4.3: each has one wall, depth and floor, for all the sites."""

import math

import numpy as np

from emulator.support.jit.records import Record
from emulator.support.randomness import stream

OUTDOORS, LOW_LOSS, HIGH_LOSS = range(3)
WALLS = [None, "low-loss", "high-loss"]
FLOORS, FLOOR_HEIGHT = 8, 3.0  # of the tallest building, and in metres
_DEVIATIONS = np.array([0.0, 4.4, 6.5])  # in dB
_DEEPEST = 25.0  # metres from the wall


class Shelter(Record):
    """Where in a building a user is. All of it is 0 outdoors."""

    wall: int
    floor: int  # 0 on the ground
    loss: float  # in dB, beyond the wall's own: that of its depth, and a normal term


def wall_loss(wall: int, ghz: float) -> float:
    """Return the loss in dB of a wall of glass and concrete. The glass is as before Release 19."""
    if wall == OUTDOORS:
        return 0.0
    share, glass = (0.3, 2 + 0.2 * ghz) if wall == LOW_LOSS else (0.7, 23 + 0.3 * ghz)
    concrete = 5 + 4 * ghz
    return 5 - 10 * math.log10(share * 10 ** (-glass / 10) + (1 - share) * 10 ** (-concrete / 10))


def draw_shelters(seed: int, users: int, indoor: float) -> np.ndarray:
    """Return each user's `Shelter`. A greater share, or more users, move nobody who is indoors."""
    inside, kind, building, level, *depths = stream(seed, "indoor").random((users, 6)).T
    normal = stream(seed, "walls").standard_normal(users)
    shelters = np.zeros(users, np.dtype(Shelter))
    shelters["wall"] = np.where(kind < 0.5, LOW_LOSS, HIGH_LOSS)
    shelters["floor"] = level * np.floor(4 + building * (FLOORS - 3))  # it has 4 to 8 floors
    depth = _DEEPEST * np.minimum(*depths)
    shelters["loss"] = 0.5 * depth + _DEVIATIONS[shelters["wall"]] * normal
    shelters[inside >= indoor] = 0
    return shelters
