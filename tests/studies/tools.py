"""Studies for tests, and ways to watch their workers."""

import time
from contextlib import contextmanager

from emulator.studies.worker import run_job

SMALL = """
[catalog]
files = 1000
[workload]
requests = 300
[cache]
capacity = "10 files"
"""
QS = [0.1, 0.2, 0.3, 0.4, 0.5]
HELD = 0.3
# It signs a log as each run starts, and the run with q = HELD waits for as long as `hold` exists.
WITNESS = """
import os, time
from pathlib import Path

class Witness:
    started = False

    def on_request(self, cache, request):
        if not self.started:
            self.started = True
            print("a policy may print")
            with Path({folder!r}, "log").open("a") as log:
                print(cache.q, os.getpid(), __file__, file=log)
            while cache.q == {held} and Path({folder!r}, "hold").exists():
                time.sleep(0.02)
        if cache.random() < cache.q:
            cache.admit()
"""


def run_in_this_process(monkeypatch):
    done = []

    @contextmanager
    def one_by_one(waiting, jobs):
        def finishing():
            while waiting:
                done.append(run := waiting.popleft())
                yield run, run_job(run.job())

        yield finishing()

    monkeypatch.setattr("emulator.studies.execution.on_processes", one_by_one)
    return done


def write_study(folder, sweep, scenario=SMALL, name="study.toml"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"{scenario}\n{sweep}", encoding="utf-8")
    return folder / name


def witnessed_study(folder):
    """Write a study that needs a trace, a list of sites and a policy, all beside it."""
    (folder / "witness.py").write_text(WITNESS.format(folder=str(folder), held=HELD))
    (folder / "sites.csv").write_text("id,x,y\nmast,0,0\n")
    (folder / "trace.csv").write_text("file\n" + "".join(f"f{n * n % 37}\n" for n in range(300)))
    scenario = """
        topology.sites = "sites.csv"
        workload.path = "trace.csv"
        cache = { policy = "witness:Witness", capacity = "5 files" }
    """
    return write_study(folder, f'[sweep.vary]\n"cache.q" = {QS}', scenario)


def starts(folder):
    """Return the q, the process and the policy's file of each run that has started."""
    lines = (folder / "log").read_text().splitlines() if (folder / "log").exists() else []
    return [(float(q), int(pid), file) for q, pid, file in (line.split(" ", 2) for line in lines)]


def wait_for(condition):
    """Return the first true value of a function."""
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def held_worker(folder):
    return wait_for(lambda: [pid for q, pid, _ in starts(folder) if q == HELD])[0]
