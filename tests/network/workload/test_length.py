"""How long a run is: `workload.duration`, and a warm-up in percent."""

import pytest

import emulator
from emulator import InputError
from emulator.inputs.scenario import to_table
from tests.tools import run

CROWD = {"at": "5 s", "duration": "10 s", "file": 1, "rate": "50 /s"}
UNTIMED = {"workload.path": "synthetic", "trace.columns.time": False}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"workload.warmup": 70_001, "workload.rate": "7000 /s"},
        {"workload.flash_crowds": [CROWD], "workload.schedule": [{"at": "3 s", "rate": "5 /s"}]},
        {"workload.path": "synthetic", "workload.warmup": "10 min", "workload.speedup": 3},
        UNTIMED | {"workload.warmup": 100, "workload.speedup": 2},
    ],
)
def test_a_duration_measures_exactly_the_requests_of_that_time(settings):
    timed = run(settings | {"workload.duration": "10 s"}, engine="fast").requests
    longer = run(settings | {"workload.requests": len(timed) + 5}, engine="fast").requests
    assert timed.equals(longer[longer.time_s < 10])


def test_a_duration_ends_a_schedule_that_falls_silent():
    silent = {"workload.schedule": [{"at": "5 s", "rate": "0 /s"}], "workload.duration": "1 h"}
    assert 4 < run(silent).requests.time_s.max() < 5


def test_the_length_that_is_set_last_wins():
    timed = emulator.load_scenario("berlin", {"workload.requests": 9, "workload.duration": "1 h"})
    assert (timed.workload.requests, timed.workload.duration) == (None, 3600)
    counted = emulator.load_scenario(timed, {"workload.requests": 9}).workload
    assert (counted.requests, counted.duration) == (9, None)


@pytest.mark.parametrize(("share", "warmup"), [("20 %", 2000), ("0.07%", 7), ("0 %", 0)])
def test_a_warm_up_is_a_share_of_a_traces_requests(share, warmup):
    result = run({"workload.path": "synthetic", "workload.warmup": share}, engine="fast")
    assert (result.summary["warmup_requests"], len(result.requests)) == (warmup, 10_000 - warmup)
    assert emulator.load_scenario(to_table(result.scenario)) == result.scenario


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"workload.warmup": "20 %"}, "percent is for traces"),
        (UNTIMED | {"workload.warmup": "100 %"}, "not a share"),
        ({"workload.duration": "1 us"}, "no request arrives"),
        ({"workload.duration": "1e9 s"}, "the limit is 1e10"),
    ],
)
def test_a_bad_length_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run(settings)
