"""A small job runs as plain Python, with the results that compiled code gives."""

import math

import pandas as pd
import pytest

import emulator
from emulator.caching.senders.rules import RULES
from emulator.network.topology import build_topology
from emulator.policies import POLICIES
from emulator.support.interpreter import Interpreter, interpreter
from emulator.support.notices import COMPILING
from tests.tools import command, run, write_csv

SMALL = {
    "topology.users": 20,
    "catalog.files": 12,
    "catalog.size_spread": "2 MB",
    "cache.capacity": "5 MB",
    "cache.q": 0.5,
    "workload.warmup": 30,
    "workload.requests": 30,
}
CASES = {
    **{policy: {"cache.policy": policy} for policy in POLICIES},
    **{rule: {"delivery.rule": rule, "radio.snr_spread": "5 dB"} for rule in RULES},
    "cooperation": {"cache.policy": "lru", "cooperation.variant": "II"},
    "ages": {"radio.snr": "-115 dB", "catalog.size": "1 GB"},
    "placement": {"cache.policy": "greedy-hr"},
    "growing": {"catalog.files": 900, "workload.zipf": 0, "cache.policy": "lfu"}
    | {"topology.sites": "one-cell", "cache.capacity": "200 files", "workload.warmup": 200},
}


def interpreting(monkeypatch, job):
    with monkeypatch.context() as patch:
        patch.setattr(interpreter, "is_running", True)
        patch.setattr(interpreter, "_steps_left", math.inf)
        result = job()
        assert interpreter.is_running
    return result


def both_ways(monkeypatch, settings, **options):
    compiled = run(settings, **options)
    interpreted = interpreting(monkeypatch, lambda: run(settings, **options))
    assert interpreted.summary | {"wall_s": 0} == compiled.summary | {"wall_s": 0}
    pd.testing.assert_frame_equal(interpreted.requests, compiled.requests, check_exact=True)


@pytest.mark.parametrize("case", CASES)
def test_python_and_compiled_code_write_the_same_files(monkeypatch, case):
    both_ways(monkeypatch, SMALL | CASES[case])


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize("prefix", ["", "/a/name/of/several/words/"])
def test_they_read_a_trace_alike(monkeypatch, tmp_path, engine, prefix):
    rows = [(n / 50, f"{prefix}{n * n % 7}", 1000 * (n % 5), f"c{n % 3}") for n in range(40)]
    trace = write_csv(tmp_path / "t.csv", "time,file,size,user", rows)
    settings = {"workload.path": trace, "cache.policy": "qlru-hs"}
    both_ways(monkeypatch, settings | {"topology.users": 20}, engine=engine)


def test_they_serve_a_single_cache_alike(monkeypatch):
    alone = {"topology.sites": "one-cell", "cache.policy": "lru"}
    both_ways(monkeypatch, SMALL | alone, engine="fast")


def test_they_find_the_same_links_to_the_last_bit(monkeypatch):
    scenario = emulator.load_scenario("fog-ran", {"topology.users": 10_000})
    snrs = interpreting(monkeypatch, lambda: build_topology(scenario).coverage.snrs)
    assert len(set(snrs)) > 9000 and (snrs == build_topology(scenario).coverage.snrs).all()


def test_the_turn_to_compiled_code_is_for_good():
    own = Interpreter()
    own.expect(100)
    assert own.is_running
    own.expect(10**6)
    own.expect(0)
    assert not own.is_running


def test_a_small_replay_compiles_nothing_and_a_larger_job_says_that_it_does(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache := tmp_path / "compiled"))
    small = write_csv(tmp_path / "small.csv", "time,file", [(0, "a"), (1, "b"), (2, "a")])
    done = command("replay", small, "--out", tmp_path / "run")
    assert done.returncode == 0 and COMPILING not in done.stderr
    assert not list(cache.rglob("*.nbc"))

    large = write_csv(tmp_path / "large.csv", "time,file", [(n, n % 9) for n in range(5000)])
    assert command("inspect", large).stderr.count(COMPILING) == 1
    assert list(cache.rglob("*.nbc"))
    assert COMPILING not in command("inspect", large).stderr
