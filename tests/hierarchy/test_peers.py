"""Counts that other software gives on real traces."""

import pandas as pd
import pytest

import emulator
from tests.hierarchy.cases import ENGINES, tree
from tests.tools import run, shared_data


@pytest.fixture
def epa(tmp_path):
    """Return the EPA trace on the tree, with client uN at site N mod 4, and files of no size."""

    def settings(own_times):
        log = pd.read_csv(shared_data("epa-http.csv.gz"))
        times = log.iloc[:, 0] if own_times else range(len(log))
        users = "u" + (log.iloc[:, 1].str[1:].astype(int) % 4).astype(str)
        rows = zip(times, users, log.iloc[:, 2].factorize()[0], strict=True)
        return tree(tmp_path, rows, latencies=(0, 0, 0)) | {"catalog.size": "0 B"}

    return settings


def by_level(result):
    return [level["requests"] for level in result.summary["served_by"]]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("copies", "counts"),
    [("everywhere", [14_563, 5_243, 4_517, 9_359]), ("down", [15_900, 5_590, 3_586, 8_606])],
)
def test_three_levels_of_lru_serve_what_they_do_in_icarus(epa, engine, copies, counts):
    sizes = {"cache": 50, "node_cache": 200, "nodes.core": 500}
    chosen = {f"{table}.capacity": f"{files} files" for table, files in sizes.items()}
    assert by_level(run(epa(False) | chosen | {"backhaul.copies": copies}, engine=engine)) == counts


@pytest.mark.parametrize(
    ("max_age", "alone", "counts", "engine"),
    [
        ("60 s", 8_949, [3_361, 2_638, 2_950, 24_733], "fast"),
        ("1 h", 23_782, [18_372, 2_652, 2_758, 9_900], "fast"),
        ("1 h", 23_782, [18_372, 2_652, 2_758, 9_900], "agents"),
    ],
)
def test_expiry_on_the_same_tree(epa, max_age, alone, counts, engine):
    chosen = epa(True) | {"catalog.max_age": max_age, "cache.capacity": "4000 files"}
    assert by_level(run(chosen, engine=engine)) == counts
    # Ages shrink with the trace's other times, also where a copy is exactly as old as it may be.
    assert by_level(run(chosen | {"workload.speedup": 7}, engine="fast")) == counts
    kept = ("workload.path", "catalog.size", "catalog.max_age", "cache.capacity", "cache.policy")
    one_cell = {"topology.sites": "one-cell", "backhaul.latency": "0 ms"}
    assert (
        run({key: chosen[key] for key in kept} | one_cell, engine="fast").summary["hits"] == alone
    )


@pytest.mark.parametrize(
    ("files", "belady", "lru"),
    [(500, 90_175, 95_398), (2000, 81_870, 94_189), (8000, 64_766, 87_740)],
)
def test_belady_misses_as_often_as_in_libcachesim(files, belady, lru):
    for policy, misses in ("belady", belady), ("lru", lru):
        chosen = {"topology.sites": "one-cell", "cache.capacity": f"{files} files"}
        path, chosen["cache.policy"] = shared_data("cloudPhysicsIO.oracleGeneral.bin"), policy
        summary = emulator.replay(path, None, chosen, engine="fast").summary
        assert summary["requests"] - summary["hits"] == misses
