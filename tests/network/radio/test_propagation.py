"""Path loss, line of sight, shadowing and the SIR, against tables, theory and CRRM."""

import numpy as np
import pytest

from tests.network.radio.tools import UMI, scattered, topology, umi_loss, world
from tests.tools import run, write_csv

BUDGET = 30 - (-174 + 10 * np.log10(5e6) + 9)  # dB: the default power over the default noise
ONE = {"topology.sites": "one-cell", "topology.radius": "6 km", "topology.users": 1}
LOSSES = {  # at 10, 100, 1,000 and 5,000 m, and 5 GHz
    ("uma", 25, "always"): [72.9380, 86.2362, 109.7252, 137.6794],
    ("uma", 25, "never"): [82.5131, 106.1356, 144.7641, 172.0753],
    ("umi", 10, "always"): [69.8591, 88.4122, 119.3114, 147.2696],
    ("umi", 10, "never"): [76.7563, 107.9432, 143.1886, 167.8617],
}


def losses(settings, places):
    return BUDGET - 10 * np.log10(topology(ONE | settings).cover(np.array(places, float)).snrs)


@pytest.mark.parametrize(("model", "height", "sight"), LOSSES)
def test_the_losses_are_those_of_the_test_vectors(tmp_path, model, height, sight):
    users = {f"u{distance}": distance for distance in (3, 10, 100, 1000, 5000)}
    chosen = world(tmp_path, [0], [(n, user, "a") for n, user in enumerate(users)], users=users)
    chosen |= {"radio.model": model, "radio.height": f"{height} m", "radio.line_of_sight": sight}
    chosen |= {"radio.frequency": "5 GHz", "radio.shadowing": False, "topology.radius": "5 km"}
    expected = LOSSES[model, height, sight]
    found = BUDGET - run(chosen, engine="fast").requests.sinr_db
    assert found.tolist() == pytest.approx([expected[0], *expected], abs=1e-3)


def test_a_higher_user_a_higher_carrier_and_watts():
    chosen = UMI | {"radio.user_height": "7 m", "radio.frequency": "28 GHz", "radio.power": "1 W"}
    distances = np.array([20, 300, 4000])
    found = losses(chosen | {"radio.line_of_sight": "never"}, [(0, d) for d in distances])
    assert found == pytest.approx(umi_loss(distances, False, 28, user=7), abs=1e-9)


def ring(distance, count):
    angles = np.arange(count) * 2 * np.pi / count
    return distance * np.column_stack([np.cos(angles), np.sin(angles)])


