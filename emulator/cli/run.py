"""cellcache run"""

import itertools
import time
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from emulator.cli.debug import advising_on_deadlock
from emulator.cli.options import Engine, Events, Force, Json, OutFolder, ScenarioName, Settings
from emulator.cli.terminal import print_json, print_rows, progress_bar, warn
from emulator.support.warnings import warnings_in

if TYPE_CHECKING:
    from emulator.inputs.scenario import Scenario

STOPPED_BY_OVERLOAD = 3


def command(
    scenario: ScenarioName,
    settings: Settings = None,
    engine: Engine = "agents",
    events: Events = False,
    out: OutFolder = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a scenario, and write its results and report."""
    from emulator.inputs.scenario import load

    loaded = load(scenario, settings)
    with advising_on_deadlock(scenario, settings):
        run_and_show(loaded, engine, events, out or new_folder(scenario), force, as_json)


def new_folder(source: str | Path) -> Path:
    """Return a folder in results/ that does not exist yet, named after a file and the time."""
    name = f"{Path(source).name.partition('.')[0] or 'run'}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("results", name)).exists())


def run_and_show(
    scenario: "Scenario", engine: str, events: bool, out: Path, force: bool, as_json: bool
) -> None:
    from emulator.api.running import run_quietly
    from emulator.results.headline import rows_of, title

    with progress_bar() as progress:
        summary = run_quietly(scenario, engine, events, out, force, progress).summary
    if as_json:
        print_json(summary)
    else:
        rows = [*rows_of(scenario, summary), ("report", str(out / "report.html"))]
        print_rows(rows, title(summary))
    for warning in warnings_in(summary):
        warn(warning)
    if summary["overload"] and summary["overload"]["stopped"]:
        raise typer.Exit(STOPPED_BY_OVERLOAD)
