"""The programs in examples/ run, and show what they set out to."""

import re
import runpy

import pytest

from emulator.studies.study import load_study
from tests.tools import ROOT

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.py"))


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern, text, re.MULTILINE)]


def rising(values, count):
    return len(values) == count and values == sorted(set(values))


SHOWS = {
    "busy_cloud": lambda text: rising(numbers(r"mean (\d+)", text)[::-1], 3),
    "class_policy": lambda text: rising(numbers(r"([\d.]+)% hits", text), 3),
    "hint_message": lambda text: (
        rising(numbers(r"(\d+) of the", text)[::-1], 2) and "TRENDING" in text
    ),
    "prefetching_station": lambda text: numbers(r"(\d+)% hits", text) == [0, 95],
    "queue_probe": lambda text: min(numbers(r"^bs\d+ +([\d.]+)", text)) > 0,
    "shortest_queue_rule": lambda text: rising(numbers(r"mean (\d+)", text)[::-1], 2),
    "sweep_a_parameter": lambda text: len(numbers(r"(?:coin|arc|sieve) .* ([\d.]+)$", text)) == 5,
    "ttl_policy": lambda text: rising(numbers(r"([\d.]+)% hits", text), 3),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    text = capsys.readouterr().out
    assert SHOWS[name](text), text
    assert f"examples/{name}.py" in (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")


def test_the_study_of_interference_finds_its_scenario():
    assert len(load_study(ROOT / "examples" / "interference.toml").points) == 27


def test_the_study_of_rules_finds_its_rule_and_its_graph():
    study = load_study(ROOT / "examples" / "compare_rules.toml")
    assert {path.name for path in study.inputs} >= {"shortest_queue_rule.py", "shared_uplink.csv"}
