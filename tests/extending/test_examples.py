"""The programs in examples/ run, and show what they set out to."""

import re
import runpy

import pytest

from emulator.studies.study import load_study
from tests.tools import ROOT

TODAY = ROOT / "examples"
FOLDERS = [*sorted(ROOT.glob("tests/released/*/examples")), TODAY]
# A released example that has not changed since is run once.
EXAMPLES = {path.read_bytes(): path for folder in FOLDERS for path in sorted(folder.glob("*.py"))}


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern, text, re.MULTILINE)]


def rising(values, count):
    return len(values) == count and values == sorted(set(values))


SHOWS = {
    "buffer_rule": lambda text: rising(numbers(r"(\d+) kbit/s", text), 2),
    "busy_cloud": lambda text: rising(numbers(r"mean (\d+)", text)[::-1], 3),
    "class_policy": lambda text: rising(numbers(r"([\d.]+)% hits", text), 3),
    "hint_message": lambda text: (
        rising(numbers(r"(\d+) of the", text)[::-1], 2) and "TRENDING" in text
    ),
    "learned_controller": lambda text: (
        len(means := numbers(r"mean ([\d.]+)", text)) == 5 and means[1] < min(means[0], means[2])
    ),
    "page_load": lambda text: rising(numbers(r"page load (\d+)", text)[::-1], 2),
    "prefetching_segments": lambda text: rising(numbers(r"(\d+) kbit/s", text), 2),
    "prefetching_station": lambda text: numbers(r"(\d+)% hits", text) == [0, 95],
    "queue_probe": lambda text: min(numbers(r"^bs\d+ +([\d.]+)", text)) > 0,
    "shortest_queue_rule": lambda text: rising(numbers(r"mean (\d+)", text)[::-1], 2),
    "sweep_a_parameter": lambda text: len(numbers(r"(?:coin|arc|sieve) .* ([\d.]+)$", text)) == 5,
    "ttl_policy": lambda text: rising(numbers(r"([\d.]+)% hits", text), 3),
}


@pytest.mark.parametrize("path", EXAMPLES.values(), ids=lambda path: path.stem)
def test_an_example(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    text = capsys.readouterr().out
    assert SHOWS[path.stem](text), text


def test_the_manual_lists_every_example():
    manual = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    assert [path for path in TODAY.glob("*.py") if f"examples/{path.name}" not in manual] == []


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_study_of_interference_finds_its_scenario(folder):
    rules = 3 if folder.parent.name == "225a4f3" else 5
    assert len(load_study(folder / "interference.toml").points) == 9 * rules


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_study_of_rules_finds_its_rule_and_its_graph(folder):
    study = load_study(folder / "compare_rules.toml")
    assert {path.name for path in study.inputs} >= {"shortest_queue_rule.py", "shared_uplink.csv"}
