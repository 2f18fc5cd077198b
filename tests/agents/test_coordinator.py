"""The downlink under [mimo]."""

import numpy as np
import pytest

import emulator
from tests.tools import run, write_csv

BASE = "spectrum-sharing"
COLD = {"workload.warmup": 0, "catalog.files": 50, "cache.capacity": "10 files"}
PARTS = ["control_s", "queue_s", "fetch_s", "radio_s"]


@pytest.fixture
def scripted(tmp_path):
    """Return a function that runs rows of time, user and file. Users a* are at bs1, b* at bs2."""

    def go(trace, settings=None, holds=(("bs1", "x"), ("bs2", "x"), ("bs1", "y"))):
        users = [(f"{cell}{n}", x, 0) for cell, x in (("a", 0), ("b", 120)) for n in (1, 2, 3)]
        header = ",".join(["time", "user", "file", "size"][: len(trace[0])])
        asked = {row[2] for row in trace}
        held = [(helper, file) for helper, file in holds if file in asked]
        chosen = {
            "topology.sites": "two-cells",
            "topology.users": write_csv(tmp_path / "users.csv", "id,x,y", users),
            "workload.path": write_csv(tmp_path / "trace.csv", header, trace),
            "cache.policy": "static",
            "cache.placement": write_csv(tmp_path / "placement.csv", "helper,file", held),
            "mimo.slot": "5 ms",
        }
        return run(chosen | (settings or {}), events=True)

    return go


def grants(result, request):
    found = result.events.query("kind == 'GRANT' and request == @request")
    return found.drop_duplicates("time_s", keep="last")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mimo.interference_limit": "8 dB", "mimo.min_rate": 0.5},
        {"mimo.mode": "jt", "mimo.allocation": "equal", "mimo.beams": "composite"},
        {"mimo.precoder": "mrt", "mimo.slot": "50 ms"},
    ],
)
def test_saturated_throughput_is_the_sum_spectral_efficiency(settings):
    load = {"workload.rate": "1e6 /s", "workload.requests": 300, "backhaul.latency": "0 ms"}
    result = run(COLD | load | {"mimo.draws": 20_000} | settings, BASE)
    scenario, requests = result.scenario, result.requests
    ends = (requests.time_s + requests.delay_s).sort_values().to_numpy()
    # Until the last tenth, both cells have a queue. Files under way at the end are not counted.
    done, span = 270, ends[269] - requests.fetch_s.min()
    throughput = done * 1e6 / span / scenario.radio.bandwidth
    expected = emulator.spectrum(scenario)
    error = expected.draws.sum_se.std() * np.sqrt(scenario.mimo.slot / span + 1 / 20_000)
    assert abs(throughput - expected.summary["sum_se"]) <= 4 * error + throughput * 3 / done
    figures = result.summary["mimo"]
    assert figures["max_interference"] <= scenario.mimo.interference_limit * (1 + 1e-9)
    assert figures["infeasible_ratio"] == pytest.approx(
        expected.summary["infeasible_ratio"], abs=0.05
    )
    assert bool(figures["infeasible_ratio"]) == ("mimo.min_rate" in str(result.summary["warnings"]))


def test_a_file_arrives_when_its_grants_add_up_to_it(scripted):
    result = scripted([(0, "a1", "x"), (0.007, "b1", "x"), (0.012, "a2", "y")])
    for request in result.requests.itertuples():
        given = grants(result, request.request)
        rates = given.detail.str.split().str[0].astype(float)
        spans = np.diff([*given.time_s, request.time_s + request.delay_s])
        assert spans.max() <= 0.005 + 1e-12
        assert 5e6 * rates @ spans == pytest.approx(1e6, rel=0.005)  # rates have three figures


def test_joint_only_while_every_station_holds_every_file(scripted):
    trace = [(0, "a1", "x"), (1, "a1", "y"), (2, "b1", "x"), (2, "a1", "y"), (3, "b1", "z")]
    result = scripted(trace, {"mimo.mode": "hybrid"})
    joint = [grants(result, request).detail.str.endswith("joint") for request in range(5)]
    assert joint[0].all()
    assert not (joint[1].any() or joint[3].any() or joint[4].any())
    other_ends = 2 + result.requests.delay_s[3]
    assert (joint[2] == (grants(result, 2).time_s >= other_ends - 1e-12)).all()
    assert result.requests.transmitters[[0, 1, 3, 4]].tolist() == [2, 1, 1, 1]
    assert scripted(trace).summary["joint_ratio"] == 0


