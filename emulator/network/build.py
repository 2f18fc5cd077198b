"""A scenario made concrete: sites, users, routes and requests, checked against each other."""

import bisect
import ctypes
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.inputs.scenario.schema.links import MAX_PACKETS, Fault
from emulator.inputs.scenario.schema.sites import CacheLayer
from emulator.network.caches import NO_HELPER, CacheDescription
from emulator.network.nodes import (
    CachingNode,
    Leg,
    find_nodes,
    legs_of,
    settings_of,
    without_radio,
)
from emulator.network.playback import Playback
from emulator.network.radio.idle_delay import LinkParameters, closed_form, packets_in
from emulator.network.radio.packets import MAX_MEAN_ATTEMPTS, mean_attempts, threshold
from emulator.network.radio.sinr import LEAST_SINR
from emulator.network.radio.snr import spread_snr
from emulator.network.topology import Topology, build_topology
from emulator.network.topology.backhaul import CLOUD, Uplink, build_routes, links_of_router
from emulator.network.warnings import node_warnings, scenario_warnings
from emulator.network.workload import Catalog, Workload
from emulator.support.errors import InputError, suggest
from emulator.support.warnings import Alert


@dataclass(frozen=True)
class Network:
    """Everything about a run that does not change while it runs.

    It numbers three things. A *site* is a place with a route to the cloud, a *helper* is a radio
    at a site, and a *cache* stands at a site, whose number it has, or at a *node* on the routes.
    """

    scenario: Scenario
    topology: Topology
    workload: Workload
    routes: list[list[Uplink]]  # one for each site
    # For each helper:
    helpers: list[str]  # its name
    helper_sites: Sequence[int]
    links: "ctypes.Array[LinkParameters]"
    nodes: list[CachingNode]
    warnings: list[Alert]

    @property
    def catalog(self) -> Catalog:
        return self.workload.catalog

    @property
    def has_equal_links(self) -> bool:
        """Whether every link of every request has the same SNR, and any of them can add up."""
        links = self.links[0]
        is_even = self.topology.radio_map.is_plain and not links.several_bands
        return is_even and links.lowest_signal == links.highest_signal

    @property
    def snr_follows_place(self) -> bool:
        radios = self.topology.radios
        return bool(
            radios.has_model or radios.has_antennas or radios.transmitters["exponent"].any()
        )

    @property
    def sites(self) -> list[str]:
        return self.topology.sites.names

    @cached_property
    def sectors(self) -> list[tuple[str, ...]]:
        """The helpers of each site."""
        groups = itertools.groupby(range(len(self.helpers)), self.helper_sites.__getitem__)
        return [tuple(self.helpers[helper] for helper in own) for _, own in groups]

    @cached_property
    def site_numbers(self) -> dict[str, int]:
        """The site that each name of a site or a sector stands for."""
        of_sites = {name: site for site, name in enumerate(self.sites)}
        return of_sites | dict(zip(self.helpers, self.helper_sites, strict=True))

    def sectors_of(self, helper: str) -> tuple[str, ...]:
        """Return a helper and the others of its site."""
        site = self.site_numbers.get(helper)
        return (helper,) if site is None else self.sectors[site]

    def site_tables(self, site: int) -> dict[str, CacheLayer]:
        return self.scenario.site_tables(self.sites[site], self.topology.radios.site_tiers[site])

    @cached_property
    def caches(self) -> list[CacheDescription]:
        """One at each site, with the links of its first helper. Then the nodes'."""
        at_sites = [self._describe(site) for site in range(len(self.sites))]
        return at_sites + [self._describe_node(node) for node in self.nodes if not node.is_site]

    def _describe_node(self, node: CachingNode) -> CacheDescription:
        found, seed = settings_of(self.scenario, node.name), self.scenario.seed
        assert found
        links = without_radio(self.links[0], self.legs_of(node.route)[-1])
        return CacheDescription(node.name, *found, links, self.catalog, seed, NO_HELPER, node.cache)

    def _describe(self, site: int) -> CacheDescription:
        scenario, name = self.scenario, self.sites[site]
        table = ["cache", *self.site_tables(site)][-1]
        helper = bisect.bisect_left(self.helper_sites, site)
        settings = scenario.cache_of(name, self.topology.radios.site_tiers[site])
        return CacheDescription(
            name, table, settings, self.links[helper], self.catalog, scenario.seed, helper, site
        )

    def route_of(self, helper: int) -> list[Uplink]:
        return self.routes[self.helper_sites[helper]]

    def legs_of(self, route: list[Uplink]) -> list[Leg]:
        """Return the way to each cache above a helper or a node, and last to the cloud."""
        return legs_of(route, self._node_numbers, self.scenario.streams)

    @cached_property
    def _node_numbers(self) -> dict[str, int]:
        return {node.name: number for number, node in enumerate(self.nodes)}

    def cache_of(self, helper: int) -> CacheDescription:
        return self.caches[self.helper_sites[helper]]

    def struck_by(self, fault: Fault) -> list[str]:
        """Return the agents that a fault takes down: its target, a site's sectors or a router's
        links, and the node that stands there."""
        site = self.site_numbers.get(fault.target)
        place = fault.target if site is None else self.sites[site]
        node = [each.agent for each in self.nodes if each.name == place]
        if site is not None:
            return [*self.sectors[site], *node]
        return links_of_router(self.routes, fault.target) + node or [fault.target]

    def warn(self, warning: Alert) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def build_network(scenario: Scenario) -> Network:
    playback = Playback(scenario) if scenario.workload.kind == "trace" else None
    topology = build_topology(scenario, playback)
    warnings = [*topology.sites.warnings, *topology.users.warnings]
    routes = build_routes(scenario.backhaul, topology.sites.names, topology.sites.xy, warnings)
    names, tiers = topology.sites.names, topology.radios.site_tiers

    def cache_at(site: int) -> CacheConfig:
        return scenario.cache_of(names[site], tiers[site])

    nodes = find_nodes(scenario, routes, cache_at)
    helpers, sites = topology.radios.names, topology.radios.sites.tolist()
    _check_agents_and_faults(scenario, [*dict.fromkeys(names + helpers)], routes, nodes)
    workload = Workload(scenario, topology, playback)
    links = _idle_links(scenario, topology, routes, workload.roaming)
    _check_snr(scenario, links[0].lowest_signal if topology.radio_map.is_plain else math.inf)
    if scenario.harq:
        _check_packets(links[0], workload.catalog.size_range[1])

    warnings += workload.trace.warnings if workload.trace else []
    warnings += scenario_warnings(scenario, workload)
    warnings += node_warnings(scenario, routes, cache_at)
    return Network(scenario, topology, workload, routes, helpers, sites, links, nodes, warnings)


