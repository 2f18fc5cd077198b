"""What comes before the measurement: the warm-up with viewers, and `workload.settle`."""

from collections import Counter

import pandas as pd
import pytest

import emulator
from emulator import InputError
from emulator.runner import viewers, warm_up
from tests.agents.cases import AIR
from tests.sessions.cases import FEW, Browser, with_session
from tests.tools import assert_the_timeline_adds_up, run, write_csv

CELL = {"topology.sites": "one-cell", "topology.users": 20, "radio.snr": "0 dB"}
CELL |= {"video.length": "60 s", "catalog.files": 10**6, "workload.zipf": 0}
CELL |= {"cache.policy": "lru", "cache.capacity": "100 GB", "workload.rate": "0.2 /s"}
LINKS = {
    "slow": {"radio.bandwidth": "1.6 MHz"},
    "shared": {"radio.bandwidth": "25 MHz", "radio.sharing": "fair"},
    "far": {"radio.bandwidth": "8 MHz", "transport.access_rtt": "600 ms"},
    "thin": {"radio.bandwidth": "100 MHz", "backhaul.capacity": "20 Mbit/s"}
    | {"backhaul.sharing": "fair", "backhaul.forwarding": "streaming"},
}


def warmed_names(settings):
    warmed = warm_up(emulator.load_scenario(None, settings))
    return warmed.network.catalog.names(warmed.stores[0].contents()).to_pylist()


def mean_bitrate(names):
    return pd.Series([int(name.split("/")[1][:-1]) for name in names]).mean()


@pytest.mark.parametrize("links", LINKS.values(), ids=LINKS)
def test_the_warm_up_asks_for_the_bitrates_that_the_agents_do(links):
    """These are the same arrivals, and the cache keeps all that they ask for."""
    by_agents = run(CELL | links | {"workload.requests": 60}).requests.file
    warmed = warmed_names(CELL | links | {"workload.warmup": 60})
    assert mean_bitrate(by_agents) < 3400  # on free links it would be 4,000
    assert mean_bitrate(warmed) == pytest.approx(mean_bitrate(by_agents), rel=0.12)


def test_a_long_warm_up_repeats_the_viewers_that_it_has_played(monkeypatch):
    chosen = CELL | {"radio.bandwidth": "1 MHz", "video.watch": "30 s", "workload.warmup": 1000}
    chosen |= {"radio.snr_at_1m": "50 dB", "video.abr": "throughput", "workload.rate": "1 /s"}
    played = warmed_names(chosen)
    monkeypatch.setattr(viewers, "_SEGMENTS_PLAYED", 10)
    monkeypatch.setattr(viewers, "_ROWS_AT_ONCE", 1000)
    repeated = warmed_names(chosen)
    assert repeated != played and len(repeated) == pytest.approx(len(played), rel=0.1)

    def last_rungs(names):
        return dict(name.split("/")[:2] for name in reversed(names))

    theirs, ours = last_rungs(played), last_rungs(repeated)
    assert theirs.keys() == ours.keys() and len(Counter(theirs.values())) > 2
    assert sum(ours[title] == theirs[title] for title in ours) > 0.9 * len(ours)


def test_a_short_warm_up_reaches_the_last_segments():
    chosen = CELL | {"catalog.files": 1, "workload.rate": "20 /s", "radio.bandwidth": "50 MHz"}
    assert run(chosen | {"workload.warmup": 3, "workload.requests": 2}).summary["hit_ratio"] == 1


def test_settling_leaves_its_queue_and_its_copies_but_no_trace_in_the_tables(small):
    chosen = small([(0, "a"), (9.99, "a"), (10.01, "a"), (12, "b")])
    chosen |= {"cache.policy": "lru", "radio.sharing": "fifo", "workload.settle": "10 s"}
    result = run(chosen, events=True)
    requests, summary = result.requests, result.summary
    assert requests.time_s.tolist() == pytest.approx([0.01, 2])
    assert requests.outcome.tolist() == ["hit", "miss"]
    assert requests.queue_s[0] == pytest.approx(AIR - 0.02)
    assert (summary["backhaul_bytes"], summary["warmup_requests"]) == (125_000, 2)
    assert result.helpers.radio_s[0] == pytest.approx(3 * AIR - 0.01)
    assert set(result.events.request) == {0, 1} and result.events.time_s.min() > 0
    assert "from before the measurement" in result.events.query("kind == 'QUEUE'").detail.item()
    assert_the_timeline_adds_up(result)