def test_files_queue_for_a_seat_and_a_user_has_one(scripted):
    users = ["a1", "a1", "a2", "a3"]
    result = scripted([(0, user, "x") for user in users])
    waits, ends = result.requests.queue_s, result.requests.delay_s
    assert waits[0] == waits[2] == 0
    assert waits[1] >= ends[0]
    assert min(waits[1], waits[3]) == min(ends[0], ends[2])
    assert result.events.query("kind == 'QUEUE'").request.tolist() == [1, 3]
    assert result.helpers.radio_s.tolist() == pytest.approx([ends.max(), 0])


def test_the_coordinator_sleeps_between_requests(scripted):
    result = scripted([(0, "a1", "x"), (1e6, "b1", "x")])
    times = result.events.query("sender == 'coordinator'").time_s
    assert not times.between(result.requests.delay_s[0], 1e6, inclusive="neither").any()
    assert result.summary["mimo"]["on_air_s"] == pytest.approx(result.requests.delay_s.sum())


def test_an_empty_file_takes_no_time(scripted):
    result = scripted([(0, "a1", "x", 0), (1, "a1", "y", 1000)])
    assert result.requests.delay_s[0] == 0 < result.requests.delay_s[1]


def test_a_partner_that_goes_down_stops_sending_at_once(scripted):
    faults = [{"target": "bs2", "at": "7 ms", "duration": "6 ms"}]
    result = scripted([(0, "a1", "x")], {"mimo.mode": "hybrid", "faults": faults})
    given = grants(result, 0)[:5]
    assert given.time_s.tolist() == pytest.approx([0, 0.005, 0.007, 0.01, 0.015])
    assert given.detail.str.endswith("joint").tolist() == [True, True, False, False, True]


def test_users_at_zero_rate_get_their_turn():
    starved = {"mimo.interference_limit": "-10 dB", "catalog.size": "20 kbit"}
    result = run(
        COLD | starved | {"workload.requests": 40, "workload.rate": "1000 /s"}, BASE, events=True
    )
    assert result.events.detail.str.startswith("0 bit/s/Hz").any()
    assert result.summary["completed"] == 40


def test_rates_that_would_never_deliver_are_refused():
    with pytest.raises(emulator.InputError, match=r"100,000 slots.*mimo\.interference_limit"):
        run(COLD | {"mimo.interference_limit": "-120 dB"}, BASE)


def test_protecting_the_primary_costs_latency():
    def radio(**keys):
        mimo = {"mimo": {"antennas": 5, **keys}, "workload.requests": 200}
        return run(COLD | mimo, BASE).requests.radio_s.mean()

    assert radio() < radio(interference_limit="0 dB", precoder="p-zf")
    assert radio(interference_limit="0 dB", precoder="p-zf") < radio(interference_limit="0 dB") / 2


@pytest.mark.parametrize("cooperation", [{"variant": "II.B"}, False])
@pytest.mark.parametrize("seed", [1, 2])
def test_every_request_is_accounted_for_when_things_break(seed, cooperation):
    faults = [
        {"target": "bs1", "at": "0.5 s", "duration": "0.3 s", "lose_cache": True},
        {"target": "bs2", "at": "0.7 s", "duration": "0.4 s"},
        {"target": "cloud", "at": "1.5 s", "duration": "0.2 s"},
        {"target": "bs2", "at": "2.5 s"},
    ]
    settings = COLD | {
        "seed": seed,
        "cooperation": cooperation,
        "faults": faults,
        "workload": {"requests": 300, "rate": "100 /s"},
        "control": {"loss": 0.15, "latency": "2 ms"},
        "cache.fill": "fetch",
        "topology.users": 12,
        "mimo": {"mode": "hybrid", "interference_limit": "22 dB"},
    }
    result = run(settings, BASE, events=True)
    summary, requests = result.summary, result.requests
    assert summary["completed"] + summary["failed"] == len(requests) == 300
    assert min(summary["completed"], summary["failed"], summary["joint_ratio"]) > 0
    assert requests[PARTS].min().min() >= 0
    assert np.allclose(requests[PARTS].sum(axis=1), requests.delay_s)
    assert summary["mimo"]["max_interference"] <= 10**2.2 * (1 + 1e-9)
    assert summary["fingerprint"] == run(settings, BASE).summary["fingerprint"]
    from_bs2 = result.events.query("sender == 'bs2' and kind in ['FILE', 'REPORT']")
    assert from_bs2.sent_s.max() <= 2.5
