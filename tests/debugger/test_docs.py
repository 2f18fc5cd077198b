"""The pages' commands give the output that they show, and their Python runs."""

import re

import pytest

from emulator.debugger.event_format import BUILT_IN_KINDS
from emulator.debugger.prompt import COMMANDS
from emulator.results.events import Event
from tests.tools import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.M | re.S)


@pytest.mark.parametrize(("name", "least"), [("tutorial.md", 6), ("debugging.md", 1)])
def test_the_sessions(name, least, cellcache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (scenario,) = blocks("tutorial.md", "toml")
    (tmp_path / "town.toml").write_text(scenario)
    sessions = re.split(r"^\$ cellcache ", "".join(blocks(name, "console")), flags=re.M)
    assert len(sessions) > least
    for session in sessions[1:]:
        line, shown = session.split("\n", 1)
        typed = re.findall(r"^\(step \d+\) (.*\n)", shown, re.M)
        status, output, errors = cellcache(line, "".join(typed))
        assert status == 0, errors
        pattern = ".*".join(map(re.escape, shown.split("…")))
        assert re.fullmatch(pattern, output, re.S), f"cellcache {line} printed:\n{output}"


@pytest.mark.parametrize(
    ("name", "printed", "written"),
    [
        ("debugging.md", "'DECISION', 'EVICT']", []),
        ("report.md", "", ["lru.csv", "policies.html", "tail.pdf"]),
    ],
)
def test_the_python_examples(name, printed, written, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = blocks(name, "python")
    exec(example, {})
    assert printed in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == written


def test_every_command_kind_and_column_is_described():
    tables = "\n".join(re.findall(r"^\| (.*?) \|", page("debugging.md"), re.M))
    described = set(re.findall(r"`([\w-]+)", tables))
    assert {*COMMANDS, *filter(None, BUILT_IN_KINDS), *Event._fields} <= described
