import numpy as np
import pytest

from tests.tools import run, within_interval, write_csv

# At this SNR and bandwidth a lone station sends 1 MB in a second, and two send it in JOINT.
LONE = {"radio.bandwidth": "8 MHz", "radio.snr": "0 dB", "catalog.size": "1 MB"}
JOINT = 1 / np.log2(3)
INSTANT_RADIO = {"radio.bandwidth": "1e9 GHz", "backhaul.latency": "0 ms"}


def queue_of_one(link, discipline, utilisation):
    chosen = {
        "topology.sites": "one-cell",
        "topology.users": 1,
        "catalog.files": 1000,
        "cache.policy": "none",
        "workload.rate": f"{utilisation} /s",
        "workload.requests": 15_000,
        "backhaul.latency": "0 ms",
        f"{link}.sharing": discipline,
    }
    return (
        chosen | LONE | ({} if link == "radio" else INSTANT_RADIO | {"backhaul.capacity": "1 MB/s"})
    )


@pytest.mark.parametrize("utilisation", [0.3, 0.8])
@pytest.mark.parametrize("link", ["radio", "backhaul"])
@pytest.mark.parametrize(
    ("discipline", "sojourn"),
    [("fifo", lambda load: 1 + load / (2 * (1 - load))), ("fair", lambda load: 1 / (1 - load))],
)
def test_queueing_theory(discipline, sojourn, link, utilisation):
    result = run(queue_of_one(link, discipline, utilisation))
    assert within_interval(result.summary, sojourn(utilisation))
    assert result.summary["overload"] is None
    timeline = result.timeline[:-1]
    assert timeline[f"utilisation:{link}:bs1"].mean() == pytest.approx(
        utilisation, rel=4 / 15_000**0.5
    )
    # Little's law, which holds on every path but for the requests at its two ends.
    waiting = result.requests.delay_s.sum() / result.summary["duration_s"]
    assert timeline[f"queue:{link}:bs1"].mean() == pytest.approx(waiting, rel=0.02)


def test_processor_sharing_is_insensitive_to_the_sizes():
    uneven = {"catalog.size": "1 kB", "catalog.size_spread": "3.5 MB", "workload.zipf": 0}
    result = run(queue_of_one("radio", "fair", 0.6) | uneven)
    work = result.requests.radio_s.mean()
    assert within_interval(result.summary, work / (1 - 0.6 * work))


def test_fifo_is_lindleys_recursion():
    requests = run(queue_of_one("radio", "fifo", 0.8) | {"workload.requests": 2000}).requests
    free = 0
    for request in requests.itertuples():
        free = max(free, request.time_s) + 1
        assert request.delay_s == pytest.approx(free - request.time_s, abs=1e-8)


@pytest.mark.parametrize(("discipline", "delays"), [("fifo", [1, 1.5]), ("fair", [1.5, 1.5])])
def test_two_overlapping_transfers(small, discipline, delays):
    chosen = small([(0, "a"), (0.5, "a")], holds=[("bs1", "a")]) | LONE
    requests = run(chosen | {"radio.sharing": discipline}).requests
    assert requests.delay_s.tolist() == pytest.approx(delays)
    assert requests.queue_s.tolist() == pytest.approx([delay - 1 for delay in delays])


HOLDS = [("bs1", "left"), ("bs1", "both"), ("bs2", "both"), ("bs2", "right")]


def test_under_fifo_a_joint_transmission_waits_for_all_and_is_not_overtaken(small):
    trace = [(0, "left"), (0.1, "both"), (0.2, "right")]
    result = run(small(trace, 2, HOLDS) | LONE | {"radio.sharing": "fifo"}, events=True)
    assert result.requests.delay_s.tolist() == pytest.approx([1, 0.9 + JOINT, 1.8 + JOINT])
    assert result.events.query("kind == 'START'").behind.tolist() == [0, 1]


def test_under_fair_a_joint_transmission_runs_at_its_smallest_share(small):
    trace = [(0, "left"), (0, "left"), (0, "both"), (0, "right")]
    delays = run(small(trace, 2, HOLDS) | LONE | {"radio.sharing": "fair"}).requests.delay_s
    joint_end = 3 * JOINT
    left = joint_end + 2 * (1 - joint_end / 3)
    right = joint_end + (1 - joint_end / 2)
    assert delays.tolist() == pytest.approx([left, left, joint_end, right])


@pytest.mark.parametrize(("discipline", "delays"), [("fifo", [1.56, 2.56]), ("fair", [2.56, 2.56])])
def test_two_helpers_meet_on_an_aggregation_link(small, tmp_path, discipline, delays):
    links = [
        ("bs1", "hub", "10 ms", "2 MB/s"),
        ("bs2", "hub", "10 ms", "2 MB/s"),
        ("hub", "cloud", "20 ms", "1 MB/s"),
        ("bs1", "cloud", "1 s", "1 GB/s"),  # a longer way, which is not taken
    ]
    chosen = LONE | {
        "topology.sites": write_csv(tmp_path / "s.csv", "id,x,y", [("bs1", 0, 0), ("bs2", 900, 0)]),
        "topology.users": write_csv(tmp_path / "u.csv", "id,x,y", [("a", 0, 1), ("b", 900, 1)]),
        "workload.path": write_csv(
            tmp_path / "t.csv", "time,user,file", [(0, "a", 1), (0, "b", 2)]
        ),
        "backhaul.graph": write_csv(tmp_path / "g.csv", "from,to,latency,capacity", links),
        "backhaul.sharing": discipline,
        "radio.bandwidth": "1e9 GHz",
    }
    result = run(chosen, events=True)
    assert result.requests.delay_s.tolist() == pytest.approx(delays)
    hops = result.events.query("request == 0 and kind == 'FETCH'").receiver
    assert hops.tolist() == ["backhaul:bs1", "backhaul:hub", "cloud"]


def test_an_overloaded_link_is_named():
    result = run(queue_of_one("backhaul", "fair", 1.1) | {"workload.requests": 3000})
    assert result.summary["overload"]["link"] == "backhaul:bs1"
    assert result.summary["completed"] == 3000
    assert "overloaded at backhaul:bs1" in " ".join(result.summary["warnings"])


def test_the_limit_on_requests_in_flight_stops_the_run():
    summary = run(queue_of_one("radio", "fifo", 5) | {"workload.max_in_flight": 200}).summary
    assert summary["overload"]["stopped"]
    assert summary["overload"]["link"] == "radio:bs1"
    assert summary["failures"] == {"the network is overloaded": 200}
    assert summary["requests"] == summary["completed"] + 200 < 400
