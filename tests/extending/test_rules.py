"""Delivery rules: a user's own, and the built-in ones against their closed forms."""

import sys

import numpy as np
import pytest

import emulator
from emulator import InputError
from emulator.caching.senders.rules import RULES
from tests.agents.cases import AIR, AIR_2, AIR_3, down, holders
from tests.draws import by_lot
from tests.test_engines_agree import SMALL, assert_same, both
from tests.tools import run, write_csv

ENGINES = pytest.mark.parametrize("engine", ["agents", "fast"])


@emulator.delivery_rule(k=1)
def nearest(offers, request):
    for offer in offers[: request.params.k]:
        offer.sends = True


@ENGINES
@pytest.mark.parametrize(
    ("k", "holder", "outcome", "delay", "fetched"),
    [
        (1, "bs1", "hit", 0.003 + AIR, 0),
        (1, "bs2", "miss", 0.003 + 0.1 + AIR, 1),
        (2, "bs2", "hit", 0.004 + 0.1 + AIR_2, 1),
        (2, "bs3", "miss", 0.004 + 0.1 + AIR_2, 2),
        (3, "bs3", "hit", 0.004 + 0.1 + AIR_3, 2),
    ],
)
def test_a_sender_that_lacks_the_file_fetches_it(small, engine, k, holder, outcome, delay, fetched):
    chosen = small([(0, "a")], 3, [(holder, "a")]) | {"control.latency": "1 ms"}
    result = run(chosen | {"delivery.rule": nearest, "delivery.params.k": k}, engine=engine)
    row = result.requests.iloc[0]
    assert (row.outcome, row.holders, row.transmitters) == (outcome, 1, k)
    assert row.delay_s == pytest.approx(delay)
    assert result.summary["backhaul_bytes"] == fetched * 125_000


def test_all_start_after_the_slowest_fetch(small, tmp_path):
    links = [("bs1", "cloud", "5 ms"), ("bs2", "cloud", "30 ms")]
    chosen = small([(0, "a")], 2) | {"delivery.rule": nearest, "delivery.params.k": 2}
    chosen["backhaul.graph"] = write_csv(tmp_path / "g.csv", "from,to,latency", links)
    agents, fast = both(chosen)
    assert agents.requests.delay_s[0] == pytest.approx(0.06 + AIR_2)
    assert_same(agents, fast)


def test_a_fetcher_whose_backhaul_is_down_leaves_the_other_to_send(small):
    chosen = small([(0, "a")], 2) | {"delivery.rule": nearest, "delivery.params.k": 2}
    row = run(chosen | down("backhaul:bs1", 0)).requests.iloc[0]
    assert (row.transmitters, row.delay_s) == (1, pytest.approx(0.1 + AIR))


@pytest.mark.parametrize("policy", ["qlru-dd", "qlru-lazy"])
def test_the_engines_agree_on_a_rule_that_draws(policy):
    chosen = SMALL | {"delivery.rule": by_lot, "cache.policy": policy, "radio.snr_spread": "5 dB"}
    agents, fast = both(chosen | {"control.latency": "2 ms"})
    assert_same(agents, fast)
    # One is sure to send, and each of the others does with a probability of 0.4.
    requests = agents.requests.merge(agents.users, on="user")
    others = (requests.helpers - 1).sum()
    assert abs((requests.transmitters - 1).sum() - 0.4 * others) < 4 * (0.24 * others) ** 0.5


def test_an_offer_carries_the_queue_and_the_load(small):
    seen = []

    @emulator.delivery_rule(compiled=False)
    def spy(offers, request):
        seen.append([(offer.holds, offer.queue, offer.load, offer.fetch_s) for offer in offers])
        offers[0].sends = True

    trace = [(0, "a"), (0.01, "a"), *((1 + n / 4, "a") for n in range(1000))]
    trace += [(251 + n / 8, "a") for n in range(201)]
    run(small(trace, 2, holders(1)) | {"delivery.rule": spy, "radio.sharing": "fifo"})
    assert [[offer[:2] for offer in offers] for offers in seen[:3]] == [
        [(True, 0), (False, 0)],
        [(True, 1), (False, 0)],
        [(True, 0), (False, 0)],
    ]
    busy, idle = seen[2 + 1000]
    assert busy[2:] == (pytest.approx(4 * AIR, rel=1e-3), 0)
    assert idle[2:] == (0, 0.1)
    # After 200 more inquiries, the earlier ones have a weight of 1/e in the mean gap.
    gap = 1 / 8 + (1 / 4 - 1 / 8) / np.e
    assert seen[-1][0][2] == pytest.approx(AIR / gap, rel=0.01)


