"""TCP, worked by hand. The `FAST` radio takes no time, so that only the rounds count."""

import math

import pytest

import emulator
from tests.agents.cases import down, holders
from tests.agents.test_streaming import everyone
from tests.tools import ROOT, run

W, HEADERS = 14_480, 1502 / 1448
FAST = {"transport.handshake": "tcp", "radio.snr": "0 dB", "radio.bandwidth": "1e9 GHz"}
SLOW = FAST | {"radio.bandwidth": "20 MHz", "transport.access_rtt": "40 ms"}


def delays(result):
    return pytest.approx(result.requests.delay_s.tolist(), abs=1e-6)


def rounds(result):
    sent = result.events.query("kind == 'TCP_ROUND' and receiver_role == 'user'")
    return sent.size_bytes.tolist()


@pytest.fixture
def hits(small):
    return lambda trace, helpers=1: small(trace, helpers, holders(helpers)) | FAST


@pytest.mark.parametrize(
    ("size", "ms"), [(2_000, 40.83), (15_000, 80.22), (100_000, 143.47), (10**7, 4267.12)]
)
def test_the_rule(hits, size, ms):
    chosen = hits([(0, "a", size)]) | SLOW | {"transport.handshake": "0-rtt"}
    (request,) = run(chosen).requests.itertuples()
    assert request.delay_s == pytest.approx(ms / 1e3, abs=5e-6)
    assert request.radio_s == pytest.approx(size * HEADERS / 2.5e6)
    assert request.transport_s == pytest.approx(request.delay_s - request.radio_s)


@pytest.mark.parametrize(
    ("handshake", "trips"), [("tcp", 1), ("tls1.2", 3), ("tls1.3", 2), ("quic", 1), ("0-rtt", 0)]
)
def test_a_handshake_takes_its_round_trips_to_the_server(small, hits, handshake, trips):
    chosen = {"transport.handshake": handshake}
    assert delays(run(hits([(0, "a", 100)]) | chosen)) == [(trips + 1) * 0.02]
    miss = small([(0, "a", 100)]) | FAST | chosen
    assert delays(run(miss | {"cache.policy": "lru"})) == [(trips + 1) * 0.02 + 0.1]
    (uncached,) = run(miss).requests.itertuples()
    assert uncached.delay_s == pytest.approx((trips + 1) * 0.12) == uncached.first_byte_s
    assert (uncached.fetch_s, uncached.transport_s) == pytest.approx((0.1, trips * 0.12 + 0.02))


def test_the_window_doubles_and_an_empty_file_is_one_round(hits):
    assert rounds(run(hits([(0, "a", 100_000)]), events=True)) == [W, 2 * W, 100_000 - 3 * W]
    assert delays(run(hits([(0, "a", 0)]))) == [0.04]


@pytest.mark.parametrize(
    ("idle", "first_round", "delay"),
    # After the first download the window is 16 W. It halves for each 220 ms.
    [(0.21, 15, 0.02), (0.23, 8, 0.04), (0.5, 4, 0.06), (59, 1, 0.08), (61, 1, 0.1)],
)
def test_a_connection_is_kept_alive_and_cools_down(hits, idle, first_round, delay):
    result = run(hits([(0, "a", 15 * W), (0.1 + idle, "a", 15 * W)]), events=True)
    assert delays(result) == [0.1, delay] and rounds(result)[4] == first_round * W


def test_who_needs_a_new_connection(hits):
    chosen = hits([(0, "a", 100), (1, "a", 100), (1, "a", 100), (2, "a", 100)])
    assert delays(run(chosen)) == [0.04, 0.02, 0.04, 0.02]  # one download at a time on each
    assert delays(run(chosen | {"transport.keep_alive": "0 s"})) == [0.04] * 4
    assert delays(run(chosen | down("bs1", 1.5, 0.1))) == [0.04, 0.02, 0.04, 0.04]


