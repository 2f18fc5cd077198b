"""Sites, helpers and caches are three things."""

import emulator
from emulator.caching.registry import policy_named
from emulator.caching.store import Store
from emulator.network.build import build_network


def test_a_store_needs_only_the_description_of_a_cache():
    at_a_site = build_network(emulator.load_scenario()).caches[0]
    settings = emulator.load_scenario(None, {"cache.capacity": "7 files"}).cache
    at_a_hub = at_a_site._replace(name="hub", settings=settings, number=99)
    store = Store(at_a_hub, policy_named("lru", "cache", {}))
    store.preload([4, 2], [1, 1])
    assert (list(store.cache), store.cache.capacity) == ([2, 4], 7)
