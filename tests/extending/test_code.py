"""Where users' code comes from, and how a run knows it again."""

import importlib
import json
import subprocess
import sys

import pandas as pd
import pytest
from jupyter_client.manager import start_new_kernel

import emulator
from emulator import InputError
from tests.extending.tools import SHORT
from tests.tools import command, run

POLICY = """
import emulator
import {helpers}

LIMIT = 50

@emulator.policy(compiled=False)
def small_numbers(cache, request):
    if {helpers}.is_below(request.file, LIMIT):
        cache.admit()
"""
HELPERS = "def is_below(number, limit):\n    return number < limit\n"


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A policy's file, and another beside it that it imports. Their names are this test's own."""
    name = tmp_path.name
    (tmp_path / f"{name}.py").write_text(POLICY.format(helpers=f"{name}_helpers"))
    (tmp_path / f"{name}_helpers.py").write_text(HELPERS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return tmp_path / f"{name}.py"


def test_an_edit_to_a_file_or_to_one_that_it_imports_is_noticed(module):
    chosen = SHORT | {"cache.policy": f"{module}:small_numbers"}
    first, helpers = run(chosen), module.with_stem(f"{module.stem}_helpers")
    assert list(first.summary["inputs"])[-2:] == ["cache.policy", f"cache.policy ({helpers.name})"]
    helpers.write_text(HELPERS.replace("<", ">"))
    assert first.caches.file.astype(int).max() <= 50 < run(chosen).caches.file.astype(int).min()
    with pytest.raises(InputError, match=f"{helpers.name}.* has changed since the run"):
        emulator.explain(first)


def test_an_object_from_a_module_is_named_by_its_file_while_that_is_true(module, tmp_path):
    mine = importlib.import_module(module.stem)

    def name():
        return emulator.load_scenario(None, {"cache.policy": mine.small_numbers}).cache.policy

    assert name() == f"{module}:small_numbers"
    run(SHORT | {"cache.policy": mine.small_numbers}, out=tmp_path / "run")
    assert "so it was replayed" in command("explain", tmp_path / "run", "--slowest").stdout
    mine.LIMIT = 10
    assert name().startswith("<python ")
    mine.LIMIT = 50
    module.write_text(module.read_text().replace("cache.admit()", "pass"))
    assert name().startswith("<python ")


def test_a_module_of_a_package_has_a_checksum(tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "mine.py").write_text("class P:\n def on_request(self, c, r): c.admit()")
    monkeypatch.syspath_prepend(tmp_path)
    result = run(SHORT | {"cache.policy": "lab.mine:P"})
    emulator.explain(result)
    (tmp_path / "lab" / "mine.py").write_text("")
    with pytest.raises(InputError, match=r"lab\.mine:P: .* has changed"):
        emulator.explain(result)


def below(limit):
    @emulator.policy(compiled=False)
    def small_numbers(cache, request):
        if request.file < limit:
            cache.admit()

    return small_numbers


def test_code_in_memory_has_a_checksum_of_what_it_uses(tmp_path):
    runs = [run(SHORT | {"cache.policy": below(limit)}) for limit in (5, 5, 6)]
    first, same, other = (each.summary["inputs"]["cache.policy"] for each in runs)
    assert first == same != other
    assert "so it was replayed" in str(emulator.explain(runs[0]))
    refused = command("explain", runs[0].folder, "--slowest")
    assert (refused.returncode, "defined in a notebook or a script" in refused.stderr) == (2, True)


def test_a_librarys_object_is_part_of_that_checksum():
    def name(limits):
        return emulator.load_scenario(None, {"cache.policy": below(limits)}).cache.policy

    assert name(pd.Series([1, 2])) == name(pd.Series([1, 2])) != name(pd.Series([1, 3]))


def test_a_script_that_would_sweep_on_import_is_stopped(tmp_path):
    study = {"cache": {"policy": "endless:P"}, "sweep": {}}
    (tmp_path / "endless.py").write_text(
        f"import emulator\nclass P:\n def on_request(self, c, r): pass\nemulator.sweep({study})"
    )
    line = [sys.executable, "endless.py"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "Put it under if __name__" in done.stderr


CELLS = [
    """
import emulator
from emulator.support import notebook
notebook._QUIET_S = 0
EVERY = 2

@emulator.policy(p=0.5)
def coin(cache, request):
    if request.file % EVERY == 0 and cache.chance(cache.params.p):
        cache.admit()

class Hello(emulator.Message):
    text: str
    times: int = 1

    def shout(self):
        return self.text.upper() * self.times

class Station(emulator.BaseStation):
    def on_done(self, done):
        super().on_done(done)
        self.send("bs2", Hello("<i>$hi$</i>"))

    def on_hello(self, hello):
        assert hello.shout() == "<I>$HI$</I>"

table = {"workload": {"warmup": 500, "requests": 50}, "catalog": {"files": 100}}
table |= {"cache": {"policy": "__main__:coin"}, "agents": {"station": Station}}
result = emulator.run(table)
result
""",
    "emulator.explain(result)",
    """
study = table | {"sweep": {"vary": {"cache.policy": [coin], "cache.params.p": [0.5, 0.1]}}}
swept = emulator.sweep(study, jobs=1, out="swept")
assert swept.runs.fingerprint[0] == result.summary["fingerprint"] != swept.runs.fingerprint[1]
assert emulator.sweep(study, jobs=1, out="swept").new_runs == 0
swept
""",
    """
EVERY = 3
assert emulator.run(table).summary["fingerprint"] != result.summary["fingerprint"]
""",
]


def test_a_notebook_runs_sweeps_and_shows_its_own_code(tmp_path):
    manager, client = start_new_kernel(cwd=tmp_path)
    shown = []
    try:
        for cell in CELLS:
            shown.append([])
            reply = client.execute_interactive(cell, output_hook=shown[-1].append, timeout=240)
            assert reply["content"]["status"] == "ok", json.dumps(reply["content"])
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)

    def html(cell, *kinds):
        return [m["content"]["data"]["text/html"] for m in shown[cell] if m["msg_type"] in kinds]

    result, explanation, sweep = (html(cell, "execute_result")[0] for cell in range(3))
    assert "<table" in result and "mean delay" in result
    assert "HELLO" in explanation and "&lt;i&gt;" in explanation and "<i>" not in explanation
    assert "<td>coin</td>" in sweep and "hit_ratio" in sweep
    bars = html(2, "display_data", "update_display_data")
    assert any("<progress" in bar and "running: " in bar for bar in bars) and bars[-1] == ""
