"""Write the sites and the trajectories of `berlin-hetnet`.

Run it as `.venv/bin/python scripts/make_hetnet.py`. Both are made up: a square kilometre of a
street grid, with blocks of about the size of central Berlin's.
"""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BLOCK, BLOCKS = 125, 8  # metres, and how many there are along a side
MACROS = [(190, 310), (690, 190), (810, 690), (310, 810)]  # on roofs
SMALL_CELLS = 24  # at crossings
SECONDS = 900
USERS = {"walker": (150, 1.0, 1.6), "car": (50, 7.0, 14.0)}  # how many, and their speeds in m/s


def sites(random: np.random.Generator) -> Iterator[str]:
    yield "# Synthetic: 4 macro sites and 24 small cells on a square kilometre of streets"
    yield "id,x,y,tier"
    yield from (f"macro{number},{x},{y},macro" for number, (x, y) in enumerate(MACROS, 1))
    crossings = np.sort(random.choice((BLOCKS + 1) ** 2, SMALL_CELLS, replace=False))
    for number, (y, x) in enumerate(zip(*np.divmod(crossings, BLOCKS + 1), strict=True), 1):
        yield f"small{number},{x * BLOCK},{y * BLOCK},small"


def way(random: np.random.Generator, speed: float) -> Iterator[tuple[float, np.ndarray]]:
    """Yield a user's turns. At a crossing it goes straight on twice as often as left or right."""
    place, heading = random.integers(BLOCKS + 1, size=2), np.zeros(2, int)
    time = -600 - random.uniform(0, BLOCK / speed)  # it has long been under way at time 0
    while time < SECONDS:
        steps = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
        weights = (1 + steps @ heading) * (abs(place + steps - BLOCKS / 2) <= BLOCKS / 2).all(1)
        step = steps[random.choice(4, p=weights / weights.sum())]
        if (step != heading).any():
            yield time, place * BLOCK
        place, heading, time = place + step, step, time + BLOCK / speed
    yield time, place * BLOCK


def trajectories(random: np.random.Generator) -> Iterator[str]:
    yield "# Synthetic: 150 walkers and 50 cars for 15 minutes, on the streets of berlin-hetnet"
    yield "time,user,x,y"
    for kind, (count, slowest, fastest) in USERS.items():
        for number in range(1, count + 1):
            times, places = zip(*way(random, random.uniform(slowest, fastest)), strict=True)
            for time in [0, *(time for time in times if 0.01 < time < SECONDS - 0.01), SECONDS]:
                x, y = (np.interp(time, times, axis) for axis in np.transpose(places))
                yield f"{time:.2f},{kind}{number},{x:.0f},{y:.0f}"


if __name__ == "__main__":
    random = np.random.default_rng(1)
    (ROOT / "topologies" / "berlin-hetnet.csv").write_text("\n".join([*sites(random), ""]))
    text = "\n".join([*trajectories(random), ""])
    (ROOT / "trajectories" / "walkers-and-cars.csv.gz").write_bytes(
        gzip.compress(text.encode(), mtime=0)
    )
