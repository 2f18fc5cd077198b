import numpy as np
import pytest
from scipy.spatial.distance import cdist

import emulator
from emulator.network.build import build_network
from emulator.network.topology import radio_map
from tests.tools import write_csv


def topology(**keys):
    scenario = emulator.load_scenario(None, {f"topology.{k}": v for k, v in keys.items()})
    return build_network(scenario).topology


@pytest.mark.parametrize("density", [1.1, 2, 5.9, 9.4])
def test_the_radius_is_solved_from_the_density(density):
    built = topology(density=density)
    in_range = (cdist(built.users.xy, built.sites.xy) <= built.radius).sum(axis=1)
    assert in_range.tolist() == built.coverage.counts.tolist()
    assert in_range.min() >= 1
    assert in_range.mean() == pytest.approx(density, abs=0.03)


@pytest.mark.parametrize(("radius", "density"), [("25 m", 1.1), ("200 m", 9.4)])
def test_berlin_like_has_the_papers_coverage(radius, density):
    assert topology(radius=radius, users=20_000).density == pytest.approx(density, abs=0.05)


def test_users_stay_in_the_box_unless_they_may_use_the_whole_coverage():
    def inside(built):
        sites, users = built.sites.xy, built.users.xy
        return ((sites.min(axis=0) <= users) & (users <= sites.max(axis=0))).all(axis=1).mean()

    assert inside(topology()) == 1
    assert inside(topology(user_area="coverage")) < 0.5


def test_around_one_site_users_are_uniform_over_the_disc():
    built = topology(sites="one-cell", radius="100 m", users=10_000)
    distances = np.hypot(*(built.users.xy - built.sites.xy).T)
    assert (distances < 50).mean() == pytest.approx(0.25, abs=4 * (0.25 * 0.75 / 10_000) ** 0.5)


@pytest.mark.parametrize(
    ("keys", "places_listed"),
    [
        ({"topology.radius": "5 km"}, 0),  # the distances of a sample tell
        ({"topology.radius": "5 km", "radio.efficiency": "lte"}, 500),  # its links do
        ({"topology.radius": "5 km", "topology.users": 5001}, 5501),  # too close: all are counted
        ({"topology.density": 6}, 0),
    ],
)
def test_too_many_links_are_refused_before_they_are_built(monkeypatch, keys, places_listed):
    listed, list_links = [0], radio_map.list_links

    def counting(*arguments):
        listed.append(done := list_links(*arguments))
        return done

    monkeypatch.setattr(radio_map, "MAX_LINKS", 50_000)
    monkeypatch.setattr(radio_map, "_LINKS_AT_ONCE", 1000)
    monkeypatch.setattr(radio_map, "list_links", counting)
    monkeypatch.setattr(np, "lexsort", lambda keys: pytest.fail("links were sorted"))
    with pytest.raises(emulator.InputError, match="more than 50,000 pairs of user and helper"):
        build_network(emulator.load_scenario(None, {"topology.users": 10_000} | keys))
    assert sum(listed) == places_listed


def test_as_many_links_as_the_limit_are_accepted(monkeypatch):
    monkeypatch.setattr(radio_map, "MAX_LINKS", 50_000)
    assert len(topology(radius="5 km", users=5000).coverage.helpers) == 50_000
    assert topology(density=5.9, users=8400).density == pytest.approx(5.9, abs=0.01)


def test_a_listed_user_out_of_range_is_named(tmp_path):
    users = write_csv(tmp_path / "u.csv", "id,x,y", [("near", 50, 50), ("far", 900, 0)])
    with pytest.raises(emulator.InputError, match=r"far.*topology\.radius"):
        topology(users=users)
