"""Placing users at random, and solving the radius that gives a density."""

from collections.abc import Callable

import numpy as np

from emulator.inputs.places.site_index import SiteIndex
from emulator.support.errors import InputError
from emulator.support.randomness import stream

_BATCH = 4096

Draw = Callable[[np.ndarray], np.ndarray]  # makes points of four rows of uniform draws


def spans_an_area(sites: np.ndarray) -> bool:
    """Tell whether the sites are neither one point nor on one line, to within 0.1%."""
    spreads = np.linalg.svd(sites - sites.mean(axis=0), compute_uv=False)
    return len(sites) > 2 and bool(spreads[1] > 1e-3 * spreads[0])


def bounding_box(sites: np.ndarray, margin: float = 0.0) -> np.ndarray:
    return np.array([sites.min(axis=0) - margin, sites.max(axis=0) + margin])


def place_users(
    draw: Draw, sites: np.ndarray, count: int, least: float | None, seed: int
) -> np.ndarray:
    """Draw points until there are enough that are at `least` so far from every site."""
    random, index, found, total = stream(seed, "users"), SiteIndex(sites), [], 0
    too_near = 0
    while total < count:
        points = draw(random.random((4, _BATCH)))
        if least and len(points):
            is_far = index.nearest(points)[0] >= least
            points, too_near = points[is_far], too_near + (~is_far).sum()
        found.append(points)
        total += len(points)
        if too_near > 1000 * (total + 100):
            raise InputError(
                f"topology.min_distance: hardly any covered place is {least:g} m from every site. "
                "Lower it"
            )
    return np.concatenate(found)[:count]


def in_discs(sites: np.ndarray, radii: np.ndarray, boxed: bool) -> Draw:
    """Points are uniform in what the sites cover, within their bounding box if `boxed`."""
    index, (low, high) = SiteIndex(sites), bounding_box(sites, 0.0 if boxed else radii.max())
    areas = np.cumsum((radii / radii.max()) ** 2)
    sparse = areas[-1] * np.pi * radii.max() ** 2 < np.prod(high - low)

    def draw(uniform: np.ndarray) -> np.ndarray:
        first, second, third, fourth = uniform
        if sparse:
            # Draw from the discs, and thin out where they overlap.
            discs = np.searchsorted(areas, third * areas[-1], "right")
            offsets = radii[discs] * np.sqrt(first) * np.exp(2j * np.pi * second)
            points = sites[discs] + offsets.view(float).reshape(-1, 2)
            in_range = index.count_in_range(points, radii)
            keep = (in_range > 0) & (fourth * in_range < 1)
        else:
            points = low + (high - low) * np.column_stack([first, second])
            keep = index.covers(points, radii)
        return np.asarray(points[keep & ((points >= low) & (points <= high)).all(axis=1)])

    return draw


def mean_density(sites: np.ndarray, radius: float, users: np.ndarray) -> float:
    """Return the mean number of sites within `radius` of a user."""
    return float(SiteIndex(sites).count_in_range(users, np.full(len(sites), radius)).mean())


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
