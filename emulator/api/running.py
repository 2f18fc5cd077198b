"""Loading scenarios, running them, and opening finished runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from emulator import runner
from emulator.api.saving import RunFolder, ScratchFolder
from emulator.inputs.scenario import Overrides, Scenario, load
from emulator.inputs.scenario.load import Source
from emulator.results.folder import REPORT, Result
from emulator.support.notebook import shows_progress
from emulator.support.output import new_file
from emulator.support.warnings import caution, log_warnings, warnings_in


def load_scenario(name_or_path: Source = None, overrides: Overrides = None) -> Scenario:
    """Load and check a scenario: a bundled name, a TOML file, a dict, or the defaults.

    `overrides` maps dotted keys to values, as in `{"cache.q": 0.01, "radio.snr": "5 dB"}`. Bad
    input raises `InputError`.
    """
    scenario = load(name_or_path, overrides)
    runner.check(scenario)
    return scenario


@shows_progress
def run(
    scenario: Source = None,
    *,
    engine: str = "agents",
    events: bool = False,
    out: str | Path | None = None,
    force: bool = False,
    progress: runner.Progress | None = None,
) -> Result:
    """Warm the caches up, measure with the "agents" or the "fast" engine, and return the result.

    With `out`, the run is kept in that folder, with its report; `force` lets it replace an earlier
    one. `progress` is called with the phase, the requests done and their total. Warnings go to the
    logger "cellcache", and into the summary. If the run breaks off, the exception has what was
    measured as its attribute `incomplete`, which is a `Result`.
    """
    if not isinstance(scenario, Scenario):
        scenario = load(scenario)
    result = run_quietly(scenario, engine, events, out, force, progress)
    log_warnings(warnings_in(result.summary))
    return result


def run_quietly(
    scenario: Scenario,
    engine: str = "agents",
    events: bool = False,
    out: str | Path | None = None,
    force: bool = False,
    progress: runner.Progress | None = None,
) -> Result:
    """Do what `run` does, without logging the warnings."""
    runner.check(scenario, engine, events)
    show = progress or runner.no_progress
    home = ScratchFolder() if out is None else RunFolder(Path(out), scenario, engine, events, force)
    with kept_in(home, lambda: runner.warm_up(scenario, show), engine, events, show) as measurement:
        measurement.run.advance()
    return home.result


@contextmanager
def kept_in(
    home: RunFolder | ScratchFolder,
    warm_up: Callable[[], runner.Warmed],
    engine: str,
    events: bool,
    show: runner.Progress,
) -> Iterator[runner.Measurement]:
    """Yield a run at time 0. Once it has been advanced to its end, `home` has its result."""
    with home.staging() as stage:
        with runner.measuring(warm_up(), stage, engine, events, show, home.keep_incomplete) as run:
            yield run
        home.keep(run.summary)
    if isinstance(home, RunFolder):
        _add_report(home.result, home.folder, show)


def _add_report(result: Result, out: Path, show: runner.Progress) -> None:
    from emulator.views import write_report

    try:
        show("writing the report", 0, 0)
        with new_file(out / REPORT) as draft:
            write_report([result], draft, names=[result.folder.name])
    except BaseException:
        kept = f"The run is kept in {out}, without its report. `cellcache report` writes that."
        log_warnings([caution(kept)])
        raise


def load_run(path: str | Path) -> Result:
    """Open the folder of a finished run."""
    return Result.load(Path(path))
