"""The docs say what the product does."""

import doctest
import gzip
import re
import runpy
import shlex
import tomllib

import pytest
from typer.testing import CliRunner

import emulator
from emulator.caching.registry import online_policies
from emulator.cli import COMMANDS, app
from emulator.studies.study import load_study
from scripts import make_api_reference, make_reference
from tests.inputs.places.test_trajectory_files import sumo_xml
from tests.tools import ROOT, run, shared_data, write_csv

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(name), re.MULTILINE | re.DOTALL)


def block(name, language, words):
    """Return a page's only block of code that has these words."""
    (found,) = [code for code in blocks(name, language) if words in code]
    return found


def run_commands(script):
    """Run a script's `cellcache` commands in this process, and return what each printed.

    A `run` is cut short, since its millions of requests would test nothing more about the page.
    """
    script = script.replace("\\\n", "")
    printed = []
    for line in re.findall(r"^(?:scripts/)?cellcache (.*)", script, re.MULTILINE):
        arguments = shlex.split(line, comments=True)
        if arguments[0] == "run":
            arguments += ["--set=workload.warmup=1000", "--set=workload.requests=100"]
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        printed.append(done.stdout)
    return printed


def test_the_readmes_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, lru, arc, slowest, _ = run_commands("".join(blocks("README.md", "sh")))
    assert "mean delay" in first and "lru, 10 MB" in lru and "arc, 10 MB" in arc
    assert "Where the time went" in slowest
    assert len(list(tmp_path.glob("results/berlin-*/report.html"))) == 1
    assert (tmp_path / "results" / "compare.html").exists()


