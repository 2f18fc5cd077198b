"""What a segment costs beside a plain request, and how many viewers one core keeps up with."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from harness import Figure, bare_timeouts, best_times, on_one_core, run_command, show

import emulator
from emulator.runner import measure as measure_phase
from emulator.runner import warm_up

COLD = {"workload.warmup": 0, "workload.settle": "0 s", "workload.duration": "60 s"}
IDEAL = COLD | {"video": {}, "workload.rate": "4 /s", "catalog.files": 2000}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "`city-video`, with TCP": ("city-video", COLD),
    "`city-video`, without TCP": ("city-video", COLD | {"transport": False}),
    "`berlin`, on ideal links": ("berlin", IDEAL),
}
BROWSER = Path(__file__).resolve().parents[2] / "examples" / "page_load.py"


def job(scenario: emulator.Scenario) -> Callable[[], object]:
    warmed = warm_up(scenario)

    def measured() -> object:
        with tempfile.TemporaryDirectory() as folder:
            return measure_phase(warmed.copy(), Path(folder), "agents", False)

    return on_one_core(measured)


def as_plain_requests(video: emulator.Result, folder: Path) -> emulator.Scenario:
    """Return a scenario in which the same users ask for the same files at the same times."""
    trace = video.requests[["time_s", "user", "file", "size_bytes"]]
    trace.set_axis(["time", "user", "file", "size"], axis=1).to_parquet(folder / "trace.parquet")
    plain = {"video": False, "workload.kind": "trace", "workload.duration": None}
    users = video.users[["user", "x_m", "y_m"]].set_axis(["id", "x", "y"], axis=1)
    users.to_csv(folder / "users.csv", index=False)
    plain |= {"workload.path": folder / "trace.parquet", "topology.users": folder / "users.csv"}
    return emulator.load_scenario(video.scenario, plain)


def measure_segments(folder: Path) -> Iterator[Figure]:
    for what, (name, settings) in CASES.items():
        video = emulator.run(emulator.load_scenario(name, settings))
        jobs = job(video.scenario), job(as_plain_requests(video, folder))
        segments, plain = best_times(*jobs, repeats=4, clock=time.process_time)
        each = f"{segments / len(video.requests) * 1e6:,.0f} µs"
        yield Figure(f"A segment on {what}: {each}", segments / plain, "× a request", at_most=1.3)


def measure_viewers() -> Iterator[Figure]:
    """A second of a viewer's session is a second of real time. Settling is left out of both."""
    scenario = emulator.load_scenario("city-video", {"workload.settle": "0 s"})
    summary: Any = on_one_core(lambda: emulator.run(scenario).summary)()
    watched = summary["sessions"]["count"] * summary["sessions"]["duration_s"]["mean"]
    viewers = watched / summary["wall_s"]["measure"]
    yield Figure("Viewers of `city-video` in real time, on one core", viewers, "", at_least=5000)
    (timeouts,) = best_times(lambda: bare_timeouts(1_000_000))
    yield Figure("Bare SimPy timeouts meanwhile", 1_000_000 / timeouts, "/s")
    warmed = summary["warmup_requests"] * summary["sessions"]["duration_s"]["mean"]
    speedup = warmed / summary["wall_s"]["warmup"] / viewers
    yield Figure("Its warm-up", speedup, "× as fast as the agents")


def measure_memory(folder: Path) -> Iterator[Figure]:
    line = ["run", "berlin", f"--out={folder / 'run'}", "--force", "--set=workload.warmup=0"]
    line += [f"--set=agents.ue={BROWSER}:Browser", "--set=workload.zipf=0"]
    line += ["--set=output.requests=false"]
    short, long = (run_command(*line, f"--set=workload.requests={n}")[1] for n in (20_000, 80_000))
    yield Figure("Peak memory, 80,000 page loads that name 460,000 files", long, "MB")
    yield Figure("... more than with 20,000", max(long - short, 0), "MB")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from measure_segments(Path(folder))
        yield from measure_viewers()
        yield from measure_memory(Path(folder))


if __name__ == "__main__":
    show(measure())
