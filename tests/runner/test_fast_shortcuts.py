"""The work that the fast engine spares itself must change no result."""

import pytest

import emulator
from emulator.caching.senders.rules import RULES
from emulator.inputs.scenario import load
from emulator.runner import warm_up
from emulator.runner.fast import FastEngine
from tests.tools import run

BUSY = {
    "catalog.files": 300,
    "cache.capacity": "20 MB",
    "cache.q": 0.3,
    "workload.requests": 20_000,
}


def remembers(settings):
    warmed = warm_up(load(None, settings))
    return FastEngine(warmed.network, warmed.stores)._work.remembers


@pytest.mark.parametrize("policy", ["lru", "qlru-dd"])
@pytest.mark.parametrize("spread", ["0 B", "9 B"])
@pytest.mark.parametrize("rule", RULES)
def test_remembering_changes_nothing(policy, spread, rule):
    settings = BUSY | {"cache.policy": policy, "catalog.size_spread": spread}
    ours = settings | {"delivery.rule": rule}
    assert remembers(ours)
    remembered = run(ours, engine="fast")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("emulator.network.build.Network.has_equal_links", False)
        assert not remembers(ours)
        assert run(ours, engine="fast").summary["outputs"] == remembered.summary["outputs"]


def test_a_users_rule_is_asked_about_every_request():
    @emulator.delivery_rule()
    def nearest(offers, request):
        offers[0].sends = True

    assert not remembers(BUSY | {"delivery.rule": nearest})
