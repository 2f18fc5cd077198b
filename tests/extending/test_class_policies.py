"""Users' policies as classes, and stepping through the built-in ones with a Python debugger."""

import sys

import pandas as pd
import pytest

import emulator
from tests.tools import command, run

QLRU = """
class Mine:
    def on_request(self, cache, request):
        if request.file in cache or cache.random() < cache.q:
            cache.admit()
"""
SHORT = {"workload.warmup": 1000, "workload.requests": 300, "cache.q": 0.5}


def policy_file(tmp_path, source):
    (tmp_path / "mine.py").write_text(source)
    return f"{tmp_path / 'mine.py'}:Mine"


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_users_qlru_equals_the_built_in_one_through_the_warm_up(tmp_path, engine):
    theirs = run(SHORT | {"cache.policy": policy_file(tmp_path, QLRU)}, engine=engine)
    ours = run(SHORT | {"cache.policy": "qlru"}, engine=engine)
    assert theirs.summary["fingerprint"] == ours.summary["fingerprint"]
    pd.testing.assert_frame_equal(theirs.caches, ours.caches)


def test_each_helper_keeps_its_own_instance_from_the_warm_up_on(small, tmp_path):
    third_time = """
class Mine:
    def __init__(self):
        self.heard = 0

    def on_request(self, cache, request):
        self.heard += 1
        if self.heard == 3:
            cache.admit()
"""
    chosen = small(list(enumerate("abcd")), 2) | {"workload.warmup": 2}
    result = run(chosen | {"cache.policy": policy_file(tmp_path, third_time)})
    assert result.caches.file.tolist() == ["c", "c"]


def test_a_module_in_the_working_directory_is_found_for_one_helper(tmp_path):
    policy_file(tmp_path, QLRU)
    settings = ["--set=helpers.bs2.policy=mine:Mine", "--set=workload.requests=50"]
    done = command("run", "c3re", *settings, "--set=workload.warmup=50", "--out=o", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    first, second = emulator.load_run(tmp_path / "o").helpers.policy
    assert (first, second.endswith(":Mine")) == ("sg-lru", True)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("class Other: pass", "has no class 'Mine'"),
        ("class Mine:\n  def on_request(self, cache, request):\n    cache.evict(-5)", "line 3"),
        ("class Mine(", "SyntaxError"),
    ],
)
def test_a_broken_policy_is_blamed_by_its_place(tmp_path, source, message):
    with pytest.raises(emulator.InputError, match=message):
        run(SHORT | {"cache.policy": policy_file(tmp_path, source)})


@pytest.mark.parametrize("policy", ["qlru-dd", "2lru-dd", "qlru-hs", "gdsize", "wlfu", "sg-lru"])
def test_under_a_debugger_the_same_policy_runs_as_python(policy):
    chosen, called = SHORT | {"cache.policy": policy, "workload.requests": 60}, set()
    compiled, before = run(chosen), sys.gettrace()
    sys.settrace(lambda frame, event, argument: called.add(frame.f_code.co_name))
    try:
        traced = run(chosen)
    finally:
        sys.settrace(before)
    assert policy.replace("-", "_").replace("2", "two_") in called
    pd.testing.assert_frame_equal(traced.caches, compiled.caches)


class Nth:
    def __init__(self, n, names=()):
        self.n, self.heard = n + len(names), 0

    def on_request(self, cache, request):
        self.heard += 1
        if self.heard == self.n:
            cache.admit()


def test_a_class_gets_its_parameters_as_keywords(small):
    chosen = small(list(enumerate("abcd"))) | {"cache.policy": Nth}
    assert run(chosen | {"cache.params": {"n": 1, "names": ["x"]}}).caches.file.tolist() == ["b"]
    with pytest.raises(emulator.InputError, match=r"cache\.params\.n: Nth needs this"):
        run(chosen)
    with pytest.raises(emulator.InputError, match="Nth has no parameter 'm'"):
        run(chosen | {"cache.params": {"n": 1, "m": 1}})


def test_ctrl_c_in_a_class_passes_through_the_compiled_loop():
    class Interrupted(dict):
        def on_request(self, cache, request):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(SHORT | {"cache.policy": Interrupted}, engine="fast")
