"""cellcache spectrum"""

from typing import Any

from emulator.cli.options import Json, ScenarioName, Settings
from emulator.cli.terminal import print_json, print_rows, progress_bar, warn
from emulator.support.readable import decibels, percent
from emulator.support.warnings import warnings_in


def command(scenario: ScenarioName, settings: Settings = None, as_json: Json = False) -> None:
    """Compute the spectral efficiency of stations that share a band with a primary link."""
    from emulator.api.spectrum import spectrum_quietly
    from emulator.inputs.scenario import load

    with progress_bar() as progress:
        summary = spectrum_quietly(load(scenario, settings), progress).summary
    if as_json:
        print_json(summary)
    else:
        stations = f"{summary['stations']:,} station{'s' * (summary['stations'] != 1)}"
        print_rows(_rows(summary), f"{summary['draws']:,} channel draws, {stations} at full load")
    for warning in warnings_in(summary):
        warn(warning)


def _rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    low, high = summary["sum_se_ci95"]
    mean, most = decibels(summary["mean_interference"]), decibels(summary["max_interference"])
    limit = decibels(summary["interference_limit"]) if summary["interference_limit"] else "none"
    return [
        ("sum rate", f"{summary['sum_se']:.4g} bit/s/Hz (95% interval {low:.4g} to {high:.4g})"),
        (
            "at the primary",
            f"mean {mean}, max {most}, limit {limit}",
        ),
        ("infeasible", f"{percent(summary['infeasible_ratio'])} of draws"),
        ("joint", f"{percent(summary['joint_ratio'])} of draws"),
    ]
