"""Sites, helpers and caches are three things."""

import dataclasses

import pytest

import emulator
from emulator import runner
from emulator.caching.registry import policy_named
from emulator.caching.store import Store
from emulator.network.build import build_network
from tests.network.radio.tools import world
from tests.tools import run


def test_a_store_needs_only_the_description_of_a_cache():
    at_a_site = build_network(emulator.load_scenario()).caches[0]
    settings = emulator.load_scenario(None, {"cache.capacity": "7 files"}).cache
    at_a_hub = at_a_site._replace(name="hub", settings=settings, number=99)
    store = Store(at_a_hub, policy_named("lru", "cache", {}))
    store.preload([4, 2], [1, 1])
    assert (list(store.cache), store.cache.capacity) == ([2, 4], 7)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_two_helpers_can_share_a_cache(tmp_path, monkeypatch, engine):
    asks = [(0, "ann", "a"), (1, "bob", "a")]
    chosen = world(tmp_path, [0, 500], asks, users={"ann": 0, "bob": 500})
    chosen |= {"cache.policy": "lru", "topology.radius": "100 m"}
    assert run(chosen, engine=engine).requests.outcome.tolist() == ["miss", "miss"]

    def sharing(scenario):
        return dataclasses.replace(build_network(scenario), helper_caches=[0, 0])

    monkeypatch.setattr(runner.warmup, "build_network", sharing)
    result = run(chosen, engine=engine)
    assert result.requests.outcome.tolist() == ["miss", "hit"]
    assert (result.caches.helper.tolist(), result.helpers.sent.tolist()) == (["bs1"], [1, 1])
