"""Minimising a convex, piecewise linear function of a few prices, by cutting planes."""

from collections.abc import Callable

import numpy as np

Dual = Callable[[np.ndarray], tuple[float, np.ndarray]]  # prices to a value and a subgradient

_MAX_CUTS = 500
_TOLERANCE = 1e-8
_MIN_RADIUS = 0.003


def best_prices(dual: Dual, capacities: np.ndarray, highest: float) -> np.ndarray:
    """Return the prices of these capacities, from 0 to about `highest`, at which `dual` is least.

    Each round goes to the lowest point of the tangent planes so far, within a trust region: a box
    around the best prices yet. Without it, the rounds would swing between extremes.
    """
    from scipy.optimize import linprog

    count = len(capacities)
    best = prices = np.full(count, _common_price(dual, count, highest))
    # A price near 0 must be able to rise, so the box has a least width that is felt in the value.
    floor = max(best[0] / 10, 1e-3 * dual(best)[0] / max(capacities.sum(), 1))
    least, radius = np.inf, 0.2
    slopes, offsets = np.empty((0, count)), np.empty(0)
    predicted = 0.0
    for _ in range(_MAX_CUTS):
        value, slope = dual(prices)
        slopes, offsets = np.vstack([slopes, slope]), np.append(offsets, value - slope @ prices)
        if value < least:
            radius = min(2 * radius, 10) if least - value > predicted / 2 else radius
            best, least = prices, value
        elif value - least > predicted:
            radius = max(radius / 1.5, _MIN_RADIUS)
        if least <= 0:
            break
        # The unknowns are the step in widths of the box, and the change in millionths of the value.
        widths, unit = radius * np.maximum(best, floor), least * 1e-6
        result = linprog(
            np.append(np.zeros(count), 1),
            np.column_stack([slopes * widths / unit, -np.ones(len(offsets))]),
            (least - offsets - slopes @ best) / unit,
            bounds=[*((max(-1, low), 1) for low in -best / widths), (None, None)],
            options={"presolve": False},
        )
        if not result.success or (predicted := -result.fun * unit) <= _TOLERANCE * least:
            break
        prices = np.maximum(best + widths * result.x[:-1], 0)
    return best


def _common_price(dual: Dual, count: int, highest: float) -> float:
    """Return roughly the best price if all are the same, by bisection of its logarithm."""
    low, high = highest * 1e-30, highest
    while high > 1.02 * low:
        middle = np.sqrt(low * high)
        low, high = (middle, high) if dual(np.full(count, middle))[1].sum() < 0 else (low, middle)
    return high
