"""Warnings about a finished run: things that make its metrics mean less than they seem to."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emulator.caching.store import Store
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.assumptions import max_transfers_per_radio, shared_links
from emulator.network.build import Network
from emulator.network.radio.mimo import qos_warnings
from emulator.results.loads import busiest_stretch
from emulator.runner.engines import Outcome
from emulator.runner.warmup import Warmed
from emulator.support.readable import counted, percent, seconds, size
from emulator.support.warnings import Alert, caution, note_if_slight, severe

LEFT_OUT = "not in the delays"  # said of failed requests
_STRETCH = 1000  # requests; over fewer, a link is often busy by chance
_STORING = 0.1  # of the delay
_EARLY_HITS = 0.01  # of the requests
_CROWD = 10  # sessions at once

Summary = dict[str, Any]


class Observed(NamedTuple):
    """What the warnings need to know beside the summary."""

    outcome: Outcome
    timeline: pa.Table
    totals: dict[str, Any]


def run_warnings(warmed: Warmed, summary: Summary, observed: Observed) -> Iterator[Alert]:
    scenario, control = warmed.network.scenario, warmed.network.scenario.control
    if why := summary.get("incomplete"):
        planned = warmed.network.workload.requests
        how = f"{summary['requests']:,} of {planned:,} requests, and those"
        if "sessions" in summary:
            how = f"{summary['sessions']['count']:,} of {planned:,} sessions, and the requests"
        yield severe(
            f"This run is incomplete. It ended after {how} still open count as failed. The cause: "
            f"{why}."
        )
    if (
        scenario.agents.station
        and summary["completed"]
        and not observed.outcome.tallies["heard"].any()
    ):
        yield severe(
            "No policy ran. If your station has an on_done, let it call super().on_done(done)."
        )
    if (
        scenario.agents.node
        and not observed.outcome.node_tallies["requests"].any()
        and summary["backhaul_bytes"]
        and warmed.network.nodes
    ):
        yield caution(
            "No fetch reached a node's cache. If your node has an on_fetch, let it call "
            "super().on_fetch(fetch)."
        )
    if overload := summary["overload"]:
        yield severe(_overload(overload, scenario, summary))
    yield from _impossible_load(warmed.network, summary, observed)
    yield from _storing_whole_files(warmed.network, observed)
    if observed.outcome.early_hits > _EARLY_HITS * summary["requests"]:
        share = percent(min(observed.outcome.early_hits / summary["requests"], 1))
        yield caution(
            f"The requests overlap: {share} are hits on a file that an earlier request was still "
            "fetching, which the agents may count as misses. Use --engine agents or, if the "
            "timestamps are coarse, set trace.spread."
        )
    if control.timeout is not None and control.timeout < 2 * control.latency:
        yield severe(
            f"control.timeout is {seconds(control.timeout)}, below the round trip of "
            f"{seconds(2 * control.latency)}, so a UE gives up before an answer can come. Raise it."
        )
    if scenario.mimo:
        infeasible = summary["mimo"]["infeasible_ratio"]
        yield from qos_warnings(scenario.mimo, infeasible, "time on the air")
    if failed := summary["failed"]:
        reasons = "; ".join(f"{count:,}: {reason}" for reason, count in summary["failures"].items())
        which = "1 request failed and is" if failed == 1 else f"{failed:,} requests failed and are"
        yield caution(f"{which} {LEFT_OUT} ({reasons}).")
    if not (why or (overload and overload["stopped"])):
        yield from _too_late(scenario, summary["duration_s"])
    if "sessions" in summary:
        yield from _unsettled_sessions(warmed.network, summary["sessions"])
    yield from _refused_files(warmed.stores, observed.outcome)


def _unsettled_sessions(network: Network, sessions: Summary) -> Iterator[Alert]:
    scenario, workload = network.scenario, network.workload
    settle, lasts = scenario.workload.settle, sessions["duration_s"]["mean"] or 0
    if workload.warmup and not (settle or scenario.video):
        yield caution(
            "The warm-up runs no session of your own, and asks only for each arrival's file. To "
            "fill the caches with what the sessions ask for, set workload.settle."
        )
    is_crowded = shared_links(scenario) and sessions["count"] * lasts > _CROWD * max(
        workload.duration, lasts
    )
    if is_crowded and lasts > workload.duration / 2:
        yield caution(
            f"A session lasts {seconds(lasts)} on average, and they arrive for only "
            f"{seconds(workload.duration)}, so the network is mostly filling or emptying. For the "
            "steady state, measure for several times as long."
        )
    elif is_crowded and not settle and lasts > workload.duration / 10:
        yield caution(
            f"The first sessions had the network to themselves, and one lasts {seconds(lasts)} on "
            "average. For the steady state, set workload.settle to at least that."
        )


def _storing_whole_files(network: Network, observed: Observed) -> Iterator[Alert]:
    """Warn if misses lose much time because each node of a graph waits for the whole file.

    Streamed on idle links, a byte would cost only the time of its slowest link.
    """
    scenario, total, outcome = network.scenario, observed.totals, observed.outcome
    has_routers, fetched = (
        scenario.backhaul.graph or scenario.backhaul.hubs,
        outcome.tallies["backhaul_bytes"],
    )
    if scenario.streams or not (has_routers and fetched.any() and total["delay"]):
        return
    served = 1 - total["failed"] / total["requests"]
    on_air, lost = total["radio"] / (served * total["bytes"]), []
    for helper in range(len(network.helpers)):
        per_byte = [on_air, *(1 / link.capacity for link in network.route_of(helper))]
        lost.append(sum(per_byte) - max(per_byte))
    missed = served * total["bytes"] - total["hit_bytes"] - outcome.node_tallies["hit_bytes"].sum()
    share = round(missed * np.average(lost, weights=fetched) / total["delay"], 2)
    if share > _STORING:
        yield caution(
            f"About {min(share, 1):.0%} of the delay comes from each node storing a whole file "
            "before it sends any, as in the papers. Real routers and caches pass bytes on as they "
            'come. For that, set backhaul.forwarding = "streaming".'
        )


def _refused_files(stores: list[Store], outcome: Outcome) -> Iterator[Alert]:
    """Tell of files that fit a cache but not its policy. The cache with the most gives the keys."""
    if refusals := sum(store.core.refusals for store in stores):
        store = max(stores, key=lambda store: store.core.refusals)
        table, limit = store.description.table, int(store.core.weight_limit)
        largest = (
            size(limit) if store.settings.capacity.unit == "bytes" else counted(limit, "packet")
        )
        heard = outcome.tallies["heard"].sum() + outcome.node_tallies["requests"].sum()
        yield note_if_slight(
            f"{store.settings.policy} admits no file larger than {largest}, so the caches refused "
            f"one {counted(refusals, 'time')}. To admit larger files, raise "
            f"{table}.params.{store.policy.admits_up_to}, which is that limit as a share of the "
            "capacity.",
            refusals / max(heard, 1),
        )


def _overload(overload: dict[str, Any], scenario: Scenario, summary: Summary) -> str:
    link = overload["link"]
    if overload["stopped"]:
        limit, at_a_radio = scenario.workload.max_in_flight, max_transfers_per_radio(scenario)
        or_else = f" or {at_a_radio:,} at one radio" * (at_a_radio < limit)
        return (
            f"The network is overloaded, above all at {link}. The run stopped after "
            f"{summary['requests']:,} requests, with {limit:,} in flight{or_else}. "
            "Lower the load, or raise workload.max_in_flight."
        )
    return (
        f"The network is overloaded at {link}: its queue reached {overload['peak_queue']:,.0f} "
        f"transfers at {overload['peak_time_s']:,.0f} s. These are not a steady state's delays."
    )


def _too_late(scenario: Scenario, end: float) -> Iterator[Alert]:
    workload = scenario.workload
    timed: dict[str, list[Any]] = {
        "faults": scenario.faults,
        "workload.flash_crowds": workload.flash_crowds,
        "workload.shifts": workload.shifts,
        "workload.schedule": [] if workload.duration else workload.schedule,
    }
    for key, entries in timed.items():
        if late := [number for number, entry in enumerate(entries) if entry.at > end]:
            more = f", and neither do {len(late) - 1} more" * (len(late) > 1)
            longer = "" if workload.kind == "trace" else ", or set a longer workload.duration"
            yield caution(
                f"{key}.{late[0]}.at is {seconds(entries[late[0]].at)}, after the run's end at "
                f"{seconds(end)}, so it has no effect{more}. Make it earlier{longer}."
            )


def _impossible_load(network: Network, summary: Summary, observed: Observed) -> Iterator[Alert]:
    """Warn of links that carried more than they could, because their transfers never wait."""
    parts, window = max(summary["requests"] // _STRETCH, 1), summary["window_s"]
    if observed.outcome.loads:
        loads = observed.outcome.loads.peak_utilisation(window, summary["duration_s"], parts)
    else:
        loads = _mean_utilisation(network, observed.outcome, summary)
        if parts > 1:  # of a burst, the fast engine knows only the mean over the radios
            use = np.asarray(observed.timeline["radio_utilisation"])
            name = network.helpers[0] if len(network.helpers) == 1 else "(mean)"
            peak = float(busiest_stretch(use, window, summary["duration_s"], parts))
            loads[f"radio:{name}"] = max(peak, loads.get(f"radio:{name}", 0))
    engine = "" if observed.outcome.loads else " with --engine agents"
    shared = shared_links(network.scenario)
    for table, kinds in ("radio", {"radio"}), ("backhaul", {"backhaul", "peer"}):
        unshared = [link for link in loads if link.partition(":")[0] in kinds - shared]
        if unshared and loads[link := max(unshared, key=loads.__getitem__)] > 1.005:
            yield severe(
                f"{link} was up to {loads[link]:,.0%} busy, but without sharing no transfer waits, "
                f'so the delays are too low. Set {table}.sharing = "fair"{engine}, or lower the '
                "load."
            )


def _mean_utilisation(network: Network, outcome: Outcome, summary: Summary) -> dict[str, float]:
    busy = {}
    for helper, (name, tally) in enumerate(zip(network.helpers, outcome.tallies, strict=True)):
        busy[f"radio:{name}"] = tally["radio_time"]
        for link in network.route_of(helper):
            busy[link.name] = outcome.link_bytes[link.name] / link.capacity
    span = summary["duration_s"] + (summary["delay_s"]["max"] or 0)
    return {link: time / span for link, time in busy.items() if time}
