"""The keys of a scenario, their defaults and the rules between them."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from emulator.inputs.scenario.schema.agents import AgentsConfig
from emulator.inputs.scenario.schema.cache import CacheConfig, CooperationConfig
from emulator.inputs.scenario.schema.fields import Count, Duration, Section
from emulator.inputs.scenario.schema.links import (
    Backhaul,
    Control,
    DeliveryConfig,
    Fault,
    Fronthaul,
    Harq,
    Transport,
)
from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.inputs.scenario.schema.mobility import MobilityConfig
from emulator.inputs.scenario.schema.radio import Band, Radio
from emulator.inputs.scenario.schema.sites import CacheLayer, Helpers, NodeCache, Tiers
from emulator.inputs.scenario.schema.topology import TopologyConfig
from emulator.inputs.scenario.schema.trace import TraceConfig
from emulator.inputs.scenario.schema.video import Video
from emulator.inputs.scenario.schema.workload import CatalogConfig, WorkloadConfig


class Output(Section):
    """What a run records."""

    window: Duration | None = None
    """The length of a row of the timeline; chosen from the run's length if absent."""
    requests: bool | None = None
    """Write `requests.parquet`. If absent: yes for the agents, no for the fast engine."""
    occupancy: bool = False
    """Write `occupancy.parquet`, the time-averaged number of copies of each file."""
    target: Duration | None = None
    """A delay such as `"200 ms"`. The results then give the share of the requests that met it. A
    failed request did not."""


@dataclass(frozen=True)
class Origin:
    """How a scenario was loaded. Scenarios are equal wherever they came from."""

    files: tuple[Path, ...] = field(default=(), compare=False)
    # The dotted keys that a replay takes from its scenario, which may be meant for other requests.
    replay_keeps: frozenset[str] = field(default=frozenset(), compare=False)


