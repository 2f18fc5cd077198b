"""Users who move while their requests are open, in cases that are worked by hand."""

import math

import pytest

import emulator
from tests.network.radio.tools import BITS, LAW, law, rate, world
from tests.tools import run

ASKS = [(0, "ann", "a")]
LONG = {"catalog.size": "20 Mbit"}


def walk(bits, start, speed, step=0.1):
    """Return how long some bits take from a site at 0, with the rate of each step's start."""
    time = 0.0
    while (pace := rate(law(start + speed * time))) * step < bits:
        bits, time = bits - pace * step, time + step
    return time + bits / pace


@pytest.mark.parametrize("sharing", ["none", "fifo", "fair"])
@pytest.mark.parametrize("step", [0.1, 0.25])
def test_a_user_who_walks_away_gets_its_file_ever_more_slowly(tmp_path, sharing, step):
    chosen = world(tmp_path, [0], ASKS, {"bs1": "a"}, moves={"ann": [(0, 50), (10, 450)]})
    chosen |= LAW | LONG | {"topology.radius": "500 m", "radio.sharing": sharing}
    row = run(chosen | {"mobility.step": f"{step} s"}).requests.iloc[0]
    assert row.delay_s == pytest.approx(walk(20 * BITS, 50, 40, step), abs=1e-9)
    assert row.delay_s > 1.05 * 20 * BITS / rate(law(50))
    assert (row.x, row.y, row.handovers, row.sinr_db) == pytest.approx(
        (50, 0, 0, 10 * math.log10(40))
    )


# She leaves the reach of bs1 after 0.45 s, which the step at 0.5 s finds.
CROSSING = {"sites": [0, 200], "trace": ASKS, "moves": {"ann": [(0, 30), (0.5, 130), (9, 130)]}}
REST = 20 * BITS - sum(0.1 * rate(10) for _ in range(5))


@pytest.mark.parametrize("sharing", ["none", "fifo", "fair"])
@pytest.mark.parametrize(("holds", "fetch"), [({"bs1": "a", "bs2": "a"}, 0), ({"bs1": "a"}, 0.1)])
def test_a_handover_goes_on_from_the_byte_that_the_user_has(tmp_path, sharing, holds, fetch):
    chosen = world(tmp_path, holds=holds, **CROSSING) | LONG | {"radio.sharing": sharing}
    result = run(chosen | {"control.retries": 0}, events=True)
    row, events = result.requests.iloc[0], result.events
    assert row.delay_s == pytest.approx(0.5 + fetch + REST / rate(10), abs=1e-6)
    assert (row.handovers, row.outcome, row.fetch_s) == (
        1,
        "miss" if fetch else "hit",
        pytest.approx(fetch),
    )
    files = events.query("kind == 'FILE' and receiver == 'ann'")
    assert (files.sender.tolist(), files.size_bytes.sum()) == (["bs1", "bs2"], 20 * BITS / 8)
    assert events.query("kind == 'INQUIRY'").receiver.tolist() == ["bs1", "bs2"]
    assert result.summary["handovers"] == 1
    assert "At 0.500000 s, the senders went out of reach" in str(emulator.explain(result, 0))


def test_under_harq_it_goes_on_from_the_packet(tmp_path):
    chosen = world(tmp_path, holds={"bs1": "a", "bs2": "a"}, **CROSSING)
    result = run(chosen | {"harq.packets": 100, "harq.slot": "7 ms"}, events=True)
    passed = result.events.query("kind == 'PACKET_ACK'")
    assert passed.packet.tolist() == list(range(100))
    assert passed.receiver.tolist() == ["bs1" if time <= 0.5 else "bs2" for time in passed.time_s]
    assert result.requests.handovers[0] == 1


def test_a_joint_sender_that_is_lost_leaves_the_other_to_go_on(tmp_path):
    moves = {"ann": [(0, 100), (0.5, 123), (9, 123)]}
    chosen = world(tmp_path, [0, 200], ASKS, {"bs1": "a", "bs2": "a"}, moves=moves) | LONG
    result = run(chosen)
    assert "At 0.500000 s, bs1 went out of reach" in str(emulator.explain(result, 0))
    row = result.requests.iloc[0]
    assert row.delay_s == pytest.approx(0.5 + (20 * BITS - 0.5 * rate(20)) / rate(10))
    assert (row.handovers, row.transmitters) == (0, 2)


def test_a_user_need_not_wait_for_the_fetch_of_a_helper_that_it_has_lost(tmp_path):
    chosen = world(tmp_path, holds={"bs2": "a"}, **CROSSING) | {"backhaul.latency": "3 s"}
    assert run(chosen).requests.delay_s[0] == pytest.approx(0.5 + BITS / rate(10))


def test_among_the_strongest_the_handover_is_where_another_becomes_stronger(tmp_path):
    chosen = world(tmp_path, holds={"bs1": "a", "bs2": "a"}, **CROSSING) | LAW | LONG
    events = run(chosen | {"topology.strongest": 1}, events=True).events
    assert events.query("kind == 'LINK_FAILURE'").time_s.tolist() == pytest.approx([0.4])


def test_a_user_without_coverage_or_gone_fails_with_that_reason(tmp_path):
    moves = {"ann": [(0, 30), (1, 230), (9, 230)], "bob": [(0, 0), (2.05, 0)]}
    trace = [(0, "ann", "a"), (2, "ann", "a"), (2, "bob", "a"), (3, "bob", "a")]
    requests = run(world(tmp_path, [0], trace, {"bs1": "a"}, moves=moves) | LONG).requests
    assert requests.reason.tolist() == ["the user has no coverage"] * 2 + ["the user has left"] * 2
    assert requests.delay_s.tolist() == pytest.approx([0.5, 0, 0.05, 0])
    assert requests.handovers.sum() == 0
    assert requests.x.isna().tolist() == [False, False, False, True]


def test_a_user_who_outruns_every_fetch_gives_up(tmp_path):
    sites, moves = range(0, 2000, 200), {"ann": [(0, 0), (1, 2000)]}
    chosen = world(tmp_path, sites, ASKS, moves=moves) | {"backhaul.latency": "1 s"}
    row = run(chosen).requests.iloc[0]
    assert (row.reason, row.handovers) == ("the senders went out of reach", 3)
    assert row.delay_s == pytest.approx(0.4)


def test_a_radio_that_overloads_stops_the_run_early():
    chosen = {"mobility.step": "10 s", "radio.sharing": "fair", "workload.rate": "10000 /s"}
    summary = run(chosen | {"topology.sites": "two-cells"}).summary
    assert summary["overload"]["stopped"]
    assert summary["requests"] < 5000
    assert "or 500 at one radio" in " ".join(summary["warnings"])
