"""`plan` against Che's approximation, and on `city` against seeds that it did not use."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Figure, run_command, show
from scipy.optimize import brentq

import emulator
from emulator.inputs.scenario.units import Capacity

FILES, ZIPF, FILE_BYTES = 10_000, 0.8, 125_000
OTHER_SEEDS = range(101, 107)
# Each target, its metric in a sweep, and the factor and the unit in which that is shown.
TARGETS = [
    ("first_byte_s <= 45 ms", "first_byte_s", 1e3, "ms"),
    ("offload_ratio >= 60 %", "offload_ratio", 100, "%"),
    ("p95 <= 260 ms", "delay_p95_s", 1e3, "ms"),
]


def che(hit_ratio: float) -> float:
    """Return how many files an LRU cache must hold for a hit ratio."""
    shares = np.arange(1.0, FILES + 1) ** -ZIPF
    shares /= shares.sum()
    stay = brentq(lambda time: shares @ -np.expm1(-shares * time) - hit_ratio, 1e-3, 1e9)
    return float(-np.expm1(-shares * stay).sum())


def one_cell(folder: Path) -> Iterator[Figure]:
    (folder / "site.csv").write_text("id,x,y\nbs,0,0\n")
    settings = {"topology.sites": folder / "site.csv", "topology.users": 1, "cache.policy": "lru"}
    settings |= {"catalog.files": FILES, "workload.zipf": ZIPF, "workload.rate": "1 /s"}
    scenario = emulator.load_scenario(None, settings)
    for hits in (0.3, 0.6, 0.9):
        best = emulator.plan(scenario, f"hit_ratio >= {hits}", out=folder / "cell").best
        ratio = best.total_bytes / FILE_BYTES / che(hits)
        yield Figure(f"One cell, a hit ratio of {hits:.0%}", ratio, "× Che's size", 0.9, 1.1)


def halved(settings: dict[str, Any]) -> dict[str, Any]:
    sizes = {key: Capacity.parse(value) for key, value in settings.items() if "capacity" in key}
    return settings | {key: f"{size.amount // 2} B" for key, size in sizes.items()}


def city(folder: Path) -> Iterator[Figure]:
    start = time.perf_counter()
    run_command("run", "city", "--out", str(folder / "run"))
    one_run = time.perf_counter() - start
    for target, metric, factor, unit in TARGETS:
        start = time.perf_counter()
        made, _ = run_command("plan", "city", "--target", target, "--out", str(folder / metric))
        taken, best = time.perf_counter() - start, made["best"]
        what = f"`city`, `{target}`: {best['total_bytes'] / 1e9:.3g} GB, {made['runs']} runs"
        yield Figure(what, taken, "s", at_most=300)
        yield Figure("... against one `run city`", taken / one_run, "× the time")
        cases = {"the answer": best["settings"], "half of it": halved(best["settings"])}
        study = {"replications": len(OTHER_SEEDS), "cases": cases}
        study = {"extends": "city", "seed": OTHER_SEEDS[0], "sweep": study}
        for case, runs in emulator.sweep(study, out=folder / "other").runs.groupby(
            "case", sort=False
        ):
            values, limit = factor * runs[metric], float(target.split()[2])
            meeting = (values <= limit if "<" in target else values >= limit).sum()
            what = f"... {case} on other seeds; {meeting} of {len(values)} meet the target"
            yield Figure(what, values.mean(), unit)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from one_cell(Path(folder))
        yield from city(Path(folder))


if __name__ == "__main__":
    show(measure())
