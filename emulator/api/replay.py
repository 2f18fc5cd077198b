"""Replaying a trace."""

from pathlib import Path

from emulator import runner
from emulator.api.running import run
from emulator.results.folder import Result
from emulator.scenario import Overrides, Scenario, load
from emulator.scenario.load import Source, pairs
from emulator.support.bundled import bundled


def replay(
    trace: str | Path,
    scenario: Source = None,
    overrides: Overrides = None,
    *,
    engine: str = "agents",
    events: bool = False,
    out: str | Path | None = None,
    force: bool = False,
    progress: runner.Progress | None = None,
) -> Result:
    """Run a scenario, by default the ideal network, with a trace as its workload."""
    replayed = with_trace(trace, scenario, overrides)
    return run(replayed, engine=engine, events=events, out=out, force=force, progress=progress)


def with_trace(trace: str | Path, scenario: Source, overrides: Overrides) -> Scenario:
    """Return the scenario with a trace in the place of its workload."""
    changes = [("workload.kind", "trace"), ("workload.path", str(trace))]
    if (
        isinstance(scenario, str)
        and scenario in bundled("scenarios")
        and not Path(scenario).is_file()
    ):
        # A bundled scenario's warm-up and length were chosen for its own synthetic requests.
        changes = [("workload", None), *changes]  # type: ignore[list-item]
    return load(scenario, dict([*changes, *pairs(overrides)]))
