import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

import emulator
from emulator.debugger import first_message
from emulator.results import pairing
from tests.debugger.cases import CASES
from tests.tools import SPARSE, run

BASE, SETTINGS = CASES["berlin"]
SETTINGS = SETTINGS | {"workload.requests": 400}


@pytest.fixture(scope="module")
def pair():
    return run(SETTINGS, BASE), run(SETTINGS | {"cache.policy": "lru"}, BASE)


def test_the_difference_is_that_of_a_paired_t_test_on_batch_means(pair):
    summary = emulator.diff(*pair).summary
    first, second = (result.requests for result in pair)
    means = [table.delay_s.to_numpy().reshape(20, -1).mean(axis=1) for table in (second, first)]
    found = summary["delay_difference_s"]
    assert found["mean"] == pytest.approx((second.delay_s - first.delay_s).mean())
    assert found["ci95"] == pytest.approx(stats.ttest_rel(*means).confidence_interval())
    assert found["slower"] == (second.delay_s > first.delay_s + 1e-6).sum()
    assert summary["first_difference"] == np.argmax(first.holders != second.holders)
    assert summary["settings"] == {"cache.policy": ["qlru-dd", "lru"]}
    assert summary["same_requests"]


def test_files_that_are_read_in_unequal_pieces_stay_zip_batches(pair, monkeypatch):
    whole, sizes = emulator.diff(*pair).summary, iter([7, 64])
    monkeypatch.setattr(
        pairing, "batches_of", lambda path, _: iter(pq.read_table(path).to_batches(next(sizes)))
    )
    pieces = emulator.diff(*pair).summary["delay_difference_s"]
    assert pieces["ci95"] == pytest.approx(whole["delay_difference_s"]["ci95"])


def test_the_engines_never_part_though_one_kept_no_requests():
    settings = SETTINGS | SPARSE | {"output.requests": None}
    difference = emulator.diff(run(settings, BASE), run(settings, BASE, engine="fast"))
    assert difference.summary["settings"] == {"engine": ["agents", "fast"]}
    assert difference.summary["first_difference"] is None
    assert "never part" in str(difference)


def test_a_fault_parts_the_runs_and_its_failures_are_left_out(small):
    settings = small([(0, "a"), (10, "b"), (20, "c")])
    fault = {"faults": [{"target": "cloud", "at": "9 s", "duration": "5 s"}]}
    difference = emulator.diff(run(settings), run(settings | fault))
    assert difference.summary["settings"]["faults.0.target"] == [None, "cloud"]
    assert difference.summary["first_difference"] == 1
    assert difference.summary["delay_difference_s"]["pairs"] == 2
    assert "1 request that failed in either run" in str(difference)


def test_an_edited_input_and_other_requests_are_pointed_out(small):
    first = run(small([(0, "a"), (1, "b")]))
    difference = emulator.diff(first, run(small([(0, "a"), (1, "c")])))
    assert list(difference.summary["settings"]) == ["workload.path (checksum)"]
    assert difference.summary["first_difference"] == 1
    assert "given different requests" in str(difference)
    assert "has changed since the run" in difference.summary["messages"]["unknown"]


def test_a_shorter_run_parts_where_it_ends(small):
    settings = small([(0, "a"), (1, "b")])
    difference = emulator.diff(run(settings), run(settings | {"workload.requests": 1}))
    assert difference.summary["first_difference"] == 1
    assert difference.summary["delay_difference_s"]["ci95"] is None
    assert "agree until the shorter ends" in str(difference)
    assert "B  has no more messages" in str(difference)


@pytest.mark.parametrize("kept", [(True, True), (False, True), (False, False)])
def test_the_first_message_that_differs_comes_before_any_request_does(small, kept):
    class Weather(emulator.Message):
        wind: float

    class Chatty(emulator.BaseStation):
        params = {"gust": 0.0}

        def on_done(self, done):
            super().on_done(done)
            self.send(self.name, Weather(1 + self.params.gust * done.request.number))

        def on_weather(self, weather):
            pass

    chosen = small([(0, "a"), (1, "b"), (2, "c")]) | {"agents.station": Chatty}
    calm = run(chosen, events=kept[0])
    windy = run(chosen | {"agents.params.gust": 1e-9}, events=kept[1])  # too little for `detail`
    difference = emulator.diff(calm, windy)
    assert difference.summary["first_difference"] is None
    found = difference.summary["messages"]
    assert found["same"] == 10 + 9  # a miss takes nine messages
    assert [(each["kind"], each["request"]) for each in found["first_difference"]] == [
        ("WEATHER", 1)
    ] * 2
    assert "1.000000001" in str(difference)
    same = {"same": 30, "first_difference": None, "unknown": None}
    assert emulator.diff(calm, calm).summary["messages"] == same


def test_the_first_message_is_that_of_the_stored_events(pair):
    stored = [run(SETTINGS | more, BASE, events=True) for more in ({}, {"cache.policy": "lru"})]
    first, second = (each.events.query("sender != receiver")[:500] for each in stored)
    place = np.argmax(first.kind.to_numpy() != second.kind.to_numpy())
    found = emulator.diff(*pair).summary["messages"]
    assert (found["same"], found["first_difference"][1]["event"]) == (
        place,
        second.event.iloc[place],
    )


def test_a_replay_that_is_too_long_leaves_the_rest_unknown(pair, monkeypatch):
    monkeypatch.setattr(first_message, "MOST_EVENTS_REPLAYED", 1)
    monkeypatch.setattr("emulator.debugger.playback.EVENTS_PER_TABLE", 100)
    found = emulator.diff(pair[0], pair[0]).summary["messages"]
    assert 0 < found["same"] < 200 and "--events" in found["unknown"]


def test_the_command(pair, cellcache, tmp_path):
    status, output, _ = cellcache(["diff", pair[0].folder, pair[1].folder, "--json"])
    assert (status, json.loads(output)) == (0, emulator.diff(*pair).summary)
    status, _, errors = cellcache(["diff", pair[0].folder, tmp_path])
    assert status == 2 and "not a finished run" in errors