def test_a_round_waits_for_its_first_byte(small):
    """Behind the helper's cache, the file streams in at 1 MB/s, from 130 ms on."""
    chosen = small([(0, "a", 31 * W)]) | FAST | {"cache.policy": "lru"}
    result = run(chosen | {"backhaul.capacity": f"{8 * HEADERS} Mbit/s"}, events=True)
    starts = result.events.query("kind == 'TCP_ROUND'").sent_s - 0.13
    assert starts.tolist() == pytest.approx([0, 0.02, 3 * W / 1e6, 7 * W / 1e6, 15 * W / 1e6])
    (request,) = result.requests.itertuples()
    assert (request.fetch_s, request.transport_s) == pytest.approx((0.1 + 31 * W / 1e6, 0.04))


def test_between_rounds_the_link_is_free_for_others(hits):
    """Each sends for 6 ms, and then for 12 ms from 40 ms on."""
    chosen = hits([(0, "a", 3 * W), (0.02, "a", 3 * W)]) | SLOW | {"radio.sharing": "fifo"}
    assert run(chosen).requests.queue_s.tolist() == [0, 0]


@pytest.mark.parametrize("slow_link", ["radio", "backhaul"])
def test_a_download_is_one_transfer_on_a_shared_link(small, slow_link):
    """With no round trip, the rounds follow each other at once."""
    chosen = small([(0, "a", 10**6), (0.001, "b", 10**6)]) | FAST
    chosen |= {"transport.access_rtt": "0 ms", "backhaul.latency": "0 ms"}
    chosen |= {"radio.bandwidth": "20 MHz"} if slow_link == "radio" else {}
    chosen |= {"backhaul.capacity": "20 Mbit/s"} if slow_link == "backhaul" else {}
    alone = HEADERS / 2.5
    assert delays(run(chosen | {f"{slow_link}.sharing": "fifo"})) == [alone, 2 * alone - 0.001]
    fair = run(chosen | {f"{slow_link}.sharing": "fair"})
    assert delays(fair) == [2 * alone - 0.001] * 2
    assert fair.requests.queue_s.tolist() == pytest.approx([alone - 0.001] * 2)


def test_joint_senders_share_one_connection_and_go_on_without_the_first(hits):
    chosen = hits([(0, "a", 10**6)], 2) | SLOW | {"transport.access_rtt": "0 ms"}
    joint = HEADERS / 2.5 / math.log2(3)
    result = run(chosen, events=True)
    assert delays(result) == [joint] and (result.events.kind == "TCP_HANDSHAKE").sum() == 1
    assert delays(run(chosen | down("bs1", joint / 2))) == [joint / 2 + HEADERS / 5]


def test_after_a_fault_the_rest_comes_on_a_new_connection(hits):
    """Two rounds have been sent by 70 ms. The file's start reaches the UE at 70 ms, too."""
    result = run(hits([(0, "a", 7 * W)]) | down("bs1", 0.06, 0.001), events=True)
    assert rounds(result) == [W, 2 * W, W, 2 * W, W] and delays(result) == [0.07 + 0.08]


@pytest.mark.parametrize("target", ["cloud", "backhaul:bs1"])
def test_a_handshake_needs_the_whole_path(small, target):
    result = run(small([(0, "a")]) | FAST | down(target, 0))
    assert result.requests.reason[0] == "the handshake got no answer"
    assert delays(result) == [4 * (0.12 + 0.05)]


def test_a_connection_that_is_given_up_frees_its_hops(small):
    chosen = small([(0, "a", 10**7)]) | SLOW | down("bs1", 1) | {"backhaul.capacity": "1 Mbit/s"}
    result = run(chosen | {"backhaul.hubs": 1})
    assert result.requests.outcome[0] == "failed" and result.summary["duration_s"] < 3
    assert result.summary["backhaul_bytes"] <= 15 * W  # the rounds that the cloud had released


def test_a_sender_that_comes_too_late_adds_nothing_to_the_parts(small):
    """Its fetch queues behind the other's, so it sends again what is already on its way."""
    chosen = small([(0, "a", 10**6), (0.01, "b", 2000)], 2) | SLOW | {"cache.policy": "lru"}
    chosen |= {"backhaul.hubs": 1, "backhaul.core_capacity": "8 Mbit/s", "backhaul.sharing": "fifo"}
    requests = run(chosen | {"delivery.rule": everyone, "control.timeout": "50 ms"}).requests
    parts = requests[["control_s", "queue_s", "fetch_s", "radio_s", "transport_s"]]
    assert parts.sum(axis=1).tolist() == pytest.approx(requests.delay_s.tolist())


