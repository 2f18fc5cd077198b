"""The load-aware rule: cases worked by hand, its cost against brute force, and what it is for."""

from itertools import combinations

import numpy as np
import pytest

import emulator
from tests.agents.cases import AIR, AIR_2, down, holders
from tests.test_engines_agree import POLICIES
from tests.tools import run, write_csv

RULE = {"delivery.rule": "load-aware"}
SHARED = RULE | {"radio.sharing": "fair"}
BUSY = {
    "topology.density": 5.9,
    "catalog.files": 2000,
    "workload.warmup": 20_000,
    "workload.requests": 400,
    "workload.rate": "50 /s",
}


def senders(chosen):
    events = run(chosen, events=True).events
    return events.query("kind == 'SELECT'").groupby("request").senders.last().tolist()


@pytest.mark.parametrize(
    "keys",
    [
        {"radio.snr_spread": "9 dB", "backhaul.capacity": "10 Mbit/s"},
        {"harq.packets": 3, **down("backhaul:bs3", 1)},
    ],
)
def test_without_sharing_it_is_cached_first(keys):
    ours, theirs = (run(BUSY | keys | rule).summary["fingerprint"] for rule in (RULE, {}))
    assert ours == theirs


def test_it_sends_jointly_only_with_idle_holders(small):
    chosen = small([(0, "b"), (0.01, "a"), (100, "a")], 2, [*holders(2), ("bs1", "b")])
    requests = run(chosen | SHARED).requests
    assert requests.transmitters.tolist() == [1, 1, 2]
    assert requests.delay_s.tolist() == pytest.approx([AIR, AIR, AIR_2])


def test_a_crowded_holder_loses_to_a_fetch(small):
    # Behind one transfer, at a load that counts as 0.95, the holder costs 12 air times.
    chosen = small([(0, "a"), (0.01, "a")], 2, holders(1)) | SHARED
    assert run(chosen).requests.outcome.tolist() == ["hit", "miss"]
    # Selfishly it costs two, which is less than a fetch.
    selfish = run(chosen | {"delivery.params.altruism": 0.0})
    assert selfish.requests.outcome.tolist() == ["hit", "hit"]
    with pytest.raises(emulator.InputError, match="altruism: must be 0 or more"):
        run(chosen | {"delivery.params.altruism": -1})


@pytest.mark.parametrize(("gap", "helpers"), [(0.009, 1), (0.011, 2)])
def test_a_fetch_is_known_only_once_its_select_has_arrived(small, gap, helpers):
    chosen = small([(0, "a"), (gap, "b")], 2) | SHARED | {"control.latency": "5 ms"}
    # The first SELECT arrives at 15 ms, and the second INQUIRY 5 ms after it was sent.
    assert len(set(senders(chosen | {"delivery.fetcher": "best-snr"}))) == helpers


def test_misses_spread_over_shared_backhaul_links(small):
    chosen = small([(0, "a"), (0.001, "b"), (0.002, "c")], 3) | RULE
    chosen |= {"backhaul.capacity": "1 Mbit/s", "backhaul.sharing": "fifo"}
    requests = run(chosen | {"delivery.fetcher": "best-snr"}).requests
    assert requests.delay_s.tolist() == pytest.approx([1.1 + AIR] * 3)


def test_a_helper_whose_backhaul_is_down_is_the_last_to_fetch(small):
    chosen = small([(time, "a") for time in range(1, 9)], 2) | SHARED
    requests = run(chosen | down("backhaul:bs1", 0)).requests
    assert requests.delay_s.tolist() == pytest.approx([0.1 + AIR] * 8)
    both = {"faults": [down(f"backhaul:bs{n}", 0)["faults"][0] for n in (1, 2)]}
    assert set(run(chosen | both).requests.outcome) == {"failed"}


def test_after_a_failed_fetch_it_keeps_to_the_holders(small):
    chosen = small([(1, "a"), (1.001, "a"), (1.002, "a"), (1.003, "a")], 2, holders(1)) | SHARED
    chosen |= {"backhaul.latency": "2 ms"}
    assert "miss" in set(run(chosen).requests.outcome)
    assert set(run(chosen | down("cloud", 0) | {"control.retries": 1}).requests.outcome) == {"hit"}


