import ast
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.tools import ROOT


def import_graph(package):
    """Return what each module imports anywhere in its text: under TYPE_CHECKING too."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                members = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[name] |= {each if each in paths else node.module for each in members}
    return {name: imported & paths.keys() for name, imported in graph.items()}


def test_no_module_is_in_an_import_circle():
    graph = import_graph(ROOT / "emulator")
    assert "emulator.agents.messages" in graph["emulator.agents.ue"]
    TopologicalSorter(graph).prepare()


def test_a_circle_behind_type_checking_would_be_found(tmp_path):
    package = tmp_path / "circle"
    package.mkdir()
    (package / "a.py").write_text("from circle import b")
    (package / "b.py").write_text("if TYPE_CHECKING:\n    from circle.a import A")
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(package)).prepare()