def _idle_links(
    scenario: Scenario, topology: Topology, routes: list[list[Uplink]], roaming: bool
) -> "ctypes.Array[LinkParameters]":
    radio, harq, radios = scenario.radio, scenario.harq, topology.radios
    form = closed_form(scenario.delivery.rule, radio.interference)
    widths = [scenario.band(b)[1] for b in radios.bands]
    lowest, highest = _signal_range(scenario, topology, roaming)
    anywhere = roaming and not topology.nearest_only
    helpers = len(radios.names)
    most = min(helpers, scenario.topology.strongest or helpers)
    most = most if anywhere else topology.sample.counts.max()
    shared = LinkParameters(
        **form._asdict(),
        best_fetcher=scenario.delivery.fetcher == "best-snr",
        lte=radio.efficiency == "lte",
        interfered=radio.interference == "full",
        interference_varies=radio.interference == "active",
        several_bands=len(radios.bands) > 1,
        has_sectors=radios.has_sectors,
        weighs_sites=radios.has_sectors or form.best_link or len({*widths}) > 1,
        streams=scenario.streams,
        lowest_signal=lowest,
        highest_signal=highest,
        most_helpers=1 if form.best_link else most,
    )
    if harq:
        shared.slot, shared.threshold = harq.slot, threshold(harq)
        shared.packets, shared.packet_size = harq.packets, harq.packet_size or 0
        if scenario.fronthaul:
            attempts = min(mean_attempts(harq, scenario.fronthaul.snr), harq.max_attempts)
            shared.fronthaul_seconds_per_packet = harq.slot * attempts
    links = (LinkParameters * helpers)(*[shared] * helpers)
    for own, (site, band) in zip(
        links, radios.transmitters[["site", "band"]].tolist(), strict=True
    ):
        (to_cloud,) = legs_of(routes[site], {}, scenario.streams)
        own.site, own.band, own.bandwidth = site, band, widths[band]
        own.fetch_latency = to_cloud.round_trip
        own.fetch_seconds_per_byte = to_cloud.seconds_per_byte
    return links


