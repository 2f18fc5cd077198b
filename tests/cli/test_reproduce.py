import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from emulator.cli import app
from emulator.studies.study import figure_files
from tests.studies.tools import run_in_this_process


@pytest.fixture
def done(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return run_in_this_process(monkeypatch)


def invoke(*arguments):
    return CliRunner().invoke(app, list(arguments))


def test_a_figure_comes_with_its_table_and_is_not_run_twice(done, tmp_path):
    first, second = (invoke("reproduce", "HQ-6") for _ in range(2))
    assert (first.exit_code, second.exit_code) == (0, 0)
    assert "results/reproduce/hq-6.png" in second.stdout
    assert (tmp_path / "results/reproduce/hq-6.png").read_bytes().startswith(b"\x89PNG")
    points = pd.read_csv("results/reproduce/hq-6.csv", index_col="workload.zipf")
    assert list(points.filter(regex=r"file_\d$").loc[1]) == [16, 14, 12, 10, 8]
    assert len(done) == len(points)


def test_a_copy_of_a_figure_is_a_study(done):
    shutil.copy(figure_files()["hq-6"], "mine.toml")
    assert invoke("sweep", "mine.toml").exit_code == 0
    assert pd.read_csv("results/mine/points.csv")["packets_of_file_1"][0] == 12


def test_quick_takes_one_short_run_a_point(done):
    assert invoke("reproduce", "ss-11", "--quick").exit_code == 0
    assert set(pd.read_csv("results/reproduce-quick/ss-11.csv")["replications"]) == {1}
    assert {run.table["mimo"]["draws"] for run in done} == {200}


def test_quick_does_not_replace_full_size_figures(done):
    assert invoke("reproduce", "hq-6", "--out", "figures").exit_code == 0
    refused = invoke("reproduce", "hq-6", "--quick", "--out", "figures")
    assert "it holds full-size figures" in str(refused.exception)


@pytest.mark.parametrize(("name", "hint"), [("jt3", "jt-3"), ("mine.toml", "cellcache sweep")])
def test_an_unknown_figure_gets_a_hint(done, name, hint):
    assert hint in str(invoke("reproduce", name).exception)
    assert not done
