"""The work that the fast engine spares itself must change no result."""

import pytest

import emulator
from emulator.caching.senders.rules import RULES
from emulator.caching.senders.setup import Rule
from emulator.runner.fast import engine
from tests.tools import run

BUSY = {
    "catalog.files": 300,
    "cache.capacity": "20 MB",
    "cache.q": 0.3,
    "workload.requests": 20_000,
}


@emulator.delivery_rule()
def by_size(offers, request):
    offers[request.size % len(offers)].sends = True


@emulator.delivery_rule()
def by_user(offers, request):
    offers[request.user % len(offers)].sends = True


@pytest.mark.parametrize("policy", ["lru", "qlru-dd"])
@pytest.mark.parametrize("spread", ["0 B", "9 B"])
@pytest.mark.parametrize("rule", [*RULES, by_size, by_user])
def test_remembering_changes_nothing(monkeypatch, policy, spread, rule):
    settings = BUSY | {"cache.policy": policy, "catalog.size_spread": spread, "delivery.rule": rule}
    remembered = run(settings, engine="fast")
    monkeypatch.setattr(Rule, "is_repeatable", False)
    assert run(settings, engine="fast").summary["outputs"] == remembered.summary["outputs"]


@emulator.policy()
def by_every_field(cache, request):
    is_sound = request.nearest and request.held == request.holders != request.fetched
    if is_sound and int(request.snr + request.time + request.user + request.weight) % 2:
        cache.admit()


@pytest.mark.parametrize(
    "changes",
    [
        {"cache.policy": "lru", "control.latency": "1 ms", "backhaul.capacity": "7 Mbit/s"},
        {"cache.policy": "sg-lru", "delivery.rule": "fastest", "output.occupancy": True},
        {"cache.policy": "qlru", "cache.when_room": "admit", "delivery.rule": "load-aware"},
        {"cache.policy": by_every_field},
    ],
)
def test_a_single_cache_gives_what_a_network_of_one_does(monkeypatch, changes):
    alone = {"topology.sites": "one-cell", "catalog.size_spread": "1 MB", "workload.warmup": 500}
    settings = BUSY | alone | changes
    monkeypatch.delattr(engine, "CacheNetwork")
    single = run(settings, engine="fast").summary
    monkeypatch.undo()
    monkeypatch.setattr(engine, "is_single_cache", lambda *_: False)
    assert run(settings, engine="fast").summary | {"wall_s": 0} == single | {"wall_s": 0}
    assert 0 < single["hit_ratio"] < 1
