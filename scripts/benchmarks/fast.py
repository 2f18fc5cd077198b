"""The fast engine on drawn requests: its rate against libCacheSim, and how it scales."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Figure, best_times, on_one_core, run_command, show

import emulator
from traces import REQUESTS, SMALL_CACHE, their_misses, write_traces

SPACING = 60  # metres between the helpers of a grid


def job(base: str | None, settings: dict[str, Any], requests: int = REQUESTS) -> Callable:
    """Return a whole run: building the network, drawing and serving requests, and the tables."""
    scenario = emulator.load_scenario(base, settings | {"workload.requests": requests})
    return lambda: emulator.run(scenario, engine="fast")


def rates(folder: Path) -> Iterator[Figure]:
    trace, cold = write_traces(folder, SMALL_CACHE)[0], {"workload.warmup": 0}
    networks = {
        "Ten helpers under qlru-dd at density 5.9": job("berlin", cold),
        "The same, replaying libCacheSim's trace": job(
            "berlin", cold | {"workload.path": str(trace)}
        ),
    }
    for name, network in networks.items():
        theirs, two_cores, one_core = best_times(
            lambda: their_misses(trace, SMALL_CACHE), network, on_one_core(network), repeats=5
        )
        yield Figure(name, REQUESTS / two_cores / 1e6, "million requests/s")
        yield Figure("... against libCacheSim's one cache", theirs / two_cores, "× as fast")
        yield Figure("... and on one core", theirs / one_core, "× as fast")
    rate = REQUESTS / best_times(job("c3re", cold), repeats=5)[0] / 1e6
    yield Figure("Two C3RE cells under sg-lru", rate, "million requests/s", at_least=5)


def grid(folder: Path, columns: int, rows: int) -> dict[str, Any]:
    path = folder / f"grid-{columns}.csv"
    cells = enumerate(np.ndindex(columns, rows))
    lines = [f"bs{number},{SPACING * x},{SPACING * y}" for number, (x, y) in cells]
    path.write_text("\n".join(["id,x,y", *lines]))
    return {"topology.sites": str(path), "topology.users": 10_000, "workload.warmup": 0}


def scaling(folder: Path) -> Iterator[Figure]:
    def memory(settings: dict[str, Any], requests: int) -> float:
        flags = [f"--set={key}={value}" for key, value in settings.items()]
        flags += [f"--set=workload.requests={requests}", "--engine=fast", "--force"]
        return run_command("run", "berlin", *flags, f"--out={folder / 'run'}")[1]

    few, many = grid(folder, 5, 2), grid(folder, 40, 25)
    peak = memory(many | {"catalog.files": 10**7, "cache.policy": "lru"}, REQUESTS)
    yield Figure("Peak memory, 1,000 helpers and 10⁷ files", peak, "MB", at_most=2000)
    small, large = best_times(job("berlin", few), job("berlin", many), repeats=2)
    yield Figure(
        "A request among 1,000 helpers against 10, both at density 5.9", large / small, "×"
    )
    # Ten short runs against one long one, so that both meet the same spells of noise.
    short, long = (job("berlin", {"workload.warmup": 0}, n) for n in (REQUESTS, 10 * REQUESTS))
    ten, one = best_times(lambda: [short() for _ in range(10)], long, repeats=2)
    yield Figure("10⁸ requests against 10⁷: time", 10 * one / ten, "×", at_most=11)
    growth = memory({}, 10 * REQUESTS) / memory({}, REQUESTS)
    yield Figure("... and peak memory", growth, "×", at_most=1.15)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from rates(Path(folder))
        yield from scaling(Path(folder))


if __name__ == "__main__":
    show(measure())
