"""Giving each helper its cache, its policy and any fixed contents."""

from emulator.caching.custom import custom_policy
from emulator.caching.registry import Policy, online_policies
from emulator.caching.store import Store
from emulator.network import Network
from emulator.placement import OFFLINE_POLICIES, WHOLE, fixed_placement
from emulator.scenario import Scenario
from emulator.support.errors import InputError, suggest


def policy_named(name: str) -> Policy:
    """Return the rule that a helper runs; under a fixed placement, it does nothing."""
    if ":" in name:
        return custom_policy(name)
    return online_policies()["none" if name in OFFLINE_POLICIES else name]


def check_policies(scenario: Scenario) -> None:
    known = [*online_policies(), *OFFLINE_POLICIES]
    for table, cache in scenario.caches.items():
        if ":" not in cache.policy and cache.policy not in known:
            fix = suggest(cache.policy, known)
            raise InputError(f"{table}.policy: there is no policy {cache.policy!r}. {fix}")
        variants = policy_named(cache.policy).variants
        if scenario.cooperation and scenario.cooperation.variant not in variants:
            raise InputError(
                f"cooperation.variant: C3RE defines no variant {scenario.cooperation.variant} for "
                f"{cache.policy}. Use {' or '.join(variants)}"
            )


def stock_caches(network: Network) -> list[Store]:
    scenario = network.scenario
    stores = [
        Store(network, helper, policy_named(scenario.cache_of(name).policy))
        for helper, name in enumerate(network.helpers)
    ]
    helpers, files, packets = fixed_placement(network)
    for helper in set(helpers.tolist()):
        own, whole = helpers == helper, packets == WHOLE
        rear_first = files[own & whole][::-1]
        stores[helper].preload(rear_first.tolist(), network.catalog.sizes_of(rear_first).tolist())
        part = own & ~whole
        stores[helper].parts = dict(zip(files[part].tolist(), packets[part].tolist(), strict=True))
    return stores
