"""Costly functions of a file's size, as straight lines between a few sizes."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable

import numpy as np


class Interpolant:
    """An array that is known at some sizes, its knots, and interpolated between them."""

    def __init__(self, knots: np.ndarray, values: np.ndarray) -> None:
        self.knots, self.values = knots, values
        self._knots = knots.tolist()

    @classmethod
    def fit(
        cls, function: Callable[[int], np.ndarray], sizes: np.ndarray, limit: int
    ) -> "Interpolant":
        """Follow a convex or concave function over sorted sizes, with at most `limit` knots.

        Such a function is straight over a span if it meets the chord anywhere inside, so only
        the spans that bend are halved.
        """
        last = len(sizes) - 1
        values = {place: function(sizes[place]) for place in {0, last}}
        spans = deque([(0, last)])
        while spans and len(values) < limit:
            low, high = spans.popleft()
            middle = (low + high) // 2
            if middle == low:
                continue
            share = (sizes[middle] - sizes[low]) / (sizes[high] - sizes[low])
            chord = (1 - share) * values[low] + share * values[high]
            value = function(sizes[middle])
            if not np.allclose(value, chord, rtol=1e-11, atol=0):
                values[middle] = value
                spans += [(low, middle), (middle, high)]
        places = sorted(values)
        return cls(sizes[places], np.array([values[place] for place in places]))

    def at(self, size: int, *index: int) -> np.ndarray:
        """Return the array at one size, or the part of it that `index` selects."""
        low = bisect_right(self._knots, size) - 1
        below: np.ndarray = self.values[low, *index]
        if size == self._knots[low]:
            return below
        share = (size - self._knots[low]) / (self._knots[low + 1] - self._knots[low])
        return below + share * (self.values[low + 1, *index] - below)


def locate(knots: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the knots below and above each point, and the weight of the one above."""
    position = np.interp(points, knots, np.arange(len(knots)))
    below = position.astype(np.int64)
    return below, np.minimum(below + 1, len(knots) - 1), position - below