def test_the_helper_with_the_most_packets_fetches_the_rest(small, tmp_path):
    chosen = small([(0, "a"), (0.001, "a")], 2, holders(1)) | SHARED | {"harq.packets": 20}
    chosen["cache.placement"] = write_csv(
        tmp_path / "p.csv", "helper,file,packets", [("bs2", "a", 9)]
    )
    assert senders(chosen) == [("bs2",), ("bs2",)]


def cost(offers):
    """The cost as the docs give it."""
    crowds = [offer.queue + offer.pending for offer in offers]
    loads = [min(offer.load, 0.95) for offer in offers]
    air = 1e6 / 5e6 / np.log2(1 + sum(offer.snr for offer in offers))
    prices = sum(crowds) + sum(load / (1 - load) for load in loads)
    fetch = sum(offer.fetch_s + 1.5 * offer.fetch_queue_s for offer in offers)
    return fetch + air * (1 + max(crowds) + 0.5 * prices)


def test_its_greedy_choice_is_close_to_the_cheapest_of_all():
    keys = {
        "radio.snr_spread": "6 dB",
        "backhaul.capacity": "20 Mbit/s",
        "backhaul.sharing": "fair",
    }
    events = run(BUSY | SHARED | keys, events=True).events
    ratios = []
    for _, rows in events.query("kind == 'OFFER' and request > 10").groupby("request"):
        offers = list(rows.itertuples())
        held = [offer for offer in offers if offer.holds]
        plans = [[offer] for offer in offers if not offer.holds]
        plans += [plan for n in range(len(held)) for plan in combinations(held, n + 1)]
        chosen = [offer for offer in offers if offer.sends]
        assert min(offer.cost_s for offer in chosen) == pytest.approx(cost(chosen))
        ratios.append(cost(chosen) / min(map(cost, plans)))
    assert np.mean(np.isclose(ratios, 1)) > 0.95
    assert max(ratios) < 1.1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"radio.sharing": "fifo", "radio.snr_spread": "6 dB", "catalog.size_spread": "1 Mbit"},
        {"harq.packets": 4, "harq.slot": "12 ms"},
    ],
)
def test_under_load_it_beats_both_joint_and_single_senders(keys):
    ours, *theirs = (
        run(BUSY | SHARED | keys | {"delivery.rule": rule}).summary["delay_s"]
        for rule in ("load-aware", "cached-first", "single")
    )
    for figure in ("mean", "p99"):
        assert ours[figure] < 0.9 * min(delay[figure] for delay in theirs)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_learns_under_it(policy):
    cold = {"workload.warmup": 0, "workload.requests": 150, "cache.q": 1, "cache.policy": policy}
    summary = run(BUSY | SHARED | cold).summary
    assert summary["failed"] == 0
    assert (summary["hit_ratio"] > 0.1) == (policy != "none")


def test_the_optimisers_take_it_for_cached_first():
    chosen = {"catalog.files": 300, "cache.policy": "greedy-ad", "workload.requests": 1}
    assert run(chosen | SHARED).caches.equals(run(chosen).caches)


def test_explain_shows_the_offers_and_the_reason(small, tmp_path):
    trace = [(0, "b", 125_000), (0.01, "a", 125_000), (100, "a", 125_000), (200, "c", 0)]
    chosen = small(trace, 3, [*holders(2), ("bs1", "b"), ("bs1", "c")]) | SHARED
    result = run(chosen, out=tmp_path / "run")
    texts = [" ".join(str(emulator.explain(result, n)).split()) for n in range(4)]
    assert "the choice is that of cached-first" in texts[0]
    assert "bs2 yes 10.0 dB 0 0 0% 57.81 ms sends bs1 yes 10.0 dB 1 0 100%" in texts[1]
    more = f"One more holder would have cost {AIR_2 * (1 + 1 + 0.5 * (1 + 19)) * 1000:.1f} ms"
    assert f"bs2 alone cost 57.81 ms. {more} or more. A fetch would have cost 157.8 ms" in texts[1]
    assert "and all 2 senders 45." in texts[2]
    assert "bs1 alone cost 0 ms" in texts[3]
    offers = [event for event in emulator.explain(result, 1).events if event.kind == "OFFER"]
    assert [offer.detail for offer in offers] == ["from bs1", "from bs2, chosen", "from bs3"]
