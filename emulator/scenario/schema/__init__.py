"""The keys of a scenario, their defaults and the rules between them."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PlainSerializer, model_validator

from emulator.scenario.schema.agents import Agents
from emulator.scenario.schema.cache import Cache, Cooperation
from emulator.scenario.schema.fields import Count, Duration, Section
from emulator.scenario.schema.links import (
    Backhaul,
    Control,
    Delivery,
    Fault,
    Fronthaul,
    Harq,
    Radio,
)
from emulator.scenario.schema.mimo import Mimo
from emulator.scenario.schema.topology import Topology
from emulator.scenario.schema.trace import Trace
from emulator.scenario.schema.workload import Catalog, Workload

# A helper's table is written back with only the keys that it overrides.
_Override = Annotated[
    Cache, PlainSerializer(lambda cache: cache.model_dump(include=cache.model_fields_set))
]


class Output(Section):
    """What a run records."""

    window: Duration | None = None
    """The length of a row of the timeline; chosen from the run's length if absent."""
    requests: bool | None = None
    """Write `requests.parquet`. If absent: yes for the agents, no for the fast engine."""
    occupancy: bool = False
    """Write `occupancy.parquet`, the time-averaged number of copies of each file."""


@dataclass(frozen=True)
class Origin:
    """The files that a scenario was loaded from. Scenarios are equal wherever they came from."""

    files: tuple[Path, ...] = field(default=(), compare=False)


class Scenario(Section):
    """Everything that decides a run's result. Make one with `emulator.load_scenario`."""

    version: Literal[1] = 1
    """The version of this format."""
    seed: Count = Field(default=1, ge=0, lt=2**63)
    """The seed of every random stream."""
    description: str = ""
    """One line that `cellcache list` and the report show."""
    topology: Topology = Field(default_factory=Topology)
    catalog: Catalog = Field(default_factory=Catalog)
    workload: Workload = Field(default_factory=Workload)
    trace: Trace = Field(default_factory=Trace)
    cache: Cache = Field(default_factory=Cache)
    helpers: dict[str, _Override] = Field(default_factory=dict)
    """Any `[cache]` key, for one helper."""
    delivery: Delivery = Field(default_factory=Delivery)
    control: Control = Field(default_factory=Control)
    radio: Radio = Field(default_factory=Radio)
    backhaul: Backhaul = Field(default_factory=Backhaul)
    agents: Agents = Field(default_factory=Agents)
    output: Output = Field(default_factory=Output)
    faults: list[Fault] = Field(default_factory=list)
    harq: Harq | None = None
    fronthaul: Fronthaul | None = None
    cooperation: Cooperation | None = None
    mimo: Mimo | None = None
    _origin: Origin = Origin()

    def cache_of(self, helper: str) -> Cache:
        """Return one helper's cache settings, with its overrides applied."""
        own = self.helpers.get(helper)
        if own is None:
            return self.cache
        changed = {key: getattr(own, key) for key in own.model_fields_set}
        inherits = changed.get("policy", self.cache.policy) == self.cache.policy
        changed["params"] = self.cache.params | own.params if inherits else own.params
        return self.cache.model_copy(update=changed)

    @property
    def caches(self) -> dict[str, Cache]:
        """Every distinct set of cache settings, by the name of its table."""
        return {"cache": self.cache} | {f"helpers.{h}": self.cache_of(h) for h in self.helpers}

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
                work.kind != "trace" and self.trace != Trace(),
            f"{''.join(in_packets[:1])}.capacity: packets need [harq]. Add it, or count files":
                in_packets and not self.harq,
            "fronthaul: a wireless fronthaul needs [harq]. Add it, or remove [fronthaul]":
                self.fronthaul and not self.harq,
            "backhaul.graph: [fronthaul] is one wireless hop from the cloud. Remove one of them":
                self.fronthaul and wired.graph,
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
            "radio: with [mimo], mimo.power sets the SNR. "
            f"Remove {self.radio.spread_key or 'radio.snr_at_1m'}":
                self.mimo and (self.radio.spread_key or self.radio.snr_at_1m),
            "radio.snr: with [mimo], mimo.power sets the SNR. Set that instead":
                self.mimo and self.radio.snr != Radio().snr,
            "delivery.rule: with [mimo], mimo.mode decides who sends. Remove one of them":
                self.mimo and self.delivery.rule != "cached-first",
        }  # fmt: skip
        for message, broken in conflicts.items():
            if broken:
                raise ValueError(message)
        return self
