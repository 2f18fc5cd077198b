"""Write the bundled topologies. Run it as `.venv/bin/python scripts/make_topologies.py`.

The ten Berlin positions of Ricardo et al. (2020) are not published, but their coverage
is: 1.1 helpers for each user at a radius of 25 m and 9.4 at 200 m. `berlin-like` is the first
random layout that matches both figures once it is scaled.
"""

import itertools
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

FOLDER = Path(__file__).resolve().parent.parent / "topologies"


def density(sites: np.ndarray, radius: float) -> float:
    """Return the mean helpers in range over the covered points of the bounding box."""
    axes = np.linspace(sites.min(axis=0), sites.max(axis=0), 601)[1::2].T
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    in_range = (cdist(grid, sites) <= radius).sum(axis=1)
    return float(in_range[in_range > 0].mean())


def berlin_like() -> np.ndarray:
    for seed in itertools.count():
        layout = np.random.default_rng(seed).random((10, 2))
        layout = (layout - layout.min(axis=0)) / np.ptp(layout, axis=0)
        side = brentq(lambda side, at=layout: density(at * side, 200) - 9.4, 100, 400, xtol=0.01)
        if abs(density(layout * side, 25) - 1.1) < 0.01:
            return layout * side
    raise AssertionError("unreachable")


def city() -> np.ndarray:
    """Return 49 sites on a hexagonal grid 300 m apart, each up to 70 m off its point."""
    row, column = np.divmod(np.arange(49), 7)
    grid = 300 * np.column_stack([column + row % 2 / 2, row * np.sqrt(3) / 2])
    return grid + np.random.default_rng(1).uniform(0, 100, grid.shape)


def hexagons(spacing: float) -> np.ndarray:
    """Return TR 38.901's 19 sites: one, and two rings around it with neighbours at 30° + k 60°."""
    one, other = np.exp(1j * np.radians([30, 90]))
    steps = [a * one + b * other for a in range(-2, 3) for b in range(-2, 3) if abs(a + b) <= 2]
    steps.sort(key=lambda step: (round(abs(step), 6), round(np.angle(step), 6)))
    return (spacing * np.array([[step.real, step.imag] for step in steps])).round(1) + 0.0


def write(name: str, description: str, sites: np.ndarray) -> None:
    rows = [f"bs{number},{x:.1f},{y:.1f}" for number, (x, y) in enumerate(sites, 1)]
    (FOLDER / f"{name}.csv").write_text("\n".join([f"# {description}", "id,x,y", *rows, ""]))


if __name__ == "__main__":
    write(
        "berlin-like", "Synthetic: ten sites with the coverage of the papers' Berlin", berlin_like()
    )
    write("city", "Synthetic: 49 sites on three square kilometres", city())
    for spacing in (200, 500):
        title = f"The 19 sites of 3GPP's calibration, {spacing} m apart"
        write(f"hexagons-{spacing}m", title, hexagons(spacing))
    write("two-cells", "Two sites whose cells partly overlap", np.array([[0, 0], [120, 0]]))
    write("full-coverage", "Ten sites at one point: every user reaches them all", np.zeros((10, 2)))
    write("one-cell", "One site: its users are spread over a disc", np.zeros((1, 2)))
