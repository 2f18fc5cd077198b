"""cellcache plan"""

from pathlib import Path
from typing import Annotated

from typer import Option

from emulator.cli.options import Engine, Json, ScenarioName, Settings
from emulator.cli.sweep import Jobs, Scheduler, resumable
from emulator.cli.terminal import print_json, print_rows
from emulator.support.errors import printable
from emulator.support.text_table import table_lines


def command(
    scenario: ScenarioName,
    target: Annotated[
        str,
        Option(
            metavar="GOAL",
            help='In quotes, such as "p95 <= 250 ms" or "offload_ratio >= 60 %". The metric is '
            "mean, p50 to p99, or any column of a sweep's points.csv, such as startup_s.",
        ),
    ],
    settings: Settings = None,
    replications: Annotated[
        int, Option(metavar="N", help="The seeds over which the target must hold.")
    ] = 5,
    engine: Engine = "agents",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to write; by default results/SCENARIO-plan."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the least storage that meets a target, and where it goes."""
    from emulator.inputs.scenario import load
    from emulator.studies import plan
    from emulator.studies.planning import answer

    loaded = load(scenario, settings)
    with resumable() as progress:
        made = plan(
            loaded, target, replications=replications, engine=engine, jobs=jobs,
            scheduler=scheduler, out=out, progress=progress,
        )  # fmt: skip
    if as_json:
        print_json(answer.as_json(made))
        return
    print_rows([], made.answer)
    rows = [list(map(printable, row)) for row in answer.table_of(made._findings)]
    print(*table_lines(rows, "<>>>>>"), sep="\n", end="\n\n")
    flags = [("settings", answer.flags_of(made.best.settings, settings or ()))] if made.best else []
    runs = f"{made.runs:,}: {made.new_runs:,} new, {made.runs - made.new_runs:,} reused"
    print_rows([*flags, ("runs", runs), ("report", str(made.folder / "report.html"))])
