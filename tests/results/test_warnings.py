"""Each warning about a run fires when its cause is there, and not when it is cured."""

import re

import numpy as np
import pytest

import emulator
from tests.network.radio.tools import world
from tests.tools import run, write_csv

SHORT = {"workload.requests": 400, "catalog.files": 500, "cache.policy": "lru"}
TRACE = {"workload.path": "synthetic", "workload.requests": 3000, "cache.policy": "lru"}
SLOW_BACKHAUL = SHORT | {"backhaul.capacity": "0.2 Mbit/s"}
CHOOSY = TRACE | {"cache.policy": "qlru-dd"}
LONGER = {"workload.duration": "70 s"}
CASES = {
    # name: the warning, a scenario that has it, and the cure that it names
    "radio": (
        "busy, but without sharing no transfer waits, so the delays are too low. Set radio.sharing",
        TRACE | {"workload.speedup": 100, "workload.requests": 300},
        {"radio.sharing": "fair"},
    ),
    "radio, by less load": (
        "Set radio.sharing",
        TRACE | {"workload.speedup": 100},
        {"workload.speedup": 1},
    ),
    "backhaul": ("Set backhaul.sharing", SLOW_BACKHAUL, {"backhaul.sharing": "fair"}),
    "backhaul, by less load": ("Set backhaul.sharing", SLOW_BACKHAUL, {"workload.rate": "0.1 /s"}),
    "empty": ("10 of 10 caches were still mostly empty", CHOOSY, {"cache.when_room": "admit"}),
    "empty, by q": ("mostly empty", CHOOSY, {"cache.q": 1}),
    "empty, but large": (
        "mostly empty",
        CHOOSY | {"cache.capacity": "100 GB"},
        {"cache.policy": "lru"},
    ),
    "filling": ("10 of 10 caches were still filling", TRACE, {"workload.warmup": "50 %"}),
    "fault": ("faults.0.at is 60 s", SHORT | {"faults": [{"target": "bs1", "at": "60 s"}]}, LONGER),
    "crowd": (
        "workload.flash_crowds.0.at is 60 s, after the run's end",
        SHORT
        | {"workload.flash_crowds": [{"at": "60 s", "duration": "1 s", "file": 1, "rate": "9 /s"}]},
        LONGER,
    ),
    "shift": (
        "set a longer workload.duration",
        SHORT | {"workload.shifts": [{"at": "60 s", "top": 9}]},
        LONGER,
    ),
    "timeout": (
        "control.timeout is 15 ms, below the round trip of 20 ms",
        SHORT | {"control.latency": "10 ms", "control.timeout": "15 ms"},
        {"control.timeout": "25 ms"},
    ),
    "files": ("cache.capacity counts files", TRACE, {"cache.capacity": "10 MB"}),
    "files, without sizes": ("cache.capacity counts files", TRACE, {"trace.columns.size": False}),
    "duration": (
        "remain of the trace",
        {"workload.path": "synthetic", "workload.warmup": "99 %", "workload.duration": "1 h"},
        {"workload.duration": "5 s"},
    ),
}
AGENTS_ONLY = {"radio", "backhaul", "fault", "timeout"}


def warnings(settings, engine):
    return "\n".join(run(settings, engine=engine).summary["warnings"])


@pytest.mark.parametrize(
    ("name", "engine"),
    [(name, "agents") for name in CASES] + [(n, "fast") for n in CASES if n not in AGENTS_ONLY],
)
def test_a_warning_fires_and_its_cure_silences_it(name, engine):
    warning, settings, cure = CASES[name]
    assert warning in warnings(settings, engine)
    assert warning not in warnings(settings | cure, engine)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_the_load_that_is_warned_of_is_the_air_time_over_the_run(small, engine):
    trace = [(number / 50, number) for number in range(990)]
    busy = re.search(r"radio:bs1 was up to (\d+)% busy", warnings(small(trace), engine))
    assert int(busy[1]) == pytest.approx(100 * 50 * 0.057813, abs=3)  # 57.8 ms on the air each


def test_the_fast_engine_says_how_many_hits_the_agents_would_not_have(small):
    def hits_and_warnings(gap, engine):
        trace = [(second + gap * again, f"file{second}") for second in range(5) for again in (0, 1)]
        summary = run(small(trace) | {"cache.policy": "lru"}, engine=engine).summary
        return summary["hits"], [w[:27] for w in summary["warnings"] if "overlap" in w]

    assert hits_and_warnings(0.1, "fast") == (5, ["The requests overlap: 50.0%"])
    assert hits_and_warnings(0.1, "agents") == (0, [])
    assert hits_and_warnings(0.2, "fast") == hits_and_warnings(0.2, "agents") == (5, [])


def test_the_default_scenario_warns_of_nothing():
    scenario = emulator.load_scenario("berlin", {"workload.requests": 3000})
    assert emulator.run(scenario).summary["warnings"] == []


@pytest.mark.parametrize(("burst", "warns"), [(100, True), (1000, False)])
def test_the_fast_engine_warns_of_a_burst_in_a_quiet_trace(tmp_path, burst, warns):
    times = [*np.linspace(0, burst, 100_000), *range(1000, 1002)]  # each takes 4.6 ms of air
    trace = write_csv(tmp_path / "t.csv", "time,file,size", [(t, 1, 10_000) for t in times])
    settings = {"workload.path": trace, "topology.sites": "one-cell", "output.window": "0.1 s"}
    warnings = run(settings, engine="fast").summary["warnings"]
    assert any("radio:bs1 was up to" in warning for warning in warnings) == warns


@pytest.mark.parametrize("policy", ["qlru", "lru"])
def test_cold_caches_are_all_counted_even_those_that_nobody_asked(tmp_path, policy):
    asks = [(time, "ann", f"file{time}") for time in range(10)]
    chosen = world(tmp_path, [0, 500, 1000], asks, users={"ann": 0})
    result = run(chosen | {"cache.policy": policy, "topology.radius": "100 m"})
    assert [text[:13] for text in result.summary["warnings"]] == ["3 of 3 caches"]


def test_a_cache_that_had_to_evict_is_not_still_filling(small):
    """Evicting the large file leaves the cache nearly empty when the measurement begins."""
    trace = [(0, "large", 990), (1, "a", 20), *((time, time, 20) for time in range(2, 9))]
    settings = small(trace) | {"cache.policy": "lru", "cache.capacity": "1 kB"}
    full = run(settings | {"workload.warmup": 2}).summary
    assert (full["cold_miss_ratio"], full["warnings"]) == (0, [])
    assert (
        run(settings | {"cache.capacity": "2 kB", "workload.warmup": 0}).summary["cold_miss_ratio"]
        == 1
    )
