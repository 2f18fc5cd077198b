"""cellcache run"""

import itertools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from emulator.cli.options import Engine, Events, Force, Json, OutFolder, ScenarioName, Settings
from emulator.cli.terminal import print_json, print_rows, progress_bar, warn
from emulator.support.readable import decibels, percent, seconds, size

if TYPE_CHECKING:
    from emulator.scenario import Scenario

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
    from emulator.scenario import load

    run_and_show(
        load(scenario, settings), engine, events, out or new_folder(scenario), force, as_json
    )


def new_folder(source: str | Path) -> Path:
    """Return a folder in results/ that does not exist yet, named after a file and the time."""
    name = f"{Path(source).name.partition('.')[0] or 'run'}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("results", name)).exists())


def run_and_show(
    scenario: "Scenario", engine: str, events: bool, out: Path, force: bool, as_json: bool
) -> None:
    from emulator.api.running import run_quietly

    with progress_bar() as progress:
        summary = run_quietly(scenario, engine, events, out, force, progress).summary
    if as_json:
        print_json(summary)
    else:
        rows = [("caches", _caches(scenario)), *_rows(summary)]
        print_rows([*rows, ("report", str(out / "report.html"))], _title(summary))
    for warning in summary["warnings"]:
        warn(warning)
    if summary["overload"] and summary["overload"]["stopped"]:
        raise typer.Exit(STOPPED_BY_OVERLOAD)


def _title(summary: dict[str, Any]) -> str:
    helpers = f"{summary['helpers']:,} helper{'s' * (summary['helpers'] != 1)}"
    return (
        f"{summary['requests']:,} requests over {seconds(summary['duration_s'])}, "
        f"{helpers}, {summary['density']:.3g} in range of a user"
    )


def _caches(scenario: "Scenario") -> str:
    """Name the policy and the capacity, and those of the first few helpers that differ."""
    usual = f"{scenario.cache.policy}, {scenario.cache.capacity}"
    own = {helper: scenario.cache_of(helper) for helper in scenario.helpers}
    texts = {helper: f"{cache.policy}, {cache.capacity}" for helper, cache in own.items()}
    others = [f"{helper}: {text}" for helper, text in texts.items() if text != usual]
    return "; ".join([usual, *others[:3], *[f"{len(others) - 3} more differ"] * (len(others) > 3)])


def _rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    delay, wall = summary["delay_s"], summary["wall_s"]
    low, high = map(seconds, delay["ci95"])
    hits, byte_hits = percent(summary["hit_ratio"]), percent(summary["byte_hit_ratio"])
    rows = [
        ("mean delay", f"{seconds(delay['mean'])} (95% interval {low} to {high})"),
        ("tail", ", ".join(f"{key} {seconds(delay[key])}" for key in ("p50", "p90", "p99", "max"))),
        ("spent on", ", ".join(f"{part} {seconds(t)}" for part, t in summary["parts_s"].items())),
        ("hits", f"{hits} of requests, {byte_hits} of bytes"),
    ]
    if summary.get("partial_ratio"):
        rows.append(("partial hits", f"{percent(summary['partial_ratio'])} of requests"))
    if "local_hit_ratio" in summary:
        local, remote = percent(summary["local_hit_ratio"]), percent(summary["global_hit_ratio"])
        rounds = percent(summary["jt_opportunity_ratio"])
        rows.append(
            ("cooperation", f"{local} local, {remote} from a peer; JT in {rounds} of rounds")
        )
    if mimo := summary.get("mimo"):
        primary = f"the primary picked up at most {decibels(mimo['max_interference'])}"
        rows.append(("spectrum", f"{mimo['sum_se']:.4g} bit/s/Hz while on the air; {primary}"))
    rows.append(("sent jointly", percent(summary["joint_ratio"])))
    rows.append(("backhaul", size(summary["backhaul_bytes"])))
    rows += [(key, f"{summary[key]:,}") for key in ("retransmissions", "failed") if summary[key]]
    messages = f", {summary['messages']:,} messages" if summary["messages"] else ""
    rows.append(
        ("engine", f"{summary['engine']}{messages}, {sum(wall.values()):.1f} s of wall time")
    )
    return [*rows, ("fingerprint", summary["fingerprint"])]
