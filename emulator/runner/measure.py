"""The measured phase, from warmed caches to the files of a run folder."""

import platform
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.agents import Emulation
from emulator.inputs.scenario import Scenario, to_toml
from emulator.inputs.scenario.assumptions import shared_links
from emulator.results import tables
from emulator.results.folder import FORMAT, SCENARIO
from emulator.results.loads import Loads
from emulator.results.occupancy import Occupancy
from emulator.results.protocol import PROTOCOL
from emulator.results.recorder import Recorder
from emulator.runner.fast import EarlyHits, FastEngine
from emulator.runner.warmup import Progress, Warmed, no_progress
from emulator.runner.warnings import Observed, run_warnings
from emulator.support.checksum import checksum
from emulator.support.overlap import second_core
from emulator.support.warnings import summarised

_FAST_BLOCK = 1 << 15  # requests. With fewer, the two cores lose time in handing them over


class _Outcome(NamedTuple):
    """What an engine reports beside the requests."""

    tallies: np.ndarray
    end_time: float
    messages: int = 0
    loads: Loads | None = None
    stopped_by: str | None = None
    pending_fills: tuple[set[int], ...] = ()
    mimo: dict[str, float] | None = None
    early_hits: int = 0
    samples: pa.Table | None = None


def optional_tables(scenario: Scenario, engine: str, events: bool) -> list[str]:
    """Return the tables that this run keeps, of those that not every run does."""
    output = scenario.output
    kept = {
        "requests": engine == "agents" if output.requests is None else output.requests,
        "events": events,
        "occupancy": output.occupancy,
        "samples": bool(scenario.agents.classes),
        "tracks": events and scenario.mobility,
    }
    return [table for table, is_kept in kept.items() if is_kept]


def measure(
    warmed: Warmed, folder: Path, engine: str, events: bool, progress: Progress = no_progress
) -> dict[str, Any]:
    """Run the measured phase, write all but the summary and the report, and return the summary."""
    started = time.perf_counter()
    network, stores = warmed.network, warmed.stores
    scenario = network.scenario
    recorder = Recorder(network)
    occupancy = Occupancy(network, stores) if scenario.output.occupancy else None
    used_before = [store.core.files.used for store in stores]
    keep_requests = "requests" in optional_tables(scenario, engine, events)

    with ExitStack() as files:
        request_file = files.enter_context(tables.TableWriter(folder / "requests.parquet"))
        event_file = files.enter_context(tables.TableWriter(folder / "events.parquet"))
        request_columns = tables.RequestColumns(network)

        def record(served: np.ndarray) -> None:
            recorder.add(served)
            if keep_requests:
                request_file.write(request_columns(served))

        def show() -> None:
            progress("measuring", recorder.requests, network.workload.requests)

        def on_served(served: np.ndarray) -> None:
            record(served)
            show()

        show()
        if engine == "fast":
            outcome = _run_fast(warmed, record, show, recorder)
        else:
            outcome = _run_agents(warmed, on_served, event_file.write if events else None, recorder)
    recorder.finish()

    written = {
        "timeline": recorder.timeline(outcome.loads),
        "delays": tables.delays_table(recorder.histogram),
        "caches": tables.caches_table(network, stores, outcome.pending_fills),
        "helpers": tables.helpers_table(network, stores, outcome.tallies),
        "users": tables.users_table(network),
    }
    if occupancy:
        written["occupancy"] = occupancy.table(outcome.end_time)
    if scenario.agents.classes:
        written["samples"] = outcome.samples
    if events and (tracks := tables.tracks_table(network, outcome.end_time)):
        written["tracks"] = tracks
    for name, table in written.items():
        pq.write_table(table, folder / f"{name}.parquet")
    (folder / SCENARIO).write_text(to_toml(scenario), encoding="utf-8", newline="\n")

    summary = _summary(warmed, engine, recorder, outcome)
    timeline = written["timeline"]
    observed = Observed(used_before, outcome.tallies, outcome.loads, outcome.early_hits, timeline)
    summary["outputs"] = {path.name: checksum(path) for path in sorted(folder.iterdir())}
    summary |= summarised([*network.warnings, *run_warnings(warmed, summary, observed)])
    summary["wall_s"] = warmed.wall | {"measure": time.perf_counter() - started}
    return summary


def _run_fast(
    warmed: Warmed,
    record: Callable[[np.ndarray], None],
    show_progress: Callable[[], None],
    recorder: Recorder,
) -> _Outcome:
    """Serve one block, while a second core draws the next and records the last."""
    engine, early_hits = FastEngine(warmed.network, warmed.stores), EarlyHits()

    def take_in(served: np.ndarray) -> None:
        record(served)
        if warmed.network.workload.trace:
            early_hits.add(served)

    with second_core() as beside:
        for block in beside.ahead(warmed.requests.measured(_FAST_BLOCK)):
            beside.behind(take_in, engine.serve(block))
            show_progress()
    show_progress()
    return _Outcome(engine.tallies, recorder.end_time, early_hits=early_hits.count)


def _run_agents(
    warmed: Warmed,
    on_served: Callable[[np.ndarray], None],
    on_events: Callable[[pa.Table], None] | None,
    recorder: Recorder,
) -> _Outcome:
    emulation = Emulation(
        warmed.network, warmed.stores, warmed.requests, recorder.window, on_served, on_events
    )
    emulation.run()
    cluster = emulation.agents.cluster_meter
    return _Outcome(
        emulation.tallies(),
        emulation.env.now,
        emulation.bus.delivered,
        emulation.monitor.loads(),
        emulation.stopped_by,
        tuple(station.cache.pending_fills for station in emulation.agents.stations),
        cluster.metrics() if cluster else None,
        samples=emulation.bus.samples.table(),
    )


def _summary(warmed: Warmed, engine: str, recorder: Recorder, outcome: _Outcome) -> dict[str, Any]:
    network = warmed.network
    scenario, topology, trace = network.scenario, network.topology, network.workload.trace
    loads, shared = outcome.loads, shared_links(scenario)
    return {
        "format": FORMAT,
        "protocol": PROTOCOL,
        "engine": engine,
        "seed": scenario.seed,
        **recorder.metrics(),
        "backhaul_bytes": int(outcome.tallies["backhaul_bytes"].sum()),
        "messages": outcome.messages,
        **({"mimo": outcome.mimo} if outcome.mimo else {}),
        "overload": loads.overload(shared, recorder.window, outcome.stopped_by) if loads else None,
        "warmup_requests": network.workload.warmup,
        "duration_s": outcome.end_time,
        "window_s": recorder.window,
        "helpers": len(topology.sites),
        "users": len(topology.users),
        "radius_m": topology.radius,
        "density": topology.density,
        "fingerprint": recorder.fingerprint,
        "sites": topology.sites.facts,
        **({"trace": trace.facts} if trace else {}),
        "inputs": warmed.checksums,
        "versions": _versions(),
    }


@cache
def _versions() -> dict[str, str]:
    packages = ("cellcache", "simpy", "numpy", "numba", "scipy", "pyarrow")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}
