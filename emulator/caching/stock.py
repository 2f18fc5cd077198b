"""Giving each cache its store, its policy and any fixed contents."""

from emulator.caching.placement import OFFLINE_POLICIES, WHOLE, fixed_placement
from emulator.caching.policy import Policy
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
    """With tiers, a helper's own table can be checked only once the site list is read."""
    caches = scenario.caches
    known = [name for name in caches if not (scenario.tiers and name.startswith("helpers."))]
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
    policies = _policies_of(
        network.scenario, {each.table: each.settings for each in network.caches}
    )
    with blaming():
        stores = [Store(each, policies[each.table]) for each in network.caches]
    helpers, files, packets = fixed_placement(network)
    for helper in set(helpers.tolist()):
        store, own, whole = (
            stores[network.helper_caches[helper]],
            helpers == helper,
            packets == WHOLE,
        )
        rear_first = files[own & whole][::-1]
        store.preload(rear_first.tolist(), network.catalog.sizes_of(rear_first).tolist())
        part = own & ~whole
        store.parts = dict(zip(files[part].tolist(), packets[part].tolist(), strict=True))
    return stores
