"""The points that moving users pass."""

from typing import NamedTuple

import numpy as np

MAX_POINTS = 10_000_000


class Tracks(NamedTuple):
    """Points by user and then by time. A user goes straight from each to its next."""

    users: np.ndarray
    times: np.ndarray
    places: np.ndarray
