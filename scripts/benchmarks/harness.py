"""What every benchmark shares: how time is taken, the SimPy yardstick, and how a figure reads."""

import json
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import simpy


class Figure(NamedTuple):
    """One measurement and its target, which is a floor, a ceiling or neither."""

    what: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least or 0) <= self.value <= (self.at_most or self.value)

    def __str__(self) -> str:
        """Return the figure as a row of a Markdown table."""
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.what} | {value} {self.unit} |"


def best_times(
    *jobs: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Return each job's least time. The jobs take turns, so that noise hits them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = clock()
            job()
            best[index] = min(best[index], clock() - start)
    return best


def on_one_core(job: Callable[[], object]) -> Callable[[], object]:
    """Return the same job, with every thread of this process held to one core while it runs."""

    def hold_to(cores: set[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores)

    def held() -> object:
        cores = os.sched_getaffinity(0)
        hold_to({min(cores)})
        try:
            return job()
        finally:
            hold_to(cores)

    return held


def bare_timeouts(count: int) -> None:
    """Run one SimPy process that does nothing but wait, `count` times."""

    def wait(env: simpy.Environment) -> Any:
        for _ in range(count):
            yield env.timeout(1)

    env = simpy.Environment()
    env.process(wait(env))
    env.run()


def run_command(*arguments: str) -> tuple[dict[str, Any], float]:
    """Run `cellcache ... --json` in a new process. Return its output and its peak memory in MB."""
    report_peak = (
        "import atexit, resource, sys; from emulator.cli import main; atexit.register(lambda: "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, file=sys.stderr)); main()"
    )
    # Through a shell that forks: a direct child would inherit this process's own peak.
    command = ["sh", "-c", '"$@"; exit $?', "-", sys.executable, "-c", report_peak]
    done = subprocess.run([*command, *arguments, "--json"], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout), int(done.stderr.split()[-1]) / 1000


def show(figures: Iterable[Figure]) -> None:
    logging.getLogger("cellcache").disabled = True  # cold caches are meant here
    for figure in figures:
        print(figure, flush=True)
        if not figure.met:
            target = f"≥ {figure.at_least:g}" if figure.at_least else f"≤ {figure.at_most:g}"
            print(f"That misses its target, {target}.", file=sys.stderr)
