"""What caches at nodes and expiry cost the fast engine in time, and `belady` in memory."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Figure, best_times, on_one_core, run_command, show

import emulator

REQUESTS = 3_000_000
LONG = {"workload.warmup": 0, "workload.requests": REQUESTS}
NODES = {"node_cache.capacity": "1000 files", "nodes.core.capacity": "10000 files"}
CASES: dict[str, dict[str, Any]] = {
    "`berlin`": {},
    "... with `lru`": {"cache.policy": "lru"},
    "... and one helper in range": {"cache.policy": "lru", "topology.strongest": 1},
    "... and Zipf 0.8": {"cache.policy": "lru", "topology.strongest": 1, "workload.zipf": 0.8},
}


def three_levels(folder: Path) -> dict[str, Any]:
    """Put the ten sites under two hubs and a core, 100 ms from the cloud and back as before."""
    links = [f"bs{site},hub{site % 2 + 1},1 ms" for site in range(1, 11)]
    links += ["hub1,core,9 ms", "hub2,core,9 ms", "core,cloud,40 ms"]
    (path := folder / "tree.csv").write_text("\n".join(["from,to,latency", *links]))
    return NODES | {"backhaul.graph": str(path)}


def job(settings: dict[str, Any]) -> Any:
    scenario = emulator.load_scenario("berlin", LONG | settings)
    return on_one_core(functools.partial(emulator.run, scenario, engine="fast"))


def measure_levels(folder: Path) -> Iterator[Figure]:
    levels = three_levels(folder)
    for what, case in CASES.items():
        misses = 1 - job(case | levels)().summary["hit_ratio"]
        alone, tree = best_times(job(case), job(case | levels), repeats=7)
        what = f"{what}; {misses:.0%} go up to a hub"
        yield Figure(what, tree / alone, "× the sites alone", at_most=2.5)
    alone, ageing = best_times(job({}), job({"catalog.max_age": "1 h"}), repeats=7)
    yield Figure("`berlin` with a `max_age` of 1 h", ageing / alone, "× the time without")


def measure_belady(folder: Path) -> Iterator[Figure]:
    line = ["run", "berlin", "--engine=fast", f"--out={folder / 'run'}", "--force"]
    line += ["--set=workload.requests=10000000", "--set=workload.warmup=0"]
    one_cell = ["--set=topology.sites=one-cell", "--set=topology.radius=100 m"]
    for what, sites in ("one cache", one_cell), ("5.9 caches in range", []):
        (_, usual), (_, peak) = (
            run_command(*line, *sites, f"--set=cache.policy={name}") for name in ("lru", "belady")
        )
        yield Figure(f"Peak memory of `belady`, 10⁷ requests, {what}", peak, "MB")
        yield Figure("... more than with `lru`", peak - usual, "MB")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from measure_levels(Path(folder))
        yield from measure_belady(Path(folder))


if __name__ == "__main__":
    show(measure())