@pytest.mark.parametrize(
    "more", [{"cache.policy": "belady"}, {"agents.ue": Browser}, {"mobility.speed": "30 m/s"}]
)
def test_a_settled_run_is_the_end_of_a_longer_one(more):
    chosen = FEW | {"topology.sites": "two-cells", "catalog.files": 30, "radio.sharing": "fair"}
    chosen |= {"cache.capacity": "8 files", "workload.rate": "5 /s"} | more
    chosen |= {"delivery.fetcher": "best-snr"}  # a session's later draws follow from its number
    settled = run(chosen | {"workload.settle": "8 s", "workload.requests": 30})
    skipped = settled.summary["warmup_requests"]
    long = run(chosen | {"workload.requests": skipped + 30}).requests
    long = long[long.get("session", long.request) >= skipped].reset_index()
    assert 20 < skipped < 60 and settled.requests.file.equals(long.file)
    assert (long.time_s - settled.requests.time_s).std() < 1e-9
    if "mobility.speed" in more:  # the users set off up to one arrival's gap sooner
        assert settled.requests.x.tolist() == pytest.approx(long.x.tolist(), abs=30)
    else:
        assert settled.requests.delay_s.tolist() == pytest.approx(long.delay_s.tolist())


SLOW = {"backhaul.capacity": "10 Mbit/s", "backhaul.sharing": "fair", "radio.sharing": "fair"}
FEATURES = {
    "tcp": SLOW | {"transport": {}, "backhaul.hubs": 1, "node_cache": {}, "catalog.max_age": "1 s"},
    "streaming": SLOW | {"backhaul.forwarding": "streaming", "delivery.rule": "load-aware"},
    "harq": {"harq.packets": 4, "fronthaul.snr": "5 dB", "radio.interference": "active"},
    "mimo": {"mimo": {}},
    "peers": {"cooperation.capacity": "20 Mbit/s", "radio.sharing": "fifo", "control.loss": 0.1},
}


@pytest.mark.parametrize("features", FEATURES.values(), ids=FEATURES)
def test_before_time_0_a_request_takes_as_long_as_after_it(features, tmp_path):
    delays = []

    def session(self, request):
        delays.append((yield from self.get(request.file)).delay_s)

    rows = [*((0.137 * n, f"u{n % 5}", n * n % 11) for n in range(40)), (30, "u0", 0)]
    chosen = {"workload.path": write_csv(tmp_path / "t.csv", "time,user,file", rows)}
    chosen |= {"topology.sites": "two-cells", "cache.policy": "lru", "cache.capacity": "3 files"}
    for settle in ("0 s", "29 s"):
        run(chosen | features | with_session(session) | {"workload.settle": settle})
    assert delays[41:] == pytest.approx(delays[:41])


def test_settling_that_leaves_nothing_or_overloads_is_refused(small, tmp_path):
    with pytest.raises(InputError, match=r"workload\.settle: 10 s leaves nothing to measure"):
        run(small([(0, "a"), (5, "a")]) | {"workload.settle": "10 s"})
    walk = write_csv(tmp_path / "walk.csv", "time,x,y", [(0, 0, 0), (5, 10, 0)])
    with pytest.raises(InputError, match=r"walk\.csv, which lasts 5 s"):
        run({"topology.sites": "one-cell", "mobility.path": walk, "workload.settle": "10 s"})
    with pytest.raises(InputError, match="overloaded before the measurement began"):
        run({"workload.settle": "10 s", "workload.max_in_flight": 1})


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"agents.ue": Browser, "workload.warmup": 5}, "The warm-up runs no session of your own"),
        ({"video.length": "8 s", "workload.rate": "20 /s"}, "mostly filling or emptying"),
        ({"video.length": "8 s", "workload.rate": "2 /s"}, "had the network to themselves"),
        ({"video.length": "8 s", "workload.rate": "2 /s", "workload.settle": "8 s"}, None),
    ],
)
def test_a_run_says_when_its_sessions_are_in_no_steady_state(more, words):
    chosen = FEW | {"radio.sharing": "fair", "workload.requests": 60, "cache.policy": "none"}
    found = [text for text in run(chosen | more).summary["warnings"] if "session" in text]
    assert [words in text for text in found] == [True] * bool(words)
