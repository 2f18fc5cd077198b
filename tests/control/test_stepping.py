"""A run that is stepped is the same run, and what a controller does to it can be done again."""

import gc
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulator
from emulator.debugger.stored import StoredRun
from emulator.runner import measure, no_progress
from tests.agents.test_invariants import (
    DOWNLINKS,
    HUB,
    REAL,
    REAL_DOWNLINKS,
    USUAL,
    is_whole_files,
)
from tests.control.tools import SHORT, start
from tests.draws import compatible

STEPS = st.lists(st.sampled_from([0, 1e-4, 0.005, 0.04, 0.1, 1]), min_size=1, max_size=6)


class Pages(emulator.UE):
    def session(self, request):
        yield from self.get(request.file)
        yield self.env.timeout(0.1)
        yield from self.get(f"image{request.file % 7}", size=20_000)


class Ticking(emulator.BaseStation):
    def run(self):
        while True:
            yield self.env.timeout(0.1)
            self.prefetch(int(self.rng.integers(40)))


NODES = HUB | {"node_cache.capacity": "10 files"}
FEATURES = [
    {},
    {"workload.settle": "0.5 s"},
    {"agents.ue": Pages},
    {"agents.station": Ticking},
    {"video.length": "8 s", "video.bitrates": ["100 kbit/s"], "workload.requests": 6},
    {"transport": {}},
    NODES | {"catalog.max_age": "300 ms"},
]


@st.composite
def scenarios(draw):
    is_real = draw(st.booleans())
    chosen = draw(st.fixed_dictionaries(USUAL | REAL if is_real else USUAL))
    downlink = draw(st.sampled_from(REAL_DOWNLINKS if is_real else DOWNLINKS))
    features = draw(st.sampled_from(FEATURES if is_whole_files(downlink) else FEATURES[:4]))
    return compatible(chosen | downlink) | {"topology.users": 10} | features


def step_through(run, steps, act=lambda: None):
    ended = []
    while not run.finished:
        for step in [*steps, 0.05]:
            act()
            ended.append(run.advance(step))
    return pd.concat(ended).sort_values("request", ignore_index=True)


@settings(max_examples=25)
@given(chosen=scenarios(), steps=STEPS)
def test_steps_without_actions_change_nothing(chosen, steps):
    plain = emulator.run(emulator.load_scenario(None, SHORT | chosen))
    run = start(chosen)
    ended = step_through(run, steps, lambda: run.station("bs1").helpers_at((0, 0)))
    result = run.finish()
    for key in (plain.summary.keys() | result.summary.keys()) - {"wall_s", "controller"}:
        assert result.summary[key] == plain.summary[key], key
    pd.testing.assert_frame_equal(ended, plain.requests, check_dtype=False)


@settings(max_examples=25)
@given(chosen=scenarios(), steps=STEPS, takes_over=st.booleans())
def test_a_replay_does_what_the_controller_did(chosen, steps, takes_over):
    run, random = start(chosen), np.random.default_rng(0)

    def act():
        station = run.station(random.choice(["bs1", "bs2"]).item())
        station.evict(next(iter(station.cache), None))
        station.prefetch(random.integers(40))
        if takes_over and random.random() < 0.1:
            run.take_over("bs1")

    step_through(run, steps, act)
    result = run.finish()
    assert result.summary.get("controller", {}).get("replays_until_s") is None
    with StoredRun(result, no_progress) as stored, tempfile.TemporaryDirectory() as folder:
        again = measure(stored.warmed, Path(folder), "agents", False)
    for key in ("fingerprint", "messages", "duration_s", "prefetches"):
        assert again.get(key) == result.summary.get(key), key
    assert again["outputs"]["caches.parquet"] == result.summary["outputs"]["caches.parquet"]


def test_a_request_is_returned_when_it_ends_and_not_in_order(small):
    run = emulator.start(
        emulator.load_scenario(None, small([(0, "large", 50_000_000), (1, "small", 1000)]))
    )
    assert run.time == 0 and run.advance(1).empty and run.time == 1
    assert list(run.advance("1 s").file) == ["small"]
    assert list(run.advance("1 h").file) == ["large"]
    assert run.finished and run.time == run.finish().summary["duration_s"] < 3600
    assert run.advance(1).empty and run.finish() is run.finish()