def test_the_readmes_example_prints_what_it_shows(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(*blocks("README.md", "python"))
    runpy.run_path(str(tmp_path / "mine.py"), run_name="__main__")
    assert [capsys.readouterr().out] == blocks("README.md", "text")


def test_the_scenario_reference_is_in_step_with_the_schema():
    assert text("docs/scenario.md") == make_reference.page(), "run scripts/make_reference.py"


@pytest.mark.parametrize("name", ["cache-savings", "latency", "results"])
def test_the_python_sessions_print_what_they_show(name):
    path = ROOT / "docs" / f"{name}.md"
    failed, tried = doctest.testfile(str(path), module_relative=False, encoding="utf-8")
    assert tried and not failed


@pytest.mark.parametrize("name", ["scenario", "model", "caches", "radio", "clients"])
def test_the_example_scenario_runs(name):
    example = blocks(f"docs/{name}.md", "toml")[0]
    short = {"workload.warmup": 0, "workload.requests": 20}
    assert run(short, tomllib.loads(example)).summary["completed"] == 20


def test_the_scenario_of_ones_own_district_gives_a_delay_map(tmp_path):
    guide = block("docs/latency.md", "toml", "[mobility]")
    write_csv(tmp_path / "sites.csv", "lon,lat", [(13.53, 52.43), (13.535, 52.433)])
    points = [(0, "car", 13.53, 52.431), (60, "car", 13.535, 52.432)]
    (tmp_path / "fcd.xml.gz").write_bytes(gzip.compress(sumo_xml(points).encode()))
    (tmp_path / "district.toml").write_text(guide)
    assert "delay-map" in emulator.plot(run({"workload.warmup": 100}, tmp_path / "district.toml"))


def test_the_list_of_sectors_is_read_as_it_says(tmp_path):
    (tmp_path / "sites.csv").write_text(block("docs/sites.md", "csv", "azimuth"))
    chosen = {"sites": str(tmp_path / "sites.csv"), "columns": {"azimuth": "azimuth"}}
    helpers = run({"topology": chosen, "workload.requests": 5}).helpers
    assert helpers.helper.tolist() == ["north-1", "north-2", "north-3", "S1", "S2"]
    assert helpers.site.unique().tolist() == ["north", "S"]


def test_a_network_of_ones_own_extends_the_city(tmp_path):
    write_csv(tmp_path / "sites.csv", "x,y", [(300 * n, 200 * (n % 2)) for n in range(8)])
    write_csv(tmp_path / "access.csv", "time,file,size", [(n, n % 3, 50_000) for n in range(10)])
    (tmp_path / "own.toml").write_text(block("docs/sites.md", "toml", 'extends = "city"'))
    result = run({}, tmp_path / "own.toml")
    assert result.summary["completed"] == 8 and result.requests.transport_s.min() > 0.03


def test_the_guide_to_sites_and_hubs_gives_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (guide,) = blocks("docs/sites-or-hubs.md", "toml")
    files = {"topology.sites": "berlin-bnetza-2017.csv.gz", "workload.path": "epa-http.csv.gz"}
    hour = {"trace.start": "14 h", "trace.end": "15 h", "workload.duration": "29 min"}
    chosen = {key: str(shared_data(name)) for key, name in files.items()} | hour
    summary = run(chosen, tomllib.loads(guide)).summary
    shares = [f"{level['requests'] / summary['requests']:.0%}" for level in summary["served_by"]]
    row = [f"{summary['requests']:,}", *shares, f"{summary['delay_s']['mean'] * 1e3:.0f} ms"]
    assert " | ".join(row) in text("docs/sites-or-hubs.md")


def test_the_api_reference_is_in_step_with_the_code():
    assert text("docs/api.md") == make_api_reference.page(), "run scripts/make_api_reference.py"
    assert [name for name in emulator.__all__ if f"### {name}\n" not in text("docs/api.md")] == []


def test_the_first_try_at_extending_runs_as_written(tmp_path):
    (tmp_path / "mine.py").write_text(blocks("docs/extending.md", "python")[0])
    (tmp_path / "own.toml").write_text(*blocks("docs/extending.md", "toml"))
    result = run({"workload.warmup": 1000, "workload.requests": 100}, tmp_path / "own.toml")
    assert result.samples[["time_s", "agent", "heard"]].values.tolist() == [[1.005, "bs1", "hello"]]
    assert set(result.requests.transmitters) == {1}
    assert set(result.requests.fetch_s.round(9)) == {0, 0.12}


def test_the_guides_policy_rule_and_ue_do_as_they_say(small, tmp_path):
    names = ("longest_gap", "at_most", "Remembering")
    code = [block("docs/extending.md", "python", name) for name in names]
    (tmp_path / "mine.py").write_text("".join(code))
    chosen = small([(0, "a"), (1, "b"), (2, "b"), (9, "a"), (10, "c")], 3)
    chosen |= {"cache.policy": f"{tmp_path}/mine.py:longest_gap", "cache.capacity": "2 files"}
    result = run(chosen | {"delivery.rule": f"{tmp_path}/mine.py:at_most"})
    assert set(result.caches.file) == {"b", "c"}
    assert result.requests.transmitters.tolist() == [1, 1, 2, 2, 1]
    kept = run(chosen | {"agents.ue": f"{tmp_path}/mine.py:Remembering"}, out=tmp_path / "run")
    assert (kept.requests.delay_s == 0).tolist() == [False, False, True, True, False]
    assert "The UE ended it by itself" in str(emulator.explain(kept, 2))


def test_the_session_and_the_abr_rule_of_the_manual_run_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = [block("docs/extending.md", "python", name) for name in ("Browser", "cautious")]
    (tmp_path / "mine.py").write_text("".join(code))
    _, explained = run_commands(block("docs/extending.md", "sh", "Browser"))
    assert "page_s" in explained and "/5.png" in explained
    (tmp_path / "movie.json").write_text(*blocks("docs/clients.md", "json"))
    video = tomllib.loads(block("docs/clients.md", "toml", "[video]"))
    short = {"workload.warmup": 5, "workload.requests": 1, "video.abr": "mine:cautious"}
    assert run(short, video).requests.bitrate_bit_per_s.tolist()[2:4] == [300_000, 4_300_000]
    assert len(run(short | {"video.movie": "movie.json"}, video).requests) == 2


def test_the_guide_to_viewers_oscillates_as_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert len(load_study(ROOT / "examples" / "caches_for_viewers.toml").points) == 16
    (tmp_path / "one_rung.py").write_text(*blocks("docs/cache-savings.md", "python"))
    runpy.run_path("one_rung.py")
    assert [capsys.readouterr().out] == blocks("docs/cache-savings.md", "text")


def test_every_policy_command_and_page_is_mentioned():
    assert [name for name in online_policies() if f"`{name}`" not in text("docs/caches.md")] == []
    assert [name for name in COMMANDS if f"`{name}`" not in text("README.md")] == []
    assert [page.name for page in MANUAL if f"docs/{page.name}" not in text("README.md")] == []
    unlisted = [page.name for page in MANUAL if f"({page.name})" not in text("docs/README.md")]
    assert unlisted == ["README.md"]


def test_every_command_is_a_function():
    assert all(callable(getattr(emulator, name.replace("list", "available"))) for name in COMMANDS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", text(path).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
