"""What a request costs in either engine, against the latest release from this clone's history."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, show

RELEASE, PROCESSES, TURNS = "225a4f3", 6, 4
ROOT = Path(__file__).resolve().parents[2]
SHORT = {"workload.warmup": 100_000, "workload.requests": 5000}
FAIR = {"workload.rate": "35 /s", "radio.sharing": "fair", "backhaul.sharing": "fair"}
LONG = {"workload.warmup": 0, "workload.requests": 2_000_000}
ONE_CELL = {"topology.sites": "one-cell", "cache.policy": "lru"}
EVENTS, FAST = {"events": True}, {"engine": "fast"}
JOBS = {
    "`berlin`": ("berlin", SHORT, {}),
    "... with `--events`": ("berlin", SHORT, EVENTS),
    "... with fair sharing": ("berlin", SHORT | FAIR, {}),
    "... with both": ("berlin", SHORT | FAIR, EVENTS),
    "`berlin-harq`": ("berlin-harq", SHORT | {"workload.requests": 1000}, {}),
    "`berlin-hetnet`": (
        "berlin-hetnet",
        {"workload.warmup": 20_000, "workload.duration": "200 s"},
        {},
    ),
    "the fast engine, `berlin`": ("berlin", LONG, FAST),
    "the fast engine, one cell with `lru`": (None, LONG | ONE_CELL, FAST),
}
# It runs the job on each line of its input, and answers with the time of the measured phase.
WORKER = """
import json, logging, sys, emulator
logging.disable()
for line in sys.stdin:
    base, settings, options = json.loads(line)
    result = emulator.run(emulator.load_scenario(base, settings), **options)
    print(result.summary["wall_s"]["measure"], flush=True)
"""


def worker(code: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-c", WORKER],
        cwd=code,
        env=os.environ | {"PYTHONPATH": str(code)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def time_of(job: object, process: subprocess.Popen[str]) -> float:
    assert process.stdin and process.stdout
    print(json.dumps(job), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        archive = Path(name, "release.zip")
        subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=ROOT, check=True)
        zipfile.ZipFile(archive).extractall(name)
        ratios: dict[str, list[float]] = {what: [] for what in JOBS}
        for _ in range(PROCESSES):  # one process can be some percent quicker than its twin
            with worker(Path(name)) as old, worker(ROOT) as new:
                for what, job in JOBS.items():
                    ratios[what] += [time_of(job, new) / time_of(job, old) for _ in range(TURNS)]
    for what, own in ratios.items():
        yield Figure(what, statistics.median(own), "× the time", at_most=1.05)


if __name__ == "__main__":
    show(measure())