class Scenario(Section):
    """Everything that decides a run's result. Make one with `emulator.load_scenario`."""

    version: Literal[1] = 1
    """The version of this format."""
    seed: Count = Field(default=1, ge=0, lt=2**63)
    """The seed of every random stream."""
    description: str = ""
    """One line that `cellcache list` and the report show."""
    topology: TopologyConfig = Field(default_factory=TopologyConfig)
    catalog: CatalogConfig = Field(default_factory=CatalogConfig)
    workload: WorkloadConfig = Field(default_factory=WorkloadConfig)
    trace: TraceConfig = Field(default_factory=TraceConfig)
    cache: CacheConfig = Field(default_factory=CacheConfig)
    tiers: Tiers = Field(default_factory=dict)
    """For the sites of one tier: any `[cache]` key, `radius`, and `[radio]`'s `model`, `power`,
    `height`, `band`, `snr`, `snr_at_1m`, `sectors`, `antenna`, `elements`, `downtilt` and
    `azimuth`."""
    helpers: Helpers = Field(default_factory=dict)
    """The same keys for one site, over its tier's and the site list's, and its `tier`. For one of
    its sectors, the keys of the radio alone."""
    node_cache: NodeCache | None = None
    """A cache at every hub or router between the sites and the cloud: any `[cache]` key. Those
    that it leaves out are taken from `[cache]`."""
    nodes: dict[str, NodeCache] = Field(default_factory=dict)
    """The same for one node, over `node_cache`. It may name a site that other sites' paths cross,
    whose cache then serves them too."""
    delivery: DeliveryConfig = Field(default_factory=DeliveryConfig)
    control: Control = Field(default_factory=Control)
    radio: Radio = Field(default_factory=Radio)
    bands: dict[str, Band] = Field(default_factory=dict)
    """For the stations of one band: `frequency` and `bandwidth`, over those of `[radio]`."""
    backhaul: Backhaul = Field(default_factory=Backhaul)
    agents: AgentsConfig = Field(default_factory=AgentsConfig)
    output: Output = Field(default_factory=Output)
    faults: list[Fault] = Field(default_factory=list)
    transport: Transport | None = None
    harq: Harq | None = None
    fronthaul: Fronthaul | None = None
    cooperation: CooperationConfig | None = None
    mimo: Mimo | None = None
    mobility: MobilityConfig | None = None
    video: Video | None = None
    _origin: Origin = Origin()

    def site_tables(self, helper: str, tier: str | None = None) -> dict[str, CacheLayer]:
        """Return the tables that apply to a helper or a node, by name. A later one wins."""
        own = self.helpers.get(helper)
        tier = (own and own.tier) or tier
        tables = {
            f"tiers.{tier}": self.tiers.get(tier or ""),
            "node_cache": self.node_cache if helper in self.nodes else None,
            f"helpers.{helper}": own,
            f"nodes.{helper}": self.nodes.get(helper),
        }
        return {name: table for name, table in tables.items() if table is not None}

    def cache_of(self, helper: str, tier: str | None = None) -> CacheConfig:
        """Return one helper's cache settings. `tier` is the one that the site list gives it."""
        cache = self.cache
        for table in self.site_tables(helper, tier).values():
            cache = table.over(cache)
        return cache

    @property
    def caches(self) -> dict[str, CacheConfig]:
        """The cache settings of each table, by its name, as far as they go without a site list."""
        tiers = {f"tiers.{name}": tier.over(self.cache) for name, tier in self.tiers.items()}
        helpers = {f"helpers.{name}": self.cache_of(name) for name in self.helpers}
        nodes = {"node_cache": self.node_cache.over(self.cache)} if self.node_cache else {}
        nodes |= {f"nodes.{name}": self.cache_of(name) for name in self.nodes}
        return {"cache": self.cache, **tiers, **helpers, **nodes}

    @property
    def node_keys(self) -> list[str]:
        """The tables that put caches in the backhaul."""
        return ["node_cache"] * bool(self.node_cache) + [f"nodes.{name}" for name in self.nodes]

    def radio_keys(self, *keys: str) -> list[str]:
        """Return where some keys of the radio are set: in [radio], a tier or a helper's table."""
        usual = Radio()
        found = [f"radio.{k}" for k in keys if getattr(self.radio, k, 0) != getattr(usual, k, 0)]
        for kind, tables in (("tiers", self.tiers), ("helpers", self.helpers)):
            for name, table in tables.items():
                found += [f"{kind}.{name}.{k}" for k in keys if getattr(table, k, None) is not None]
        return found

    def band(self, name: str) -> tuple[float, float]:
        """Return a band's frequency and bandwidth."""
        own = self.bands.get(name) or Band()
        return own.frequency or self.radio.frequency, own.bandwidth or self.radio.bandwidth

    @property
    def streams(self) -> bool:
        """Whether nodes pass a file's bytes on as they come."""
        return self.backhaul.forwarding == "streaming" or self.transport is not None

    @property
    def has_sessions(self) -> bool:
        """Whether the UEs may make requests of their own, so that an arrival is not one request."""
        return bool(self.video or self.agents.ue)

    @property
    def timeout(self) -> float | None:
        """How long a UE waits for an answer, or None where nothing can go missing."""
        if self.control.timeout is None and (self.control.loss or self.faults):
            return max(0.05, 4 * self.control.latency)
        return self.control.timeout

    @model_validator(mode="after")
    def _check(self) -> Self:
        work, wired = self.workload, self.backhaul
        named = [crowd.file for crowd in work.flash_crowds] + [s.top or 1 for s in work.shifts]
        in_packets = [
            name for name, cache in self.caches.items() if cache.capacity.unit == "packets"
        ]
        conflicts = {
            f"workload: file {max(named, default=1)} is not in the catalogue. Raise catalog.files":
                max(named, default=1) > self.catalog.files,
            "trace: this table needs a trace. Set workload.path, or remove the table":
                work.kind != "trace" and self.trace != TraceConfig(),
            f"{''.join(in_packets[:1])}.capacity: packets need [harq]. Add it, or count files":
                in_packets and not self.harq,
            "output.occupancy: it counts the copies of titles, and with [video] the caches hold "
            "segments. Remove one of them":
                self.output.occupancy and self.video,
            "fronthaul: a wireless fronthaul needs [harq]. Add it, or remove [fronthaul]":
                self.fronthaul and not self.harq,
            f"{''.join(self.node_keys[:1])}: each site has a link of its own to the cloud, so "
            "there is no node for this cache to stand on. Set backhaul.hubs or backhaul.graph":
                self.node_keys and not (wired.hubs or wired.graph),
            "agents.node: no node has a cache. Add [node_cache] or [nodes.NAME]":
                self.agents.node and not self.node_keys,
            "backhaul.graph: [fronthaul] is one wireless hop from the cloud. Remove one of them":
                self.fronthaul and wired.graph,
            "backhaul.hubs: [fronthaul] is one wireless hop from the cloud. Remove one of them":
                self.fronthaul and wired.hubs,
            "transport: TCP here knows no lost packets, which [harq] has. Remove one of them. "
            'backhaul.forwarding = "streaming" works with [harq]':
                self.transport and self.harq,
            "transport: [mimo] grants its beams to whole files, not to TCP's rounds. Remove one of "
            'them. backhaul.forwarding = "streaming" works with [mimo]':
                self.transport and self.mimo,
            "backhaul.capacity: with [fronthaul], slots set the link's speed. Remove one of them":
                self.fronthaul and wired.capacity < math.inf,
            "backhaul.capacity: backhaul.graph gives each link's capacity. Set it in that file":
                wired.graph and wired.capacity < math.inf,
            'delivery.rule: "fastest" weighs Shannon rates, which [harq] replaces. '
            'Use "cached-first", "single" or "load-aware"':
                self.harq and self.delivery.rule == "fastest",
            "mimo: [mimo] and [harq] are two models of the same downlink. Remove one of them":
                self.mimo and self.harq,
            "radio.sharing: with [mimo], the coordinator shares the radio. Remove one of them":
                self.mimo and self.radio.sharing != "none",
            "delivery.rule: with [mimo], mimo.mode decides who sends. Remove one of them":
                self.mimo and self.delivery.rule != "cached-first",
        }  # fmt: skip
        for message, broken in (conflicts | self._radio_conflicts()).items():
            if broken:
                raise ValueError(message)
        return self

    def _radio_conflicts(self) -> dict[str, object]:
        radio, spread = self.radio, self.radio.spread_key
        by_place = self.radio_keys("interference", "efficiency") + ["[mobility]"] * bool(
            self.mobility
        )
        snrs = [spread] if spread else self.radio_keys("snr_at_1m", "model", "snr")
        not_with_mimo = (
            by_place + self.radio_keys("band", "indoor") + [*map("bands.{}".format, self.bands)]
        )
        not_with_mimo += ["topology.wrap_around"] * self.topology.wrap_around
        return {
            "radio: path_loss has no effect alone. Set radio.snr_at_1m too":
                radio.path_loss != 2 and not self.radio_keys("snr_at_1m", "model"),
            "radio.snr: with [mimo], mimo.power sets the SNR. Set that instead":
                self.mimo and snrs == ["radio.snr"],
            f"radio: with [mimo], mimo.power sets the SNR. Remove {''.join(snrs[:1])}":
                self.mimo and snrs,
            "mimo: [mimo] has channels and interference of its own, which know no places. "
            f"Remove {''.join(not_with_mimo[:1])}":
                self.mimo and not_with_mimo,
            "radio.efficiency: with [harq], harq.rate is the rate. Remove one of them":
                self.harq and radio.efficiency != "shannon",
            f"{spread}: it draws new SNRs for each request, but {''.join(by_place[:1])} needs "
            "those of the place. Remove it, and use radio.model for shadowing":
                spread and by_place,
            "mobility.hysteresis: with [cooperation], the nearest helper serves a user, however "
            "strong another is. Remove one of them":
                self.cooperation and self.mobility and self.mobility.hysteresis,
            "topology.users: with [mobility], users do not keep the places of a list. Give a "
            "number, or list their trajectories in mobility.path":
                self.mobility and isinstance(self.topology.users, str),
        }  # fmt: skip
