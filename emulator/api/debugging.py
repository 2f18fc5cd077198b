"""Stepping through a run, explaining a request or a session, and comparing two runs."""

from pathlib import Path
from typing import overload

from emulator import runner
from emulator.debugger import diff as diffing
from emulator.debugger import explain as explaining
from emulator.debugger.explain_session import SessionExplanation, explain_session
from emulator.debugger.session import Debugger
from emulator.debugger.stored import UNSEEN, as_controlled, correction, unchanged_scenario
from emulator.inputs.scenario import Overrides, load
from emulator.inputs.scenario.load import Source
from emulator.results.folder import Result
from emulator.support.bundled import bundled
from emulator.support.errors import InputError
from emulator.support.notebook import shows_progress
from emulator.support.warnings import Alert, caution, log_warnings

RunOrFolder = Result | str | Path


@shows_progress
def debug(
    scenario: Source | Result = None,
    overrides: Overrides = None,
    *,
    progress: runner.Progress | None = None,
) -> Debugger:
    """Warm the caches up, and return a debugger that stands before the first request.

    In place of a scenario it takes a finished run or its folder, if the inputs have not changed.
    What a controller did to that run is done again.
    """
    warmed, warnings = warm_up(scenario, overrides, progress or runner.no_progress)
    log_warnings(warnings)
    return Debugger(warmed)


def warm_up(
    source: Source | Result, overrides: Overrides, progress: runner.Progress
) -> tuple[runner.Warmed, list[Alert]]:
    """Return the warmed caches, and the warnings to give before the first step."""
    if isinstance(source, str | Path) and Path(source).is_dir():
        is_bundled = isinstance(source, str) and source in bundled("scenarios")
        source = source if is_bundled else Result.load(Path(source))
    scenario = load(unchanged_scenario(source) if isinstance(source, Result) else source, overrides)
    runner.check(scenario)
    warmed = runner.warm_up(scenario, progress)
    warnings = list(warmed.network.warnings)
    if isinstance(source, Result) and (reason := correction(source)):
        warnings.append(caution(f"What you step through may differ from what is stored: {reason}."))
    if isinstance(source, Result) and "controller" in source.summary:
        if overrides:
            warnings.append(caution("With other settings, the controller's actions are left out."))
            return warmed, warnings
        if scenario.agents.classes:
            warnings.append(caution(f"{UNSEEN}. If so, the replay differs from what is stored."))
        warmed = as_controlled(warmed, source)
    return warmed, warnings


@overload
def explain(
    run: RunOrFolder, request: int | None = None, *, progress: runner.Progress | None = None
) -> explaining.Explanation: ...


@overload
def explain(
    run: RunOrFolder, *, session: int, progress: runner.Progress | None = None
) -> SessionExplanation: ...


@shows_progress
def explain(
    run: RunOrFolder,
    request: int | None = None,
    *,
    session: int | None = None,
    progress: runner.Progress | None = None,
) -> explaining.Explanation | SessionExplanation:
    """Explain a request of a finished run; by default, the slowest that was completed.

    A run that kept no events is replayed. `InputError` is raised if its inputs have changed, or
    if the replay does not reproduce the request. If that is because the protocol has been corrected
    since the run, the explanation says so, and has the stored row but no events.

    Given a `session` instead, it tells what that asked for, and why its video stalled.
    """
    if session is None:
        return explaining.explain(_opened(run), request, progress or runner.no_progress)
    if request is not None:
        raise InputError("give either a request or a session to explain, not both")
    return explain_session(_opened(run), session, progress or runner.no_progress)


@shows_progress
def diff(
    first: RunOrFolder, second: RunOrFolder, *, progress: runner.Progress | None = None
) -> diffing.Difference:
    """Compare two finished runs, request by request. Differences are the second less the first."""
    names = [str(run.folder if isinstance(run, Result) else run) for run in (first, second)]
    return diffing.diff(_opened(first), _opened(second), names, progress or runner.no_progress)


def _opened(run: RunOrFolder) -> Result:
    return run if isinstance(run, Result) else Result.load(Path(run))
