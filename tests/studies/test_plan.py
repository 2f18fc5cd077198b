"""`plan`: its answers against Che's approximation and other seeds, and what does not count."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import emulator
from emulator import InputError
from emulator.inputs.scenario import load
from emulator.network.build import build_network
from emulator.studies.planning.storage import Layout
from emulator.studies.planning.target import Target
from tests.tools import command, write_csv

FILE = 125_000  # bytes
MISS, HIT = 0.15781, 0.05781  # seconds


@pytest.fixture
def cell(here, tmp_path):
    """Return a function that gives one cell with LRU, so idle that no requests overlap."""
    sites = write_csv(tmp_path / "sites.csv", "id,x,y", [("bs", 0, 0)])
    usual = {"topology.sites": sites, "topology.users": 1, "cache.policy": "lru"}
    usual |= {"catalog.files": 2000, "workload.zipf": 0.8, "workload.requests": 30_000}
    return lambda more=(): emulator.load_scenario(
        None, usual | {"workload.rate": "0.01 /s", **dict(more)}
    )


def che(hit_ratio, files=2000, zipf=0.8):
    shares = np.arange(1.0, files + 1) ** -zipf
    shares /= shares.sum()
    time = optimize.brentq(lambda t: shares @ -np.expm1(-shares * t) - hit_ratio, 1e-3, 1e9)
    return -np.expm1(-shares * time).sum()


def fast(scenario, target, **options):
    return emulator.plan(scenario, target, engine="fast", **options)


@pytest.mark.parametrize(
    ("target", "hit_ratio"),
    [
        ("hit_ratio >= 30 %", 0.3),
        ("mean <= 100 ms", (MISS - 0.1) / (MISS - HIT)),
        ("p80 <= 100 ms", 0.8),  # which jumps from a miss's delay to a hit's
        ("p95 <= 0.1 s", 0.95),
    ],
)
def test_one_cell_agrees_with_ches_approximation(cell, target, hit_ratio):
    made = fast(cell(), target)
    assert made.best.total_bytes == pytest.approx(che(hit_ratio) * FILE, rel=0.1)
    assert [option.where for option in made.options] == ["helpers"]
    assert made.runs < 60


def test_the_answer_is_the_mean_and_interval_of_plain_runs_and_half_of_it_misses(cell):
    best = fast(cell(), "hit_ratio >= 0.5", replications=4).best

    def hits(settings, seeds):
        runs = (emulator.run(cell(settings | {"seed": seed}), engine="fast") for seed in seeds)
        return [run.summary["hit_ratio"] for run in runs]

    used = hits(best.settings, range(1, 5))
    assert best.value == pytest.approx(np.mean(used))
    assert best.ci95 == pytest.approx(stats.t.interval(0.95, 3, np.mean(used), stats.sem(used)))
    assert best.ci95[0] >= 0.5
    half = best.settings | {"cache.capacity": f"{best.total_bytes / 2} B"}
    assert np.mean(hits(best.settings, range(50, 58))) >= 0.5 > max(hits(half, range(50, 53)))


def test_caches_get_time_to_fill(cell):
    """From cold, 2,000 requests could not reach the target with any cache."""
    short = {"workload.requests": 2000, "workload.warmup": 10}
    best = fast(cell(short), "hit_ratio >= 0.8").best
    assert best.settings["workload.warmup"] > 2000
    run = emulator.run(cell(short | best.settings), engine="fast")
    assert run.summary["cold_miss_ratio"] == 0
    assert best.total_bytes == pytest.approx(che(0.8) * FILE, rel=0.15)


def test_it_warns_when_the_answer_is_mostly_a_margin_for_chance(cell, caplog):
    fast(cell(), "hit_ratio >= 0.3")
    assert "margin for chance" not in caplog.text
    fast(
        cell({"workload.requests": 200, "workload.warmup": 50_000}),
        "hit_ratio >= 0.3",
        replications=2,
    )
    assert "margin for chance" in caplog.text


def test_a_trace_that_is_too_short_to_fill_them_gives_no_answer(here, small):
    """The warm-up has one file, and the rest is each of 50 files twice, 50 requests apart."""
    trace = [(time, "first" if time < 100 else time % 50) for time in range(200)]
    made = fast(emulator.load_scenario(None, small(trace)), "hit_ratio >= 0.4")
    assert made.best is None
    assert "50.0% of the requests missed in caches that were still filling" in made.answer
    assert made.options[0].settings["workload.warmup"] == "50 %"
    assert made.options[0].settings["cache.policy"] == "lru"


def test_it_resumes_and_shares_its_runs_between_targets(cell, here):
    first = fast(cell(), "hit_ratio >= 0.5")
    assert first.new_runs == first.runs == len(here) == len({run.id for run in here})
    assert {run.table["seed"] for run in here} == {1, 2, 3, 4, 5}
    (first.folder / "runs" / f"{here[-1].id}.json").unlink()
    again = fast(cell(), "hit_ratio >= 0.5")
    assert (again.new_runs, again.options) == (1, first.options)
    other = fast(cell(), "p70 <= 100 ms")
    assert 0 < other.new_runs < other.runs


def test_the_part_of_the_delay_in_the_way_is_that_of_the_late_requests(cell):
    """Most of all time is spent on the radio, but the late requests fetch a stale file again."""
    stale = cell({"catalog.files": 20, "catalog.max_age": "5 h", "workload.requests": 3000})
    tail, mean = fast(stale, "p99 <= 100 ms"), fast(stale, "mean <= 50 ms")
    assert tail.best is mean.best is None
    assert f"157.8 ± 0.0 ms, and the late requests spend {0.1 / MISS:.0%} of" in tail.answer
    assert tail.answer.endswith("their time fetching.")
    assert "on the radio" in mean.answer
    assert (tail.options[0].total_bytes, tail.options[0].value) == (None, pytest.approx(MISS, 1e-3))


def test_failed_requests_miss_the_target(cell):
    """The helper is down for a fifth of the time. What completes is fast enough without a cache."""
    outage = {"faults": [{"target": "bs", "at": "100 s", "duration": "40 s"}]}
    outage |= {"workload.rate": "1 /s", "workload.duration": "200 s", "catalog.files": 5}
    for target in "p90 <= 1 s", "mean <= 1 s":
        made = emulator.plan(cell(outage), target, replications=2)
        assert made.best is None
        assert "% of the requests fail (" in made.answer
        assert made.runs < 10  # since no storage could help
    made = emulator.plan(cell(outage), "p60 <= 1 s", replications=2)
    assert (made.best.total_bytes, "without any cache" in made.answer) == (0, True)


@pytest.mark.parametrize(("far", "counts"), [(3, True), (10, False)])
def test_a_mean_may_leave_out_a_few_users_without_coverage(cell, tmp_path, far, counts):
    places = [(f"ue{number}", 50 + 4000 * (number < far), 0) for number in range(100)]
    users = {"topology.users": write_csv(tmp_path / "users.csv", "id,x,y", places)}
    radio = {"topology.strongest": 1, "radio.model": "umi", "radio.efficiency": "lte"}
    made = emulator.plan(
        cell(users | radio | {"workload.requests": 1000}), "mean <= 1 s", replications=2
    )
    assert (made.best is not None) == counts
    assert ("may leave out only 5%" in made.answer) != counts
    assert made._findings.unlimited.lost > 0.02


HUBS = {"backhaul.hubs": 2, "cache.policy": "lru", "catalog.files": 2000, "workload.zipf": 0.8}
HUBS |= {"topology.density": 1.5, "topology.users": 200}
HUBS |= {"workload.requests": 10_000, "workload.warmup": 40_000, "workload.rate": "0.01 /s"}


def test_each_place_has_its_own_answer_and_a_page(here, tmp_path):
    flags = [f"--set={key}={value}" for key, value in HUBS.items()]
    asked = ["plan", "berlin", "--target", "offload_ratio >= 50%", "--engine", "fast", *flags]
    asked += ["--replications", "3"]
    found = json.loads(command(*asked, "--json").stdout)
    options = {option["where"]: option for option in found["options"]}
    assert found["best"] == options["nodes"]
    # A hub hears an equal mix of all files, so Che's approximation holds for each of the two.
    assert found["best"]["total_bytes"] == pytest.approx(2 * che(0.5) * FILE, rel=0.1)
    assert options["nodes"]["total_bytes"] < options["both"]["total_bytes"]
    for option in options.values():
        run = emulator.run(
            emulator.load_scenario("berlin", HUBS | option["settings"]), engine="fast"
        )
        caches = build_network(run.scenario).caches
        assert option["total_bytes"] == FILE * sum(c.settings.capacity.amount for c in caches)
        assert run.summary["offload_ratio"] == pytest.approx(option["value"], abs=0.02)
    lines = command(*asked).stdout.splitlines()
    assert lines[0].startswith("The least storage for offload_ratio >= 50% is ")
    assert [line.split()[0] for line in lines[2:7]] == ["no", *options, "unlimited"]
    assert "0 new" in lines[-2]
    points = pd.read_csv(tmp_path / "results/berlin-plan/points.csv")
    assert set(points["where"]) == {"none", *options}


def test_the_answer_is_the_same_on_any_number_of_processes(here, monkeypatch, tmp_path):
    scenario = emulator.load_scenario("berlin", HUBS)
    alone = fast(scenario, "offload_ratio >= 0.4", replications=2, out="alone")
    monkeypatch.undo()
    shared = fast(scenario, "offload_ratio >= 0.4", replications=2, jobs=2, out=tmp_path / "two")
    assert (shared.options, shared.runs) == (alone.options, alone.runs)


def test_a_target_on_viewers(cell):
    video = {"video": {}, "video.length": "8 s", "catalog.files": 10, "workload.requests": 20}
    video |= {"workload.warmup": 300, "backhaul.latency": "1 s"}
    made = emulator.plan(cell(video), "startup_s <= 0.9 s", replications=2)
    sessions = emulator.run(cell(video | made.best.settings)).summary["sessions"]
    assert sessions["startup_s"]["mean"] <= 0.9 < made._findings.uncached.mean


def test_tiers_keep_their_proportions_and_files_of_many_sizes_are_sized_in_bytes():
    own = {"tiers.macro.capacity": "30 files", "tiers.small.capacity": "5 files"}
    scenario = load("berlin-hetnet", own | {"catalog.size_sigma": 1})
    storage = Layout(build_network(scenario)).storage("helpers", 240e6)
    assert storage.settings == {"tiers.macro.capacity": "30 MB", "tiers.small.capacity": "5 MB"}
    placed = load("berlin", HUBS | {"cache.policy": "greedy-ad"})
    assert Layout(build_network(placed)).places == ["helpers"]
    assert storage.total == 4 * 30e6 + 24 * 5e6


def test_a_split_is_half_and_half_unless_one_level_cannot_take_that():
    """There are ten sites and two nodes, and a cache has room for 1 to 4,000 files."""
    layout = Layout(build_network(load("berlin", HUBS)))
    for files, each in {400: (20, 100), 14: (1, 2), 28_000: (2000, 4000)}.items():
        settings = layout.storage("both", files * FILE).settings
        assert list(settings.values()) == [f"{count} files" for count in each]


@pytest.mark.parametrize(
    ("text", "metric", "limit"),
    [
        ("p95 <= 225 ms", "delay_p95_s", 0.225),
        (" P99.9≤1s ", "delay_p99.9_s", 1),
        ("delay_mean_s < 0.2", "delay_mean_s", 0.2),
        ("median <= 80ms", "delay_p50_s", 0.08),
        ("hit_ratio>=90%", "hit_ratio", 0.9),
        ("mean_bitrate_bit_per_s >= 3 Mbit/s", "mean_bitrate_bit_per_s", 3e6),
        ("backhaul_bytes <= 2 GB", "backhaul_bytes", 2e9),
        ("session.Load_s <= 2 s", "session.Load_s", 2),
        ("qoe >= -1", "qoe", -1),
    ],
)
def test_targets_as_people_type_them(text, metric, limit):
    target = Target.parse(text)
    assert (target.metric, target.sign) == (metric, -1 if ">" in text else 1)
    assert math.isclose(target.limit, limit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p95", "all in quotes"),
        ("p95 = 200 ms", "<= or >="),
        ("p95 <= 200", "has no unit"),
        ("p95 <= 200 MB", "is not a time"),
        ("p95 <= 0,2 s", "the comma"),
        ("p95 <= -1 s", "cannot be negative"),
        ("p97.3 <= 1 s", "a whole percentile"),
        ("hit_ratio >= 90", "between 0 and 1"),
        ("hitratio >= 0.9", "Did you mean 'hit_ratio'"),
        ("stall_s <= 1 s", r"Add \[video\]"),
        ("on_target_ratio >= 0.9", "Set output.target"),
        ("sum_se >= 1", "runs have no sum_se"),
    ],
)
def test_a_bad_target_is_refused_with_its_cause(cell, here, text, message):
    with pytest.raises(InputError, match=message):
        fast(cell(), text)
    assert len(here) <= 1