def _signal_range(scenario: Scenario, topology: Topology, roaming: bool) -> np.ndarray:
    """Return the weakest and the strongest link, between which Δd has its scale.

    Beyond the papers' radio the rare extremes are so far out that no copy would seem worth having,
    so there the outer tenths are left out.
    """
    radio_map, signals = topology.radio_map, topology.sample.signals
    if not radio_map.is_plain:
        ends = np.quantile(signals if len(signals) else [0.5], [0.1, 0.9])
    elif roaming:
        at_edges = [
            radio_map.typical_snrs(helper, np.array([0, radius]))
            for helper, radius in enumerate(radio_map.ranges)
        ]
        ends = np.array([np.min(at_edges), np.max(at_edges)])
    else:
        ends = np.array([signals.min(), signals.max()])
    return spread_snr(scenario.radio, ends, np.array([-1, 1]))


def _check_agents_and_faults(
    scenario: Scenario, helpers: list[str], routes: list[list[Uplink]], nodes: list[CachingNode]
) -> None:
    """`helpers` has the names of the sites too."""
    with_caches = {*helpers, *(node.name for node in nodes)}
    targets = dict.fromkeys([CLOUD, *helpers, *(link.name for route in routes for link in route)])
    for name in scenario.agents.extra:
        if name in targets or name in with_caches or (scenario.mimo and name == "coordinator"):
            raise InputError(f"agents.extra.{name}: another agent has that name. Rename it")
    targets |= dict.fromkeys(scenario.agents.extra)
    targets |= dict.fromkeys(link.node for route in routes for link in route)
    for number, fault in enumerate(scenario.faults):
        if fault.target not in targets and fault.target == scenario.backhaul.cloud:
            raise InputError(
                f"faults.{number}.target: {fault.target!r} is the cloud's node. Write {CLOUD!r}"
            )
        if fault.target not in targets:
            raise InputError(
                f"faults.{number}.target: there is no {fault.target!r}. "
                + suggest(fault.target, targets)
            )
        # A node whose cache is switched off may stay in the faults, as in a sweep.
        has_table = scenario.node_keys and any(
            link.node == fault.target for route in routes for link in route
        )
        if fault.lose_cache and fault.target not in helpers and not has_table:
            raise InputError(f"faults.{number}.lose_cache: {fault.target} has no cache. Remove it")


def _check_packets(links: LinkParameters, largest_size: int) -> None:
    if (packets := packets_in(links, largest_size)) > MAX_PACKETS:
        raise InputError(
            f"harq.packet_size: it cuts the largest file into {packets:,} packets, and the limit "
            f"is {MAX_PACKETS:,}. Raise it"
        )


def _check_snr(scenario: Scenario, lowest: float) -> None:
    """Refuse a link so weak that a file would practically never pass."""
    key = ", ".join(scenario.radio_keys("snr_at_1m") or scenario.radio_keys("snr") or ["radio.snr"])
    if lowest < LEAST_SINR:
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