def test_only_helpers_that_answered_make_an_offer(small):
    chosen = small([(0, "a")], 2, holders(2)) | {"delivery.rule": nearest} | down("bs1", 0)
    assert run(chosen).helpers.sent.tolist() == [0, 1]


def test_under_a_users_rule_the_saving_is_that_of_cached_first(small):
    chosen = small([(0, "a"), (1, "a")], 3) | {"cache.policy": "qlru-dd", "cache.q": 1}
    events = run(chosen | {"delivery.rule": nearest}, events=True).events
    savings = events.query("kind == 'DECISION'").saving_s.tolist()
    assert savings == pytest.approx([0.1] * 3 + [AIR_2 - AIR_3] * 3)


@pytest.mark.parametrize("rule", RULES)
def test_a_built_in_rule_gives_the_delay_of_its_closed_form(rule):
    """The optimiser's figure comes from the formula, and the run's from the rule's function."""
    chosen = {"delivery.rule": rule, "delivery.fetcher": "best-snr", "radio.snr_at_1m": "50 dB"}
    chosen |= {"backhaul.latency": "4 ms", "cache.policy": "greedy-ad", "cache.capacity": "2 files"}
    chosen |= {"catalog.files": 8, "topology.users": 20, "workload.requests": 20_000}
    result = run(chosen, engine="fast")
    means = result.requests.groupby(["user", "file"]).delay_s.mean().unstack()
    shares = means.columns.astype(int).to_numpy() ** -result.scenario.workload.zipf
    expected = emulator.optimize(result.scenario).summary["expected_delay_s"]
    assert means.mean().to_numpy() @ shares / shares.sum() == pytest.approx(expected, rel=1e-9)


@ENGINES
@pytest.mark.parametrize("compiled", [True, False])
def test_a_rule_that_chooses_nobody_is_an_error(small, engine, compiled):
    @emulator.delivery_rule(compiled=compiled)
    def holders_only(offers, request):
        for offer in offers:
            offer.sends = offer.holds

    with pytest.raises(InputError, match=r"test_rules\.py, line \d+: .*holders_only chose nobody"):
        run(small([(0, "a")], 2) | {"delivery.rule": holders_only}, engine=engine)


def test_an_offer_that_is_not_there_is_an_error(small):
    @emulator.delivery_rule()
    def second(offers, request):
        offers[1].sends = True

    with pytest.raises(InputError, match=r"test_rules\.py, line \d+: IndexError"):
        run(small([(0, "a")]) | {"delivery.rule": second})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delivery.rule": "singel"}, "no rule 'singel'. Did you mean 'single'"),
        ({"delivery.params.k": 2}, "cached-first has no parameter 'k'"),
        ({"delivery.rule": nearest, "delivery.params.n": 2}, "nearest has no parameter 'n'"),
        ({"delivery.rule": holders}, "is no rule. Put @emulator.delivery_rule"),
    ],
)
def test_a_bad_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        emulator.load_scenario(None, settings)


def test_the_optimisers_refuse_a_users_rule_by_name():
    scenario = emulator.load_scenario(None, {"delivery.rule": nearest})
    with pytest.raises(InputError, match=r"optimize cannot .* under .*:nearest"):
        emulator.optimize(scenario)
    with pytest.raises(InputError, match=r"greedy-ad cannot .* under .*:nearest"):
        run({"cache.policy": "greedy-ad"}, scenario)


def test_under_a_debugger_the_same_rule_runs_as_python():
    chosen, called, before = SMALL | {"delivery.rule": "fastest"}, set(), sys.gettrace()
    sys.settrace(lambda frame, event, argument: called.add(frame.f_code.co_name))
    try:
        traced = run(chosen | {"workload.requests": 40})
    finally:
        sys.settrace(before)
    assert "fastest" in called
    assert_same(traced, run(chosen | {"workload.requests": 40}))
