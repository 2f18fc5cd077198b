"""How large the report of a million requests is, and how long it takes to write."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, best_times, show

import emulator

SETTINGS = {"workload.warmup": 1_000_000, "workload.requests": 1_000_000}


def measure() -> Iterator[Figure]:
    run = emulator.run(emulator.load_scenario("berlin", SETTINGS), events=True)
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch, "report.html")
        (taken,) = best_times(lambda: emulator.report(run, page, force=True))
        size = page.stat().st_size / 1e6
    yield Figure("the report of 10⁶ requests with events", size, "MB", at_most=10)
    yield Figure("writing that report", taken, "s")


if __name__ == "__main__":
    show(measure())
