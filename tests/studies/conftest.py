import pytest

from tests.studies.tools import run_in_this_process


@pytest.fixture
def here(monkeypatch, tmp_path):
    """Work in an empty folder, without starting processes. The list collects the runs done."""
    monkeypatch.chdir(tmp_path)
    return run_in_this_process(monkeypatch)
