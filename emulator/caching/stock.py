"""Giving each cache its store, its policy and any fixed contents."""

from emulator.caching.future import foresee
from emulator.caching.placement import OFFLINE_POLICIES, WHOLE, fixed_placement
from emulator.caching.placement.refill import refill
from emulator.caching.policy import DeclaredPolicy, Policy
from emulator.caching.registry import online_policies, policy_named
from emulator.caching.store import Store
from emulator.inputs.plugins.loading import suggest_code
from emulator.inputs.plugins.parameters import refuse_unknown
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.network.build import Network
from emulator.support.blame import blaming
from emulator.support.errors import InputError


def check_policies(scenario: Scenario) -> None:
    """With tiers, a site's own table can be checked only once the site list is read."""
    caches, own = scenario.caches, ("helpers.", "nodes.")
    known = [name for name in caches if not (scenario.tiers and name.startswith(own))]
    _policies_of(scenario, {name: caches[name] for name in known})


def _policies_of(scenario: Scenario, caches: dict[str, CacheConfig]) -> dict[str, Policy]:
    """Return the policy of each table, checked. Under a fixed placement it does nothing."""
    known, policies = [*online_policies(), *OFFLINE_POLICIES], {}
    for table, cache in caches.items():
        name = cache.policy
        if ":" not in name and name not in known:
            raise InputError(
                f"{table}.policy: there is no policy {name!r}. {suggest_code(name, known)}"
            )
        if name in OFFLINE_POLICIES:
            refuse_unknown(f"{table}.params", name, {}, cache.params)
        policy = policy_named("none" if name in OFFLINE_POLICIES else name, table, cache.params)
        if scenario.cooperation and scenario.cooperation.variant not in policy.variants:
            raise InputError(
                f"cooperation.variant: C3RE defines no variant {scenario.cooperation.variant} for "
                f"{name}. Use {' or '.join(policy.variants)}"
            )
        policies[table] = policy
    return policies


def stock_caches(network: Network) -> list[Store]:
    """Return a store for each of the network's caches."""
    tables, catalog = {each.table: each.settings for each in network.caches}, network.catalog
    policies = _policies_of(network.scenario, tables)
    _check_nodes(network, policies)
    for table, settings in tables.items():
        if settings.policy in OFFLINE_POLICIES and catalog.expires:
            declared = DeclaredPolicy.of(refill)
            policies[table] = Policy(declared, declared.params(table, "refill", {}), False)
    with blaming():
        stores = [Store(each, policies[each.table]) for each in network.caches]
    if seers := [number for number, store in enumerate(stores) if store.policy.knows_future]:
        key = f"{network.caches[seers[0]].table}.policy"
        for number, future in foresee(network, seers, key).items():
            stores[number].foresee(future)
    _place(network, stores)
    return stores


def why_no_sessions(stores: list[Store]) -> str | None:
    """Return the error for UEs that make requests of their own, if these caches allow none."""
    for store in stores:
        if store.policy.knows_future:
            key = f"{store.description.table}.policy"
            return (
                f"{key}: {store.settings.policy} needs the future, and what a session or [video] "
                f'asks for depends on how its requests went. Set {key} to an online one, as "lru"'
            )
    return None


def _check_nodes(network: Network, policies: dict[str, Policy]) -> None:
    for node in network.nodes:
        _, table, settings, *_ = network.caches[node.cache]
        name, fix = settings.policy, f'Set {table}.policy to an online one, such as "lru"'
        if policies[table].knows_future:
            raise InputError(
                f"{table}.policy: {name} needs the future, and what reaches {node.name} depends on "
                f"the caches below it. {fix}"
            )
        own = network.scenario.nodes.get(node.name) or network.scenario.node_cache
        if own and own.placement and not node.is_site:
            raise InputError(f"{table}.placement: files are placed only at helpers. Remove it")
        if name in OFFLINE_POLICIES and not (node.is_site and name == "static"):
            raise InputError(
                f"{table}.policy: {name} places files at helpers, and {node.name} is a node of the "
                f"backhaul. {fix}"
            )


def _place(network: Network, stores: list[Store]) -> None:
    """Fill the caches that have a fixed placement. Its copies are new when the warm-up begins."""
    sites, files, packets = fixed_placement(network)
    ages = len(files) and network.catalog.expires
    if ages and (packets != WHOLE).any():
        raise InputError(
            "catalog.max_age: a placement with parts of files cannot expire. Remove the ages, or "
            'place whole files, as the policy "whole-files" does'
        )
    start = network.workload.start() if ages else 0.0
    for site in set(sites.tolist()):
        store, own, whole = stores[site], sites == site, packets == WHOLE
        rear_first = files[own & whole][::-1]
        store.preload(rear_first.tolist(), network.catalog.sizes_of(rear_first).tolist(), start)
        part = own & ~whole
        store.parts = dict(zip(files[part].tolist(), packets[part].tolist(), strict=True))
