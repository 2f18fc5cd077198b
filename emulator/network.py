"""A scenario made concrete: sites, users, routes and requests, checked against each other."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emulator.delivery.rules import closed_form
from emulator.radio.delivery import LinkParameters, packets_in
from emulator.radio.packets import mean_attempts, threshold
from emulator.radio.snr import mean_snr, spread_snr
from emulator.scenario import Scenario
from emulator.scenario.schema.links import MAX_PACKETS, Backhaul
from emulator.support.errors import InputError, suggest
from emulator.support.readable import seconds, size
from emulator.topology import Topology, build_topology
from emulator.topology.backhaul import CLOUD, Uplink, build_routes
from emulator.workload import Catalog, Workload

MAX_MEAN_ATTEMPTS = 1000
MIN_SNR = 1e-12


@dataclass(frozen=True)
class Network:
    """Everything about a run that does not change while it runs."""

    scenario: Scenario
    topology: Topology
    routes: list[list[Uplink]]
    workload: Workload
    links: "ctypes.Array[LinkParameters]"  # one for each helper
    warnings: list[str]

    @property
    def helpers(self) -> list[str]:
        return self.topology.sites.names

    @property
    def catalog(self) -> Catalog:
        return self.workload.catalog

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def build_network(scenario: Scenario) -> Network:
    topology = build_topology(scenario)
    warnings = [*topology.sites.warnings, *topology.users.warnings]
    routes = build_routes(scenario.backhaul, topology.sites.names, warnings)
    _check_agents_and_faults(scenario, topology.sites.names, routes)
    workload = Workload(scenario, topology)
    links = _idle_links(scenario, topology, routes, workload.roaming)
    _check_snr(scenario, links[0].lowest_snr)
    if scenario.harq:
        _check_packets(links[0], workload.catalog.size_range[1])

    warnings += workload.trace.warnings if workload.trace else []
    warnings += _misleading_settings(scenario, workload)
    return Network(scenario, topology, routes, workload, links, warnings)


def _misleading_settings(scenario: Scenario, workload: Workload) -> Iterator[str]:
    """Warn of settings that do not have the effect that they seem to."""
    settings, trace = scenario.workload, workload.trace
    if (settings.requests or 0) > workload.requests:
        yield (
            f"workload.requests is {settings.requests:,}, but only {workload.requests:,} remain "
            "of the trace."
        )
    used_up = trace and workload.warmup + workload.requests == trace.requests
    if used_up and 0.99 * (settings.duration or 0) > workload.duration:
        yield (
            f"workload.duration is {seconds(settings.duration)}, but only "
            f"{seconds(workload.duration)} remain of the trace."
        )
    if scenario.backhaul.graph and scenario.backhaul.latency != Backhaul().latency:
        yield "backhaul.latency is not used: backhaul.graph gives each link's latency."
    in_files = [
        table
        for table, cache in scenario.caches.items()
        if cache.capacity.unit == "files" and cache.capacity.amount and cache.policy != "none"
    ]
    if in_files and not workload.catalog.sizes_known:
        smallest, largest = workload.catalog.size_range
        if smallest < largest:
            yield (
                f"{in_files[0]}.capacity counts files, but the trace's files range from "
                f"{size(smallest)} to {size(largest)}, and each takes one place. To count bytes, "
                'set it to a size such as "100 MB".'
            )


def _idle_links(
    scenario: Scenario, topology: Topology, routes: list[list[Uplink]], roaming: bool
) -> "ctypes.Array[LinkParameters]":
    radio, harq, coverage = scenario.radio, scenario.harq, topology.coverage
    snrs = mean_snr(radio, np.array([0, topology.radius]) if roaming else coverage.distances)
    lowest, highest = spread_snr(radio, np.array([snrs.min(), snrs.max()]), np.array([-1, 1]))
    anywhere = roaming and not topology.nearest_only
    shared = LinkParameters(
        **closed_form(scenario.delivery.rule)._asdict(),
        best_fetcher=scenario.delivery.fetcher == "best-snr",
        bandwidth=radio.bandwidth,
        lowest_snr=lowest,
        highest_snr=highest,
        most_helpers=len(routes) if anywhere else coverage.counts.max(),
    )
    if harq:
        shared.slot, shared.threshold = harq.slot, threshold(harq)
        shared.packets, shared.packet_size = harq.packets, harq.packet_size or 0
        if scenario.fronthaul:
            attempts = min(mean_attempts(harq, scenario.fronthaul.snr), harq.max_attempts)
            shared.fronthaul_seconds_per_packet = harq.slot * attempts
    links = (LinkParameters * len(routes))(*[shared] * len(routes))
    for own, route in zip(links, routes, strict=True):
        own.fetch_latency = 2 * sum(link.latency for link in route)
        own.fetch_seconds_per_byte = sum(1 / link.capacity for link in route)
    return links


def _check_agents_and_faults(
    scenario: Scenario, helpers: list[str], routes: list[list[Uplink]]
) -> None:
    targets = dict.fromkeys([CLOUD, *helpers, *(link.name for route in routes for link in route)])
    for name in scenario.agents.extra:
        if name in targets or (scenario.mimo and name == "coordinator"):
            raise InputError(f"agents.extra.{name}: another agent has that name. Rename it")
    targets |= dict.fromkeys(scenario.agents.extra)
    for number, fault in enumerate(scenario.faults):
        if fault.target not in targets:
            raise InputError(
                f"faults.{number}.target: there is no {fault.target!r}. "
                + suggest(fault.target, targets)
            )
        if fault.lose_cache and fault.target not in helpers:
            raise InputError(f"faults.{number}.lose_cache: only a helper has a cache. Remove it")


def _check_packets(links: LinkParameters, largest_size: int) -> None:
    if (packets := packets_in(links, largest_size)) > MAX_PACKETS:
        raise InputError(
            f"harq.packet_size: it cuts the largest file into {packets:,} packets, and the limit "
            f"is {MAX_PACKETS:,}. Raise it"
        )


def _check_snr(scenario: Scenario, lowest: float) -> None:
    """Refuse a link so weak that a file would practically never pass."""
    key = "radio.snr_at_1m" if scenario.radio.snr_at_1m else "radio.snr"
    if lowest < MIN_SNR:
        raise InputError(f"{key}: the weakest link is below -120 dB. Raise it")
    harq = scenario.harq
    if harq is None:
        return
    weakest = {key: lowest} | (
        {"fronthaul.snr": scenario.fronthaul.snr} if scenario.fronthaul else {}
    )
    for name, snr in weakest.items():
        attempts = mean_attempts(harq, snr)
        if min(attempts, harq.max_attempts) > MAX_MEAN_ATTEMPTS:
            raise InputError(
                f"{name}: at {10 * np.log10(snr):.1f} dB, the weakest link needs about "
                f"{attempts:.2g} attempts for a packet, and the limit is {MAX_MEAN_ATTEMPTS}. "
                "Raise the SNR, lower harq.rate, or bound it with harq.max_attempts"
            )