def over_many_sites(folder, settings, places):
    """Return the losses from 4,000 sites that nearly coincide: a row for each place."""
    sites = write_csv(folder / "sites.csv", "id,x,y", [(n, n * 1e-9, 0) for n in range(4000)])
    links = topology(ONE | settings | {"topology.sites": sites}).cover(np.array(places, float))
    by_site = np.lexsort((links.helpers, np.arange(len(links.snrs)) // 4000))
    return BUDGET - 10 * np.log10(links.snrs[by_site]).reshape(len(places), -1)


@pytest.mark.parametrize(("model", "decay"), [("umi", 36), ("uma", 63)])
def test_a_line_of_sight_has_the_models_chance(tmp_path, model, decay):
    chosen, distances = UMI | {"radio.model": model}, np.array([15, 40, 100, 400])
    places = [(d, 0) for d in distances]
    seen = losses(chosen | {"radio.line_of_sight": "always"}, places)
    shares = np.isclose(over_many_sites(tmp_path, chosen, places), seen[:, None]).mean(axis=1)
    chances = np.minimum(18 / distances + (1 - 18 / distances) * np.exp(-distances / decay), 1)
    assert (abs(shares - chances) <= 4 * np.sqrt(chances * (1 - chances) / 4000)).all()


@pytest.mark.parametrize(
    ("model", "sight", "deviation", "reach"),
    [
        ("umi", "always", 4, 10),
        ("umi", "never", 7.82, 13),
        ("uma", "always", 4, 37),
        ("uma", "never", 6, 50),
    ],
)
def test_shadowing_has_the_models_spread_and_correlation(tmp_path, model, sight, deviation, reach):
    chosen = {"radio.model": model, "radio.line_of_sight": sight}
    places = [(200 + step, 31) for step in (0, 0.01, reach, 10 * reach)]
    plain = losses(chosen | {"radio.shadowing": False}, places)
    shadows = over_many_sites(tmp_path, chosen, places) - plain[:, None]
    assert abs(shadows.mean(axis=1)).max() < 4 * deviation / np.sqrt(4000)
    assert shadows.std(axis=1) == pytest.approx([deviation] * 4, rel=4 / np.sqrt(2 * 4000))
    _, close, at_reach, far = np.corrcoef(shadows)[0]
    assert close > 0.999
    assert (at_reach, far) == pytest.approx((np.exp(-1), 0), abs=4 / np.sqrt(4000))


def test_a_link_belongs_to_its_place_and_to_the_seed():
    chosen, places = {"radio.model": "umi"}, ring(150, 200)
    first = losses(chosen, places)
    assert (losses(chosen, places[::-1])[::-1] == first).all()
    assert (losses(chosen | {"seed": 2}, places) != first).all()
    requests = run(chosen | {"topology.users": 5, "workload.requests": 100, "cache.policy": "none"}
                   | {"delivery.fetcher": "best-snr"}).requests  # fmt: skip
    assert (requests.groupby("user").sinr_db.nunique() == 1).all()


def sinrs_by_user(folder, sites, users, settings, engine="fast"):
    """Return the SINR in dB of one request from each user, to its strongest site."""
    rows, asks = [(n, *at) for n, at in enumerate(users)], [(n, n, "a") for n in range(len(users))]
    chosen = {
        "topology.sites": sites,
        "topology.users": write_csv(folder / "users.csv", "id,x,y", rows),
        "workload.path": write_csv(folder / "trace.csv", "time,user,file", asks),
        "topology.strongest": 1,
        "cache.policy": "none",
        "radio.interference": "full",
    }
    return run(chosen | settings, engine=engine).requests


@pytest.mark.parametrize(("model", "height"), [("UMi", 10), ("UMa", 25)])
@pytest.mark.parametrize("in_sight", [True, False])
@pytest.mark.parametrize(("count", "tolerance"), [(100, 1e-6), (600, 0.05)])
def test_the_sinr_is_crrms(tmp_path, model, height, in_sight, count, tolerance):
    crrm = pytest.importorskip("CRRM")
    sites, places = scattered(tmp_path, count, 3000)
    users = np.random.default_rng(1).uniform(0, 3000, (300, 2)).round(2)
    users = users[np.linalg.norm(users[:, None] - places, axis=2).min(axis=1) > 10]
    peer = crrm.Simulator(
        crrm.Parameters(
            cell_locations=np.insert(places, 2, height, axis=1),
            ue_initial_locations=np.insert(users, 2, 1.5, axis=1),
            pathloss_model_name=model, LOS=in_sight, h_BS_default=height, h_UT_default=1.5,
            p_W=10**-0.8,  # its antennas gain 8 dB
            bw_MHz=5.0, σ2=10 ** ((-174 + 9 - 30) / 10),
        )
    )  # fmt: skip
    peer.sinr.update()
    chosen = {"radio.model": model.lower(), "radio.height": f"{height} m", "radio.shadowing": False}
    chosen["radio.line_of_sight"] = "always" if in_sight else "never"
    ours = sinrs_by_user(tmp_path, sites, users, chosen).sinr_db.to_numpy()
    assert abs(ours - 10 * np.log10(peer.sinr.data.ravel())).mean() < tolerance


@pytest.fixture
def poisson(tmp_path):
    """Sites with exponent 4 and next to no noise, and users far from the edge and each other."""
    sites, _ = scattered(tmp_path, 2500, 5000)
    grid = np.arange(700, 4301, 120)
    users = [(x, y) for x in grid for y in grid]
    return sites, users, {"radio.snr_at_1m": "140 dB", "radio.path_loss": 4, "output.window": "1 h"}


def is_near(share, expected, count):
    return abs(share - expected) < 3 * np.sqrt(expected * (1 - expected) / count)


def test_poisson_sites_cover_the_share_that_theory_gives(tmp_path, poisson):
    sinrs = sinrs_by_user(tmp_path, *poisson).sinr_db
    for threshold, expected in ((0, 0.6366), (5, 0.3580), (10, 0.2013)):
        assert is_near((sinrs > threshold).mean(), expected, len(sinrs))


@pytest.mark.parametrize(("threshold", "expected"), [(0, 0.5601), (5, 0.3469), (10, 0.2000)])
def test_so_they_do_with_rayleigh_fading_on_every_link(tmp_path, poisson, threshold, expected):
    sites, users, chosen = poisson
    rate = np.log2(1 + 10 ** (threshold / 10))
    once = {"harq.packets": 1, "harq.max_attempts": 1, "harq.rate": rate}
    passed = sinrs_by_user(tmp_path, sites, users, chosen | once, "agents").outcome != "failed"
    assert is_near(passed.mean(), expected, len(passed))


def test_folding_the_far_stations_keeps_within_its_stated_error(tmp_path):
    sites, _ = scattered(tmp_path, 1500, 8000)
    chosen = {"topology.sites": sites, "radio.model": "umi", "topology.users": 1}
    places = np.random.default_rng(2).uniform(0, 8000, (600, 2))
    every = topology(chosen | {"topology.radius": "20 km"}).cover(places).snrs.reshape(600, -1)
    exact = every.max(axis=1) / (1 + every.sum(axis=1) - every.max(axis=1))
    links = topology(chosen | {"topology.strongest": 1, "radio.interference": "full"}).cover(places)
    errors = abs(10 * np.log10(links.snrs / (1 + links.received - links.snrs) / exact))
    assert 0 < np.median(errors) < 0.1
    assert np.quantile(errors, 0.99) < 1


@pytest.mark.parametrize(
    ("snr", "efficiency"), [(-10, 0.6 * np.log2(1.1)), (10, 0.6 * np.log2(11)), (30, 4.4)]
)
def test_the_lte_curve(small, snr, efficiency):
    chosen = small([(0, "a")]) | {"radio.snr": f"{snr} dB", "radio.efficiency": "lte"}
    for engine in ("agents", "fast"):
        assert run(chosen, engine=engine).requests.radio_s[0] == pytest.approx(0.2 / efficiency)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_below_its_cut_off_a_user_has_no_coverage(small, tmp_path, engine):
    chosen = small([(0, "a")]) | {"radio.snr": "-10.1 dB", "radio.efficiency": "lte"}
    result = run(chosen, engine=engine, out=tmp_path / "run")
    assert result.summary["failures"] == {"the user has no coverage": 1}
