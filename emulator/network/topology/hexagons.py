"""Wrap-around: sites on a hexagonal grid are repeated all round, as in 3GPP's simulations."""

import numpy as np

from emulator.support.errors import InputError

_MOST_RINGS = 6
_TURNS = np.exp(1j * np.pi / 3 * np.arange(6))


class Hexagons:
    """A site and whole rings around it. Places are complex numbers here."""

    def __init__(self, sites: np.ndarray) -> None:
        self._sites = points = sites[:, 0] + 1j * sites[:, 1]
        offsets = points - points.mean()
        rings = round((np.sqrt(12 * len(points) - 3) - 3) / 6)
        step = self._step = offsets[np.argsort(abs(offsets))[min(1, len(points) - 1)]]
        if not (1 <= rings <= _MOST_RINGS and _is_grid(offsets, step, rings)):
            raise InputError(
                f"topology.wrap_around: these {len(points):,} site(s) are not one site with 1 to "
                f"{_MOST_RINGS} whole rings around it on a hexagonal grid. Use such sites, as "
                '"hexagons-500m" has, or switch it off'
            )
        shifts = step * (rings + 1 + rings * _TURNS[1]) * _TURNS
        self.shifts = np.column_stack([shifts.real, shifts.imag])  # to a site's six copies

    def draw(self, uniform: np.ndarray) -> np.ndarray:
        """Turn four rows of uniform draws into places that are uniform over the hexagons."""
        site, third, along, across = uniform
        # A hexagon is three rhombuses, each spanned by two of its corners that lie 120° apart.
        corner = self._step / np.sqrt(3) * np.exp(1j * np.pi / 6) * _TURNS[2] ** np.floor(3 * third)
        places = self._sites[(site * len(self._sites)).astype(int)]
        places = places + corner * (along + across * _TURNS[2])
        return np.column_stack([places.real, places.imag])


def _is_grid(offsets: np.ndarray, step: complex, rings: int) -> bool:
    span = range(-rings, rings + 1)
    grid = step * np.array([a + b * _TURNS[1] for a in span for b in span if abs(a + b) <= rings])
    gaps = abs(grid[:, None] - offsets).min(axis=1)
    return len(grid) == len(offsets) and bool(gaps.max() < 0.01 * abs(step))
