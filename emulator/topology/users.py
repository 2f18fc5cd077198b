"""Placing users at random, and solving the radius that gives a density."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from emulator.support.errors import InputError
from emulator.support.randomness import stream

_BATCH = 4096


def spans_an_area(sites: np.ndarray) -> bool:
    """Tell whether the sites are neither one point nor on one line, to within 0.1%."""
    spreads = np.linalg.svd(sites - sites.mean(axis=0), compute_uv=False)
    return len(sites) > 2 and bool(spreads[1] > 1e-3 * spreads[0])


def place_users(sites: np.ndarray, radius: float, count: int, boxed: bool, seed: int) -> np.ndarray:
    """Draw points uniformly from what the sites cover, within their bounding box if `boxed`."""
    random, tree = stream(seed, "users"), KDTree(sites)
    margin = 0.0 if boxed else radius
    low, high = sites.min(axis=0) - margin, sites.max(axis=0) + margin
    sparse = len(sites) * np.pi * radius**2 < np.prod(high - low)
    found, total = [], 0
    while total < count:
        first, second, third, fourth = random.random((4, _BATCH))
        if sparse:
            # Draw from the discs, and thin out where they overlap.
            offsets = radius * np.sqrt(first) * np.exp(2j * np.pi * second)
            points = sites[(third * len(sites)).astype(int)] + offsets.view(float).reshape(-1, 2)
        else:
            points = low + (high - low) * np.column_stack([first, second])
        in_range = tree.query_ball_point(points, radius, return_length=True)
        keep = (in_range > 0) & ((points >= low) & (points <= high)).all(axis=1)
        found.append(points[keep & (fourth * in_range < 1) if sparse else keep])
        total += len(found[-1])
    return np.concatenate(found)[:count]


def mean_density(sites: np.ndarray, radius: float, users: np.ndarray) -> float:
    """Return the mean number of sites within `radius` of a user."""
    return float(KDTree(sites).query_ball_point(users, radius, return_length=True).mean())


def solve_radius(
    sites: np.ndarray, density: float, users_at: Callable[[float], np.ndarray], least: float
) -> float:
    """Find the radius, from `least` up, at which the users have `density` helpers in range."""
    if density > len(sites):
        raise InputError(
            f"topology.density: {density:g} helpers in range cannot be had from {len(sites)} "
            f"site(s). Set at most {len(sites)}"
        )

    def enough(radius: float) -> bool:
        return mean_density(sites, radius, users_at(radius)) >= density

    low = high = least
    while not enough(high):
        low, high = high, 2 * high
        if high > 1e8:
            raise InputError(f"topology.density: no radius gives {density:g}. Lower it")
    while high - low > 1e-5 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
