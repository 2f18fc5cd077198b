"""Where storage can go, and the settings that put a given amount there."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from emulator.caching.placement import OFFLINE_POLICIES
from emulator.caching.placement.room import weights_of
from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.inputs.scenario.units import Capacity
from emulator.network.build import Network
from emulator.network.nodes import crossed_nodes
from emulator.support.errors import InputError
from emulator.support.readable import counted, size

HELPERS, NODES, BOTH = "helpers", "nodes", "both"


class Storage(NamedTuple):
    settings: dict[str, Any]
    total: int  # bytes
    words: str
    is_unlimited: bool = False

    def with_settings(self, more: dict[str, Any]) -> "Storage":
        return self._replace(settings=self.settings | more)


class _Group(NamedTuple):
    """The caches whose capacity one table of the scenario sets."""

    table: str
    caches: int
    cache: CacheConfig
    is_new: bool = False  # whether the scenario lacks the table


class Layout:
    """The caches that a plan sizes. Within a level, they keep the scenario's proportions."""

    def __init__(self, network: Network) -> None:
        scenario, catalog = network.scenario, network.catalog
        sizes = catalog.requested_sizes
        file_bytes = max(float(sizes.mean()), 1.0)
        self._bytes_in = {
            unit: file_bytes / weights_of(network, unit, np.array([file_bytes]))[0]
            for unit in ("files", *["packets"] * bool(scenario.harq))
        } | {"bytes": 1.0}
        # Files or packets are a measure of storage only if the files are all alike.
        are_alike = sizes.min() == sizes.max() and not scenario.agents.ue
        self._unit = scenario.cache.capacity.unit if are_alike else "bytes"
        self._least = self._bytes_in["packets"] if self._unit == "packets" else file_bytes
        self._whole_files = are_alike
        # Room for every file, also under another seed's sizes. Sessions may name any number more.
        files = catalog.files * (len(sizes) if catalog.segments else 1)
        self._most = _rounded(files * file_bytes * (1000 if scenario.agents.ue else 2))
        self._levels = {HELPERS: _at_helpers(network), NODES: _at_nodes(network)}
        self._levels = {level: groups for level, groups in self._levels.items() if groups}
        self.places = [*self._levels, *[BOTH] * (len(self._levels) > 1)]
        for group in (group for groups in self._levels.values() for group in groups):
            if group.cache.policy == "static":
                raise InputError(
                    f"{group.table}.policy: static holds a given placement, whatever the "
                    'capacity. To size the caches, set it to another, such as "lru"'
                )

    def storage(self, where: str, total: float) -> Storage:
        """Return about so many bytes at one level, or half of them at each of both."""
        settings, words, actual = dict[str, Any](), [], 0.0
        for level, groups in self._levels.items():
            own = self._half(level, total) if where == BOTH else total if where == level else 0
            weights = self._weights(groups)
            whole = sum(
                group.caches * weight for group, weight in zip(groups, weights, strict=True)
            )
            amounts = Counter[str]()
            for group, weight in zip(groups, weights, strict=True):
                each = self._fitted(own * weight / whole) if own and weight else 0
                if each or not group.is_new:
                    settings[f"{group.table}.capacity"] = self._capacity(each)
                if each and _needs_policy(group):
                    settings[f"{group.table}.policy"] = "lru"
                amounts[self._capacity(each)] += group.caches * bool(each)
                actual += each * group.caches
            words += [_at_each(amount, count, level) for amount, count in amounts.items() if count]
        return Storage(settings, round(actual), " and ".join(words) or "no cache")

    def unlimited(self, where: str) -> Storage:
        return self.storage(where, math.inf)._replace(words="unlimited", is_unlimited=True)

    def smallest(self, where: str) -> Storage:
        """Return the storage in which each cache has room for one file of the mean size."""
        return self.storage(where, 1e-9)

    def _half(self, level: str, total: float) -> float:
        """Return half the total, unless the other level cannot have so little, or so much."""
        groups = self._levels[NODES if level == HELPERS else HELPERS]
        weights = self._weights(groups)
        others = sum(group.caches for group, weight in zip(groups, weights, strict=True) if weight)
        return max(min(total / 2, total - others * self._least), total - others * self._most, 1e-9)

    def _weights(self, groups: list[_Group]) -> list[float]:
        weights = [
            cache.can_hold * cache.capacity.amount * self._bytes_in[cache.capacity.unit]
            for _, _, cache, _ in groups
        ]
        return weights if any(weights) else [1.0] * len(groups)

    def _fitted(self, amount: float) -> float:
        """Return a round number of bytes, or of whole files or packets if they are all alike."""
        step = self._least if self._whole_files else 1
        return step * round(_rounded(min(max(amount, self._least), self._most) / step))

    def _capacity(self, amount: float) -> str:
        if self._unit != "bytes":
            return str(Capacity(round(amount / self._bytes_in[self._unit]), self._unit))
        unit = size(amount).split()[1]
        return f"{amount / 1000 ** 'BkMGTP'.index(unit[0]):.12g} {unit}"


def _rounded(amount: float) -> float:
    """Round to as few figures as keep neighbouring amounts within 3% of each other."""
    return float(f"{amount:.2e}" if f"{amount:e}" < "3.5" else f"{amount:.1e}")


def _at_each(amount: str, count: int, level: str) -> str:
    noun = "site" if level == HELPERS else "node"
    return f"{amount} at {'each of ' * (count > 1)}{counted(count, noun)}"


def _needs_policy(group: _Group) -> bool:
    """A node that the plan adds inherits the helpers' policy, unless it cannot run that."""
    policy = group.cache.policy
    return policy == "none" or (group.is_new and policy == "belady")


def _table(kind: str, name: str) -> str:
    return f'{kind}."{name}"' if "." in name else f"{kind}.{name}"


def _at_helpers(network: Network) -> list[_Group]:
    """A site whose cache serves other sites too is a node."""
    groups: dict[str, _Group] = {}
    for site, name in enumerate(network.sites):
        if name not in network.scenario.nodes:
            own = [
                _table(*table.split(".", 1))
                for table, layer in network.site_tables(site).items()
                if {"capacity", "policy"} & layer.model_fields_set
            ]
            table = ["cache", *own][-1]
            count = groups[table].caches + 1 if table in groups else 1
            groups[table] = _Group(table, count, network.caches[site].settings)
    return list(groups.values())


def _at_nodes(network: Network) -> list[_Group]:
    """These are the nodes that the scenario gives a cache or, if there are none, all routers.

    An offline placement takes every miss to go to the cloud, so it gets no nodes.
    """
    scenario = network.scenario
    groups = [_Group(_table("nodes", name), 1, scenario.cache_of(name)) for name in scenario.nodes]
    routers = crossed_nodes(network.routes).keys() - {*network.sites, *scenario.nodes}
    is_placed = any(cache.settings.policy in OFFLINE_POLICIES for cache in network.caches)
    if routers and (scenario.node_cache or not (groups or is_placed)):
        cache = scenario.caches.get("node_cache", scenario.cache)
        groups.append(_Group("node_cache", len(routers), cache, not scenario.node_cache))
    return groups
