"""One run, as every worker does it, whether a local process or a Dask worker."""

import json
import time
from contextlib import suppress
from typing import Any

import numpy as np

from emulator import runner
from emulator.api.running import run_quietly
from emulator.inputs.scenario import Scenario, load
from emulator.results.folder import Result
from emulator.results.protocol import PROTOCOL
from emulator.studies.labels import LISTED_FILES
from emulator.studies.pickling import unpack_code
from emulator.studies.runs import VERSION, relocate
from emulator.studies.sessions import session_metrics
from emulator.support.errors import InputError
from emulator.support.warnings import summarised, warnings_in

# Either the `error` that stopped a run, or its metrics, `fingerprint`, `warnings`, `wall_s` and
# `protocol`. The metrics are under `figures`, as in the folders of released versions. An emulation
# also has its `delays`, and the `failures` and `late_parts_s` of its summary.
Outcome = dict[str, Any]
PERCENTILES = (*range(1, 100), 99.5, 99.9, 100)

_SUMMARY = (
    "hit_ratio", "byte_hit_ratio", "joint_ratio", "local_hit_ratio", "global_hit_ratio",
    "jt_opportunity_ratio", "requests", "completed", "failed", "hits", "retransmissions",
    "handovers", "backhaul_bytes", "messages", "density", "duration_s", "offload_ratio",
    "byte_offload_ratio", "expired", "on_target_ratio", "cold_miss_ratio",
)  # fmt: skip


def run_job(job: str, places: dict[str, str] | None = None) -> Outcome:
    """Run a `Run.job`, with the input files of some keys in other `places`."""
    started, wanted = time.perf_counter(), json.loads(job)
    try:
        if wanted["version"] != VERSION:
            raise InputError(f"a worker has cellcache {VERSION}. Install {wanted['version']} there")
        unpack_code(wanted["code"])
        scenario = load(relocate(wanted["scenario"], places or {}))
        outcome = _run(scenario, wanted["engine"])
        for key, checksum in runner.input_checksums(scenario).items():
            if checksum != wanted["inputs"].get(key):
                raise InputError(
                    f"{key}: the file changed during the sweep, or is another on this worker. Run "
                    "the sweep again"
                )
    except InputError as error:
        return {"error": str(error)}
    except (Exception, SystemExit) as error:
        return {"error": f"{type(error).__name__}: {error}"}
    return outcome | {"wall_s": time.perf_counter() - started, "protocol": PROTOCOL}


def _run(scenario: Scenario, engine: str) -> Outcome:
    if engine == "optimize":
        return _optimize(scenario)
    return _spectrum(scenario) if engine == "spectrum" else _emulate(scenario, engine)


def _emulate(scenario: Scenario, engine: str) -> Outcome:
    # Only the summary is kept, so a row for each request would be written in vain.
    output = scenario.output.model_copy(update={"requests": False})
    result = run_quietly(scenario.model_copy(update={"output": output}), engine)
    summary = result.summary
    metrics = {f"delay_{k}_s": v for k, v in summary["delay_s"].items() if k != "ci95"}
    metrics |= {key: summary[key] for key in _SUMMARY if key in summary}
    metrics |= {f"{part}_s": time for part, time in summary["parts_s"].items()}
    metrics["first_byte_s"] = summary["first_byte_s"]
    metrics |= {f"sinr_{key}_db": level for key, level in summary.get("sinr_db", {}).items()}
    if scenario.agents.station or scenario.agents.node:
        made = summary.get("prefetches", {})
        metrics |= {f"prefetches_{key}": made.get(key, 0) for key in ("used", "wasted")}
    metrics["overloaded"] = int(bool(summary["overload"]))
    metrics |= session_metrics(summary)
    if scenario.output.occupancy:
        from emulator.api.optimization import cosine_distance, optimize_quietly

        with suppress(InputError):  # there is no placement to compare with, or nothing was cached
            offline = optimize_quietly(scenario, None, False)
            metrics["placement_distance"] = cosine_distance(result, offline)
    details = {key: summary.get(key) for key in ("failures", "late_parts_s")}
    return _outcome(metrics, summary) | details | {"delays": _percentiles(result)}


def _percentiles(result: Result) -> list[float]:
    """Return the `PERCENTILES` of all requests' delays, as far as they fall on completed ones."""
    delays, running = result.delays["delay_s"].to_numpy(), result.delays["requests"].cumsum()
    ranks = np.multiply(PERCENTILES, result.summary["requests"] / 100) - 1e-9
    places = np.searchsorted(running, ranks)
    return list(map(float, delays[places[places < len(delays)]]))


def _optimize(scenario: Scenario) -> Outcome:
    from emulator.api.optimization import optimize_quietly

    optimized = optimize_quietly(scenario, None, False)
    summary = optimized.summary
    metrics = {"delay_mean_s": summary["expected_delay_s"]}
    for key in ("hit_ratio", "lower_bound_s", "uncached_delay_s", "feasible", "copies", "files"):
        metrics[key] = summary[key]
    for key in ("full_diversity_s", "full_replication_s") if summary["thresholds"] else ():
        metrics[key] = summary["thresholds"][key]
    if scenario.harq and scenario.workload.kind != "trace":
        packets = optimized.placement.groupby("file")["packets"].sum()
        for file in range(1, min(scenario.catalog.files, LISTED_FILES) + 1):
            metrics[f"packets_of_file_{file}"] = int(packets.get(str(file), 0))
    return _outcome(metrics, summary)


def _spectrum(scenario: Scenario) -> Outcome:
    from emulator.api.spectrum import spectrum_quietly

    summary = spectrum_quietly(scenario).summary
    keys = ("sum_se", "max_interference", "infeasible_ratio", "joint_ratio")
    return _outcome({key: summary[key] for key in keys}, summary)


def _outcome(metrics: dict[str, Any], summary: dict[str, Any]) -> Outcome:
    return {
        "figures": {k: int(v) if isinstance(v, bool) else v for k, v in metrics.items()},
        "fingerprint": summary.get("fingerprint"),
        **summarised(warnings_in(summary)),
    }
