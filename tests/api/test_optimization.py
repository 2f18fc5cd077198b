import math

import pandas as pd
import pytest

import emulator
from tests.caching.placement.reference import optimize
from tests.tools import run

SMALL = {"topology.sites": "two-cells", "catalog.files": 50, "cache.capacity": "5 files"}


@pytest.mark.parametrize(
    ("base", "settings", "policy"),
    [
        (None, SMALL, "greedy-ad"),
        (None, SMALL | {"catalog.size_spread": "1 MB"}, "greedy-ad"),
        (None, SMALL | {"catalog.size_spread": "1 MB", "cache.capacity": "2 MB"}, "greedy-size"),
        ("fog-ran", {}, "fractional"),
        ("fog-ran", {"topology.sites": "two-cells", "topology.users": 50}, "greedy-ad"),
    ],
)
def test_an_online_policy_gives_way_to_the_fitting_offline_one(base, settings, policy):
    found = optimize(settings | {"cache.policy": "lru"}, base)
    assert (found.summary["policy"], found.summary["replaces"]) == (policy, ["lru"])
    assert found.placement.equals(optimize(settings | {"cache.policy": policy}, base).placement)


def test_a_misspelt_policy_is_not_taken_for_an_online_one():
    with pytest.raises(emulator.InputError, match="Did you mean 'greedy-ad'"):
        emulator.optimize({"cache": {"policy": "greedy-add"}})


def test_the_occupancy_counts_the_copies():
    found = optimize(SMALL)
    assert dict(found.occupancy.values) == found.placement.file.value_counts().to_dict()


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_a_runs_occupancy_is_its_copies_averaged_over_time(small, engine):
    trace = [(0, "a"), (1000, "b"), (4000, "a"), (10_000, "a")]
    settings = small(trace, helpers=2) | {"cache.policy": "lru", "cache.capacity": "1 files"}
    result = run(settings | {"output.occupancy": True}, engine=engine)
    assert dict(result.occupancy.values) == pytest.approx({"a": 1.4, "b": 0.6}, abs=1e-3)


def occupancy(**copies):
    return pd.DataFrame({"file": list(copies), "copies": list(copies.values())})


def test_the_cosine_distance_matches_files_by_name():
    one = occupancy(a=1, b=1)
    assert emulator.cosine_distance(one, occupancy(b=3, a=3)) == pytest.approx(0)
    assert emulator.cosine_distance(one, occupancy(c=2)) == 1
    assert emulator.cosine_distance(one, occupancy(c=4, b=3)) == pytest.approx(
        1 - 0.6 / math.sqrt(2)
    )


@pytest.mark.parametrize(("other", "message"), [(occupancy(), "empty"), ([1, 2], "no columns")])
def test_the_cosine_distance_needs_two_occupancies(other, message):
    with pytest.raises(emulator.InputError, match=f"second .*{message}"):
        emulator.cosine_distance(occupancy(a=1), other)
