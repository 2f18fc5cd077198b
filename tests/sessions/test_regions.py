"""Popularity that differs from place to place."""

import pytest

import emulator
from emulator import InputError
from tests.sessions.cases import Browser
from tests.tools import run, write_csv


@pytest.fixture
def apart(tmp_path):
    """Two cells that share no user."""
    return {
        "topology.sites": write_csv(tmp_path / "s.csv", "id,x,y", [("w", 0, 0), ("e", 5000, 0)]),
        "topology.users": write_csv(tmp_path / "u.csv", "id,x,y", [("a", 9, 0), ("b", 4990, 0)]),
        "catalog.files": 30,
        "cache.capacity": "1 files",
    }


@pytest.mark.parametrize("locality", [1, 0.7, 0])
def test_each_region_has_its_own_favourite(apart, locality):
    chosen = {"workload.regions": 2, "workload.locality": locality, "workload.zipf": 20}
    result = run(apart | chosen | {"workload.requests": 4000}, engine="fast")
    assert result.helpers.region.tolist() == result.users.region.tolist() == [1, 2]
    for user, favourite in ("a", "11"), ("b", "21"):
        files = result.requests.file[result.requests.user == user]
        assert set(files) <= {"1", favourite}
        assert (files == favourite).mean() == pytest.approx(locality, abs=0.04)


def test_a_walker_takes_up_the_taste_of_the_place_but_a_crowd_keeps_its_file(apart, tmp_path):
    walk = write_csv(tmp_path / "walk.csv", "time,x,y", [(0, 0, 0), (100, 5000, 0)])
    crowd = {"at": "0 s", "duration": "100 s", "file": 5, "rate": "1 /s"}
    chosen = {"workload.regions": 2, "workload.zipf": 20, "workload.rate": "1 /s"}
    chosen |= {"topology.users": 1, "mobility.path": walk, "workload.flash_crowds": [crowd]}
    requests = run(apart | chosen).requests
    assert set(requests.query("x < 2500").file) == {"5", "11"}
    assert set(requests.query("x > 2500").file) == {"5", "21"}


def test_there_is_no_bound_that_a_placement_by_place_would_beat(apart, tmp_path):
    rows = [(n, "ab"[n % 2], "xy"[n % 2]) for n in range(20)]
    by_place = apart | {"workload.path": write_csv(tmp_path / "t.csv", "time,user,file", rows)}
    anywhere = {"workload.path": write_csv(tmp_path / "n.csv", "time,file", [r[::2] for r in rows])}
    bound = emulator.optimize(emulator.load_scenario(None, apart | anywhere)).summary[
        "lower_bound_s"
    ]
    placement = write_csv(tmp_path / "p.csv", "helper,file", [("w", "x"), ("e", "y")])
    by_hand = run(by_place | {"cache.policy": "static", "cache.placement": placement})
    assert by_hand.summary["delay_s"]["mean"] < bound

    for chosen, why in (
        (by_place, "the trace says who"),
        (apart | {"workload.regions": 2}, "regions"),
    ):
        summary = emulator.optimize(emulator.load_scenario(None, chosen)).summary
        assert summary["lower_bound_s"] is summary["locally_optimal"] is None
        assert why in summary["lower_bound_reason"] and not summary["exact"]


def test_nor_is_there_one_for_sessions(apart):
    summary = emulator.optimize(
        emulator.load_scenario(None, apart | {"agents.ue": Browser})
    ).summary
    assert summary["lower_bound_s"] is None and "agents.ue" in summary["lower_bound_reason"]


def test_bad_regions(apart):
    with pytest.raises(InputError, match="3 regions need as many sites"):
        run(apart | {"workload.regions": 3})
    with pytest.raises(InputError, match="a trace brings its own popularity"):
        run({"workload.path": __file__, "workload.regions": 2})
