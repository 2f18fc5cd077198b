"""The measured phase, from warmed caches to the files of a run folder."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.agents.classes import keeps_sessions
from emulator.inputs.scenario import Scenario, to_toml
from emulator.inputs.scenario.assumptions import shared_links
from emulator.network.build import Network
from emulator.results import tables
from emulator.results.actions import actions_table, control_summary
from emulator.results.events import EVENTS
from emulator.results.folder import FORMAT, SCENARIO
from emulator.results.occupancy import Occupancy
from emulator.results.protocol import PROTOCOL
from emulator.results.recorder import Recorder
from emulator.results.served import SERVED
from emulator.results.sessions import sessions_summary
from emulator.runner.engines import AgentsRun, FastRun, Outcome, Sinks
from emulator.runner.filling import filling_of, used_now
from emulator.runner.warmup import Progress, Warmed, no_progress
from emulator.runner.warnings import Observed, run_warnings
from emulator.support.checksum import checksum
from emulator.support.errors import InputError
from emulator.support.warnings import summarised


def optional_tables(scenario: Scenario, engine: str, events: bool) -> list[str]:
    """Return the tables that this run keeps, of those that not every run does."""
    output = scenario.output
    kept = {
        "requests": engine == "agents" if output.requests is None else output.requests,
        "events": events,
        "waits": events and shared_links(scenario),
        "occupancy": output.occupancy,
        "samples": bool(scenario.agents.classes),
        "tracks": events and scenario.mobility,
        "sessions": keeps_sessions(scenario),
        "nodes": scenario.node_keys,
        "links": scenario.backhaul.hubs or scenario.backhaul.graph,
    }
    return [table for table, is_kept in kept.items() if is_kept]


@dataclass
class Measurement:
    run: FastRun | AgentsRun
    paused_s: float = 0.0  # of wall time, which was a controller's
    summary: dict[str, Any] = field(default_factory=dict)  # once it is over


def measure(
    warmed: Warmed, folder: Path, engine: str, events: bool, progress: Progress = no_progress
) -> dict[str, Any]:
    """Run the measured phase in one go, and return the summary."""
    with measuring(warmed, folder, engine, events, progress) as measurement:
        measurement.run.advance()
    return measurement.summary


@contextmanager
def measuring(
    warmed: Warmed,
    folder: Path,
    engine: str,
    events: bool,
    progress: Progress,
    keep_incomplete: Callable[[dict[str, Any], BaseException], None] | None = None,
) -> Iterator[Measurement]:
    """Yield a run at time 0, to be advanced. Then write all but the summary and the report.

    On Ctrl-C, a deadlock or an error in a user's code, what was measured is written all the same,
    and `keep_incomplete` gets its summary before the error is raised again.
    """
    started = time.perf_counter()
    network, stores = warmed.network, warmed.stores
    kept = optional_tables(network.scenario, engine, events)
    recorder = Recorder(network, with_sessions="sessions" in kept)
    columns = tables.RequestColumns(network, with_sessions="sessions" in kept)
    error: BaseException | None = None

    def record(served: np.ndarray) -> None:
        recorder.add(served)
        if "requests" in sinks:
            sinks["requests"](columns(served))

    def show() -> None:
        if error is None:
            progress("measuring", run.done, network.workload.requests)

    with ExitStack() as files:
        sinks: Sinks = {
            name: files.enter_context(tables.TableWriter(folder / f"{name}.parquet")).write
            for name in ("requests", "events", "waits")
            if name in kept
        }
        run = (FastRun if engine == "fast" else AgentsRun)(warmed, recorder, record, show, sinks)
        settling = network.workload.settling
        run.settle(lambda share: progress("settling", round(share * settling), settling))
        occupancy = Occupancy(network, stores) if network.scenario.output.occupancy else None
        used_before = used_now(warmed)
        show()
        try:
            yield (measurement := Measurement(run))
        except (KeyboardInterrupt, InputError) as caught:
            if keep_incomplete is None:
                raise
            error = caught
        outcome = run.close()
        if "sessions" not in kept:
            outcome = outcome._replace(sessions=None)
        if not recorder.requests:  # sessions need not make any
            empty = {"requests": columns(np.zeros(0, SERVED)), "events": EVENTS.empty_table()}
            for name in empty.keys() & sinks:
                sinks[name](empty[name])
    if error and not recorder.requests:
        raise error
    recorder.finish(outcome.loads)
    timeline = _write_tables(warmed, folder, events, recorder, outcome, occupancy)

    summary = measurement.summary = _summary(warmed, engine, recorder, outcome)
    if error:
        summary["incomplete"] = str(error) or "interrupted"
    summary["cold_miss_ratio"], unfilled = filling_of(warmed, used_before, outcome)
    observed = Observed(outcome, timeline, recorder.totals())
    summary["outputs"] = {path.name: checksum(path) for path in sorted(folder.iterdir())}
    summary |= summarised([*network.warnings, *run_warnings(warmed, summary, observed), *unfilled])
    summary["wall_s"] = warmed.wall | {
        "measure": time.perf_counter() - started - measurement.paused_s
    }
    if error and keep_incomplete:
        keep_incomplete(summary, error)
        raise error


def _write_tables(
    warmed: Warmed,
    folder: Path,
    events: bool,
    recorder: Recorder,
    outcome: Outcome,
    occupancy: Occupancy | None,
) -> pa.Table:
    """Write the scenario and the tables that are made at the end, and return the timeline."""
    network, stores, scenario = warmed.network, warmed.stores, warmed.network.scenario
    written = {
        "timeline": recorder.timeline(outcome.loads),
        "delays": tables.delays_table(recorder.histogram),
        "caches": tables.caches_table(network, stores),
        "helpers": tables.helpers_table(network, stores, outcome.tallies),
        "users": tables.users_table(network),
    }
    if network.nodes:
        written["nodes"] = tables.nodes_table(network, stores, outcome.node_tallies)
    if scenario.backhaul.hubs or scenario.backhaul.graph:
        written["links"] = tables.links_table(network, outcome.link_bytes)
    if occupancy:
        written["occupancy"] = occupancy.table(outcome.end_time)
    if scenario.agents.classes or outcome.samples:
        written["samples"] = outcome.samples
    if outcome.actions:
        written["actions"] = actions_table(outcome.actions)
    if outcome.sessions is not None:
        written["sessions"] = outcome.sessions
    if events and (tracks := tables.tracks_table(network, outcome.end_time)):
        written["tracks"] = tracks
    for name, table in written.items():
        pq.write_table(table, folder / f"{name}.parquet")
    (folder / SCENARIO).write_text(to_toml(scenario), encoding="utf-8", newline="\n")
    return written["timeline"]


def _summary(warmed: Warmed, engine: str, recorder: Recorder, outcome: Outcome) -> dict[str, Any]:
    network = warmed.network
    scenario, topology, trace = network.scenario, network.topology, network.workload.trace
    loads, shared = outcome.loads, shared_links(scenario)
    is_controlled = outcome.actions or outcome.has_handed_out_own_agents
    return {
        "format": FORMAT,
        "protocol": PROTOCOL,
        "engine": engine,
        "seed": scenario.seed,
        **recorder.metrics(),
        **({} if outcome.sessions is None else {"sessions": sessions_summary(outcome.sessions)}),
        **({"video": segments.movie.facts} if (segments := network.catalog.segments) else {}),
        "backhaul_bytes": outcome.cloud_bytes,
        **({"prefetches": outcome.prefetches} if outcome.prefetches else {}),
        **({"controller": control_summary(outcome.actions)} if is_controlled else {}),
        "messages": outcome.messages,
        **({"mimo": outcome.mimo} if outcome.mimo else {}),
        "overload": loads
        and loads.overload(shared, recorder.window, recorder.arrival_rows, outcome.stopped_by),
        "warmup_requests": network.workload.warmup,
        "duration_s": outcome.end_time,
        "window_s": recorder.window,
        "helpers": len(network.helpers),
        "users": len(topology.users),
        "radius_m": topology.radius,
        "density": topology.density,
        "fingerprint": recorder.fingerprint,
        "sites": topology.sites.facts,
        **({"trace": trace.facts} if trace else {}),
        **({"routers_down": routers} if (routers := _routers_down(network)) else {}),
        "inputs": warmed.checksums,
        "versions": _versions(),
    }


def _routers_down(network: Network) -> dict[str, dict[str, list[str]]]:
    """Return the agents of each router or site that a fault names, and the helpers cut off."""
    found = {}
    for fault in network.scenario.faults:
        if (links := network.struck_by(fault)) != [fault.target]:
            down = {*links, *(node.name for node in network.nodes if node.agent in links)}
            below = [
                name
                for helper, name in enumerate(network.helpers)
                if name in down
                or any(down & {link.name, link.node} for link in network.route_of(helper))
            ]
            found[fault.target] = {"links": links, "helpers": below}
    return found


@cache
def _versions() -> dict[str, str]:
    packages = ("cellcache", "simpy", "numpy", "numba", "scipy", "pyarrow")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}