def test_a_ue_does_not_poll_for_a_file_that_is_on_its_last_leg(small):
    """Its timer fires 5 ms before the last byte. A POLL would come after DONE, as a new request."""
    chosen = small([(0, "a", 100)]) | FAST | {"cache.policy": "lru", "backhaul.latency": "55 ms"}
    assert run(chosen | {"control.timeout": "50 ms"}).helpers.sent.tolist() == [1]


def test_coalescing_needs_a_cache(small):
    chosen = small([(0, "a"), (0.01, "a")]) | FAST | {"backhaul.coalesce": True}
    assert run(chosen | {"cache.policy": "lru"}).summary["backhaul_bytes"] == 125_000
    summary = run(chosen).summary
    assert summary["backhaul_bytes"] == 250_000
    assert any(text.startswith("backhaul.coalesce has no effect") for text in summary["warnings"])


def test_a_fill_needs_no_handshake(small):
    chosen = small([(0, "a", 100), (0.25, "a", 100)], 2) | FAST | {"cache.policy": "lru"}
    assert run(chosen | {"cache.fill": "fetch"}).requests.holders.tolist() == [0, 2]


class OwnCloud(emulator.Cloud):
    def on_fetch(self, fetch):
        yield self.env.timeout(0.5)
        self.send(fetch.sender, emulator.messages.File(fetch.request, fetch.request.size))


class CountingStation(emulator.BaseStation):
    def on_file(self, file):
        self.sample(size=file.size)
        super().on_file(file)


class CountingUE(emulator.UE):
    def on_file(self, file):
        self.sample(size=file.size)
        super().on_file(file)


@pytest.mark.parametrize("policy", ["none", "lru"])
def test_agents_that_know_nothing_of_rounds_see_one_fetch_and_one_file(small, policy):
    chosen = small([(0, "a", 10**6)]) | SLOW | {"cache.policy": policy}
    own = {"agents.cloud": OwnCloud, "agents.station": CountingStation, "agents.ue": CountingUE}
    result, plain = run(chosen | own), run(chosen).requests
    assert result.samples["size"].tolist() == [10**6] * 2
    assert delays(result) == [plain.delay_s[0] + 0.5]
    assert result.requests.fetch_s[0] == pytest.approx(plain.fetch_s[0] + 0.5)


@pytest.mark.parametrize(
    ("role", "code"),
    [
        ("cloud", "busy_cloud.py:BusyCloud"),
        ("station", "hint_message.py:Gossip"),
    ],
)
def test_the_released_examples_run_over_tcp(role, code):
    chosen = {f"agents.{role}": f"{ROOT}/tests/released/225a4f3/examples/{code}"}
    chosen |= {"transport": {}, "backhaul.hubs": 2, "workload.requests": 100, "cache.policy": "lru"}
    summary = run(chosen).summary
    assert summary["completed"] == 100 and summary["parts_s"]["transport"] > 0.02


def test_a_users_message_may_keep_a_name_that_streaming_uses(small):
    class FirstByte(emulator.Message):
        pass

    class Station(emulator.BaseStation):
        def run(self):
            self.send(self.name, FirstByte())

        def on_first_byte(self, message):
            self.sample(heard=1)

    chosen = small([(0, "a")]) | {"agents.station": Station}
    assert len(run(chosen).samples) == 1
    with pytest.raises(emulator.InputError, match="FIRST_BYTE is built in"):
        run(chosen | FAST)


@pytest.mark.parametrize(
    ("more", "engine", "named"),
    [({}, "fast", "transport"), ({"harq": {}}, "agents", "harq"), ({"mimo": {}}, "agents", "mimo")],
)
def test_what_cannot_carry_tcp_says_so(more, engine, named):
    with pytest.raises(emulator.InputError, match=named):
        run({"transport": {}} | more, engine=engine)


def test_the_warm_up_ignores_tcp():
    chosen = {"workload.warmup": 3000, "workload.requests": 1, "backhaul.capacity": "9 Mbit/s"}
    streamed = run(chosen | {"backhaul.forwarding": "streaming"}).caches
    assert len(streamed) and streamed.equals(run(chosen | {"transport": {}}).caches)
