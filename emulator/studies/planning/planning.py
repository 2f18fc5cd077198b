"""Making a plan, and writing its folder."""

from pathlib import Path

from emulator import runner
from emulator.inputs.scenario import Scenario, files_read, load
from emulator.inputs.scenario.load import Source
from emulator.network.build import build_network
from emulator.results.folder import PLAN
from emulator.studies.execution import check_workers
from emulator.studies.planning.answer import Plan, plan_of, warnings_of
from emulator.studies.planning.search import Search, warmups_of
from emulator.studies.planning.storage import Layout
from emulator.studies.planning.target import Target
from emulator.studies.planning.trials import Trials
from emulator.studies.store import RunStore
from emulator.support.errors import InputError
from emulator.support.notebook import shows_progress
from emulator.support.output import new_file, write_file
from emulator.support.warnings import log_warnings

MAX_REPLICATIONS = 1000


@shows_progress
def plan(
    scenario: Source,
    target: str,
    *,
    replications: int = 5,
    engine: str = "agents",
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: runner.Progress | None = None,
) -> Plan:
    """Find the least storage that meets a target: at the helpers, at the nodes, and half at each.

    A target is a metric of a sweep, `<=` or `>=`, and a value, as in "p95 <= 225 ms". It must hold
    within the 95% interval over so many `replications`. `jobs` and `scheduler` are those of
    `sweep`. Runs that are saved in `out`, by default results/ and the scenario's name with "-plan",
    are not done again, whatever target they were for.
    """
    from emulator.studies import tables
    from emulator.studies.planning.page import points_of, write_plan_page

    show, wanted = progress or runner.no_progress, Target.parse(target)
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario)
    if not 2 <= replications <= MAX_REPLICATIONS:
        raise InputError(
            f"--replications {replications}: an interval needs from 2 to {MAX_REPLICATIONS:,}"
        )
    check_workers(jobs, scheduler)
    runner.check(loaded, engine)
    wanted.check(loaded)
    name = _name_of(loaded)
    folder = Path("results", f"{name}-plan") if out is None else Path(out).expanduser()
    store = RunStore(folder, PLAN, ["points.csv", "report.html"], set(files_read(loaded)))

    show("setting up", 0, 0)
    layout, warmups = _prepare(loaded)
    trials = Trials(loaded, engine, wanted, store)
    steps = Search(trials, layout, replications).everywhere(warmups)
    findings = trials.complete(steps, jobs, scheduler, show)

    show("writing the report", 0, 0)
    warnings = list(warnings_of(findings))
    store.open([])
    write_file(folder / "points.csv", tables.to_csv(points_of(findings)))
    with new_file(folder / "report.html") as draft:
        write_plan_page(draft, name, findings, warnings)
    log_warnings(warnings)
    return plan_of(findings, folder, trials.runs, trials.new_runs)


def _prepare(scenario: Scenario) -> tuple[Layout, list[dict[str, object]]]:
    """The network is let go afterwards, since a trace can be large."""
    network = build_network(scenario)
    return Layout(network), warmups_of(network)


def _name_of(scenario: Scenario) -> str:
    return scenario._origin.files[0].stem if scenario._origin.files else "scenario"