def test_a_controller_cannot_keep_a_run_alive():
    run = start()
    for step in range(10_000):
        run.station("bs1").evict(step % 40)
        run.station("bs1").prefetch(step % 40)
        run.advance("10 ms")
        if run.finished:
            break
    assert run.finished


def test_a_deadlock_is_an_error_in_steps_too():
    class Deaf(emulator.Cloud):
        def on_fetch(self, fetch):
            pass

    run = start({"agents.cloud": Deaf})
    with pytest.raises(emulator.InputError, match="will never end") as caught:
        while not run.finished:
            run.advance(1)
    assert caught.value.incomplete.summary["failed"] and run.finished
    with pytest.raises(emulator.InputError, match="broken off"):
        run.finish()


def test_it_takes_the_arguments_of_run(tmp_path):
    scenario, phases = emulator.load_scenario(None, SHORT), set()
    run = emulator.start(
        scenario, events=True, out=tmp_path / "a", progress=lambda phase, *_: phases.add(phase)
    )
    run.advance(1)
    run.station("bs1").prefetch(39)
    run.station("bs1").sample(reward=1.5)
    result = run.finish()
    assert {"warming up", "measuring"} <= phases and len(result.events)
    stored = emulator.load_run(tmp_path / "a")
    assert stored.actions[["time_s", "action", "agent", "file"]].values.tolist() == [
        [1, "prefetch", "bs1", "40"]
    ]
    assert list(stored.samples.reward) == [1.5]
    assert "prefetched 1 file" in (tmp_path / "a" / "report.html").read_text("utf-8")
    with pytest.raises(emulator.InputError, match="already holds a run"):
        emulator.start(scenario, out=tmp_path / "a")
    emulator.run(scenario, out=tmp_path / "a", force=True)
    assert not (tmp_path / "a" / "actions.parquet").exists()
    with pytest.raises(emulator.InputError, match="fast engine has no agents"):
        emulator.start(scenario, engine="fast")


def test_two_runs_that_name_one_folder_are_both_kept(tmp_path, caplog):
    late = start(out=tmp_path / "a")
    early = start({"seed": 2}, out=tmp_path / "a").finish()
    assert late.finish().folder == tmp_path / "a-2" and "has taken" in caplog.text
    assert emulator.load_run(tmp_path / "a").summary == early.summary
    assert len(late.finish().requests) == 50 and (tmp_path / "a-2" / "report.html").exists()


def test_a_with_block_finishes_or_keeps_what_was_measured(tmp_path):
    with start(out=tmp_path / "a") as run:
        run.advance(1)
    assert emulator.load_run(tmp_path / "a").summary["requests"] == 50
    with pytest.raises(ZeroDivisionError) as caught, start(out=tmp_path / "b") as run:
        run.advance(1)
        run.advance(1 / 0)
    kept = caught.value.incomplete
    assert kept.folder == tmp_path / "b" / "incomplete" and 0 < kept.summary["requests"] < 50
    assert "ZeroDivisionError" in kept.summary["incomplete"]


def test_a_run_that_is_given_up_leaves_nothing(tmp_path):
    for give_up in (lambda runs: runs[0].close(), list.clear):
        runs = [start(out=tmp_path / "a")]
        runs[0].advance(1)
        assert (tmp_path / "a").exists()
        give_up(runs)
        gc.collect()
        assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.advance(-1), "not a time"),
        (lambda run: run.advance("5 parsecs"), "not a time"),
        (lambda run: run.advance(float("nan")), "not a time"),
        (lambda run: run.station("bs01"), "no station 'bs01'.*bs1"),
        (lambda run: run.station(0), "no station 0"),
        (lambda run: run.agent("clod"), "no agent 'clod'.*cloud"),
        (lambda run: run.take_over(["bs1", "cloud"]), "no cache"),
    ],
)
def test_a_slip_is_named_and_the_run_goes_on(call, message):
    run = start()
    with pytest.raises(emulator.InputError, match=message):
        call(run)
    assert "controller" not in run.finish().summary
