"""One job against two, on a sweep that takes one job a minute."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from harness import Figure, show

SECONDS = 60
STUDY = """
[workload]
warmup = 100_000
requests = 20_000

[sweep]
replications = {replications}

[sweep.vary]
"cache.policy" = ["lru", "2lru-dd"]
"topology.density" = [2, 5.9]
"""


def sweep(replications: int, jobs: int) -> tuple[float, pd.DataFrame]:
    """Return the wall time of the whole command, start-up and report included, and its runs."""
    with tempfile.TemporaryDirectory() as folder:
        study, out = Path(folder, "study.toml"), Path(folder, "out")
        study.write_text(STUDY.format(replications=replications))
        line = [sys.executable, "-m", "emulator", "sweep", str(study), "--out", str(out)]
        start = time.perf_counter()
        done = subprocess.run([*line, "--jobs", str(jobs)], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return time.perf_counter() - start, pd.read_parquet(out / "runs.parquet")


def measure(seconds: float = SECONDS) -> Iterator[Figure]:
    # The pilot compiles the policies, and tells how many replications fill the time.
    _, pilot = sweep(replications=2, jobs=1)
    replications = math.ceil(1.25 * seconds / pilot.groupby("point")["wall_s"].min().sum())
    # In this order, a drift in the machine's speed hits both alike.
    times, runs = zip(*(sweep(replications, jobs) for jobs in (1, 2, 2, 1)), strict=True)
    if not all(again["fingerprint"].equals(runs[0]["fingerprint"]) for again in runs):
        raise RuntimeError("one job and two jobs gave different runs")
    one, two = (times[0] + times[3]) / 2, (times[1] + times[2]) / 2
    yield Figure(f"Sweep of {len(runs[0])} runs with one job", one, "s", at_least=seconds)
    yield Figure("... with two", one / two, "× as fast", at_least=1.7)


if __name__ == "__main__":
    show(measure())
