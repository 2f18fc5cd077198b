"""The random waypoint model, and who asks where along trajectories."""

import numpy as np
import pytest

import emulator
from emulator.network.build import build_network
from emulator.network.workload import Requests
from tests.network.radio.tools import topology
from tests.tools import run, write_csv

USERS = 40_000


@pytest.fixture
def square(tmp_path):
    corners = [(x, y) for x in (0, 1000) for y in (0, 1000)]
    return {
        "topology.sites": write_csv(tmp_path / "sites.csv", "x,y", corners),
        "topology.radius": "2 km",
        "mobility.model": "random-waypoint",
    }


def is_near(samples, expected, rounding=0.0):
    return abs(np.mean(samples) - expected) < 3 * np.std(samples) / np.sqrt(len(samples)) + rounding


def is_central(places):
    return (abs(places - 500) < 250).all(axis=1)


@pytest.mark.parametrize("time", [0, 300, 20_000])
def test_random_waypoint_is_in_its_steady_state_from_the_start(square, time):
    walks, users = (
        topology(square | {"topology.users": USERS}).mobility,
        np.arange(USERS, dtype=np.int32),
    )
    here, there = (walks.places(users, np.full(USERS, time + step)) for step in (0.0, 0.01))
    assert is_near(is_central(here), 0.454, rounding=0.0005)
    assert is_near(np.hypot(*(there - here).T) / 0.01, 0.9102)


def test_its_legs_have_the_mean_length_of_a_square(square):
    tracks = topology(square | {"topology.users": 20}).mobility.tracks(500_000)
    inner = (np.diff(tracks.users) == 0) & (tracks.times[:-1] > 0) & (tracks.times[1:] < 500_000)
    lengths = np.hypot(*np.diff(tracks.places, axis=0)[inner].T)[::2]  # which share no end
    assert is_near(lengths, 521.4)


@pytest.mark.parametrize("time", [0, 5000])
def test_pauses_take_their_share_of_the_users(square, time):
    chosen = square | {
        "topology.users": USERS,
        "mobility.speed": "7.2 km/h",
        "mobility.pause": "2 min",
    }
    walks, users = topology(chosen).mobility, np.arange(USERS, dtype=np.int32)
    here, there = (walks.places(users, np.full(USERS, time + step)) for step in (0.0, 0.01))
    resting = 120 / (120 + 521.4 / 2)
    assert is_near((here == there).all(axis=1), resting)
    assert is_near(is_central(here), resting * 0.25 + (1 - resting) * 0.454, rounding=0.0005)


def test_a_way_does_not_depend_on_who_asks_for_it_or_when(square):
    walks, times = topology(square).mobility, np.linspace(0, 9000, 50)
    users = np.full(50, 7, np.int32)
    assert (
        walks.tracker().places(users, times) == walks.places(users, times[::-1].copy())[::-1]
    ).all()
    result = run(square | {"workload.requests": 300, "workload.rate": "0.1 /s"}, events=True)
    for row in result.requests.itertuples():
        own = result.tracks[result.tracks.user == row.user]
        assert row.x == pytest.approx(np.interp(row.time_s, own.time_s, own.x_m))


def places_by_phase(settings):
    requests = Requests(build_network(emulator.load_scenario(None, settings)).workload)
    return [
        np.concatenate([block.coverage.places[block.locations] for block in phase()])
        for phase in (requests.warmup, requests.measured)
    ]


def test_the_warm_up_sees_the_same_places(square):
    warm, _ = places_by_phase(square | {"workload.warmup": USERS, "workload.requests": 1})
    assert is_near(is_central(warm), 0.454, rounding=0.0005)


@pytest.fixture
def shifts(square, tmp_path):
    """Ann is alone for 100 s and with Bob for 100 s. After a gap of 800 s, Cy has 200 s."""
    rows = [(50, "ann", 0), (250, "ann", 200), (150, "bob", 500), (250, "bob", 500)]
    rows += [(1050, "cy", 900), (1250, "cy", 900)]
    path = write_csv(tmp_path / "moves.csv", "time,user,x,y", [(*row, 0) for row in rows])
    return square | {"mobility.path": path}


def test_only_those_who_are_there_ask_and_the_run_ends_with_the_file(shifts):
    requests = run(shifts | {"workload.rate": "3 /s"}).requests
    assert abs(len(requests) - 1200) < 4 * np.sqrt(1200)
    spans = requests.groupby("user").time_s.agg(["min", "max"])
    assert spans.to_numpy().ravel() == pytest.approx([0, 200, 100, 200, 1000, 1200], abs=5)
    assert is_near(requests.user == "bob", 1 / 8)
    ann = requests[requests.user == "ann"]
    assert ann.x.tolist() == pytest.approx(ann.time_s.tolist())


def test_the_warm_up_meets_them_in_the_same_shares(shifts):
    chosen = shifts | {"workload.warmup": 20_000, "workload.rate": "50 /s"}
    for places in places_by_phase(chosen):
        for low, high, share in ((0, 100, 1 / 4), (100, 200, 1 / 8), (400, 600, 1 / 8)):
            assert is_near((low < places[:, 0]) & (places[:, 0] < high), share)


def test_a_run_that_would_outlast_the_file_says_so(shifts, tmp_path):
    summary = run(shifts | {"workload.requests": 10_000, "workload.rate": "1 /s"}).summary
    assert f"only {summary['requests']} remain of the trajectories" in summary["warnings"][0]
    trace = write_csv(
        tmp_path / "t.csv", "time,user,file", [(t, "dora", "a") for t in (0, 1100, 1300)]
    )
    result = run(shifts | {"workload.path": trace})
    assert result.requests[["user", "client"]].values.tolist() == [["ann", "dora"], ["cy", "dora"]]
    assert "The trajectories end after 1,200 s" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mobility.speed": ["0 m/s", "1 m/s"]}, "a speed must be above 0"),
        ({"mobility.speed": ["2 m/s", "1 m/s"]}, "lowest speed first"),
        ({"mobility.speed": [1, 2]}, "has no unit"),
        ({"mobility.step": "0 s"}, "too small"),
        ({"mobility": {}, "radio.snr_spread": "3 dB"}, r"\[mobility\] needs those of the place"),
        ({"mobility": {}, "mimo": {}}, r"Remove \[mobility\]"),
        ({"mobility": {}, "workload.rate": "0.00001 /s"}, "legs in 5e\\+09 s"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(emulator.InputError, match=message):
        run(settings)
