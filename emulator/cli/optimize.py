"""cellcache optimize"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from emulator.cli.options import Force, Json, ScenarioName, Settings
from emulator.cli.terminal import print_json, print_rows, progress_bar, warn
from emulator.support.readable import percent, seconds
from emulator.support.warnings import warnings_in


def command(
    scenario: ScenarioName,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        Option(metavar="PLACEMENT.csv", help="Write the placement, for cache.placement."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compute an offline placement, its expected delay and a lower bound."""
    from emulator.api.optimization import optimize_quietly
    from emulator.inputs.scenario import load

    with progress_bar() as progress:
        progress("optimising", 0, 0)
        summary = optimize_quietly(load(scenario, settings), out, force).summary
    if as_json:
        print_json(summary)
    else:
        print_rows(_rows(summary) + ([("placement", str(out))] if out else []), _title(summary))
    for warning in warnings_in(summary):
        warn(warning)


def _title(summary: dict[str, Any]) -> str:
    replaced = ", ".join(summary["replaces"])
    policy = summary["policy"] + (f", in place of the online {replaced}" if replaced else "")
    copies, files = summary["copies"], summary["files"]
    return (
        f"{policy}: {copies:,} {'copy' if copies == 1 else 'copies'} "
        f"of {files:,} {'file' if files == 1 else 'files'}"
    )


def _rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    delay, uncached = summary["expected_delay_s"], summary["uncached_delay_s"]
    rows = [("expected delay", f"{seconds(delay)}, against {seconds(uncached)} with empty caches")]
    if "expected_slots" in summary:
        rows.append(("expected slots", f"{summary['expected_slots']:.3f}"))
    if "drawn_users_delay_s" in summary:
        drawn = seconds(summary["drawn_users_delay_s"])
        rows.append(("in a run", f"{drawn}, for the users that this seed draws"))
    rows.append(("lower bound", _bound(summary)))
    rows.append(("hits", f"{percent(summary['hit_ratio'])} of requests find the whole file"))
    rows.append(("feasible", "yes" if summary["feasible"] else "no: a cache is overfilled"))
    if summary["locally_optimal"] is not None:
        rows.append(("locally optimal", _swap(summary["best_swap"])))
    if summary["thresholds"]:
        rows.append(("thresholds", _thresholds(summary["thresholds"])))
    return rows + [("not exact", caveat) for caveat in summary["caveats"]]


def _bound(summary: dict[str, Any]) -> str:
    bound, delay = summary["lower_bound_s"], summary["expected_delay_s"]
    if bound is None:
        return f"none: {summary['lower_bound_reason']}"
    if not summary["feasible"] or bound <= 0:
        return f"{seconds(bound)}, for placements that fit"
    gap = delay / bound - 1
    distance = "within 0.01% of" if gap < 1e-4 else f"{gap:.2%} above"
    return f"{seconds(bound)}; this placement is {distance} it"


def _thresholds(found: dict[str, Any]) -> str:
    return (
        f"D_FR {seconds(found['full_replication_s'])} (full replication), "
        f"D_FD {seconds(found['full_diversity_s'])} (full diversity); "
        f"a fetch takes {seconds(found['backhaul_s'])}"
    )


def _swap(swap: dict[str, Any] | None) -> str:
    if swap is None:
        return "yes"
    steps = [f"{verb} file {swap[verb]}" for verb in ("remove", "add") if swap[verb] is not None]
    return f"no: at {swap['helper']}, {' and '.join(steps)} to save {seconds(swap['saving_s'])}"
