"""Antennas and walls, against ns-3's values and 3GPP's calibration."""

import math

import numpy as np
import pandas as pd
import pytest

from emulator.network.radio.indoor import HIGH_LOSS, LOW_LOSS, draw_shelters, wall_loss
from emulator.support.errors import InputError
from scripts import make_calibration
from tests.network.radio.tools import UMI, scattered, topology, umi_loss
from tests.tools import shared_data, write_csv

ONE = {"topology.sites": "one-cell", "topology.radius": "5 km"}
ELEMENT = {"radio.antenna": "38.901"}
COLUMN = ELEMENT | {"radio.elements": 10, "radio.downtilt": "12 deg"}
TILTED = ELEMENT | {"radio.downtilt": "12 deg"}
# From ns-3 3.37: the zenith angle, the angle from boresight, and the gains of the three above and
# of TR 36.814's horizontal pattern.
NS3 = [
    (90, 0, 8, -10.260, 7.591, 0),
    (102, 0, 7.591, 17.591, 8, 0),
    (95, 30, 5.373, 9.394, 5.357, -2.204),
    (120, -45, -0.308, -3.301, 1.934, -4.959),
    (102, 180, -22, -12, -22, -25),
]


def db(ratio):
    return 10 * np.log10(ratio)


def gain(antenna, zenith, aside):
    """Return what an antenna that points south-east adds to a link of 0 dB, 100 m long."""
    height = 1.5 + 100 * math.tan(math.radians(zenith - 90))
    chosen = {"radio.snr": "0 dB", "radio.height": f"{height!r} m", "radio.azimuth": "135 deg"}
    bearing = math.radians(135 + aside)
    place = 100 * np.array([[math.sin(bearing), math.cos(bearing)]])
    network = topology(ONE | chosen | antenna)
    (snr,) = network.cover(place).snrs
    assert network.radio_map.probe.snr_at(0, 0, *place[0]) == snr
    return db(snr)


@pytest.mark.parametrize(("zenith", "aside", "element", "column", "tilted", "macro"), NS3)
def test_an_antenna_has_the_gain_that_ns3_gives(zenith, aside, element, column, tilted, macro):
    at_its_tilt = {"radio.antenna": "36.814", "radio.downtilt": f"{zenith - 90} deg"}
    gains = [gain(each, zenith, aside) for each in (ELEMENT, COLUMN, TILTED, at_its_tilt)]
    assert gains == pytest.approx([element, column, tilted, macro], abs=0.001)


@pytest.mark.parametrize(("zenith", "aside", "loss"), [(100, 0, 3), (90, 0, 20), (90, 70, 25)])
def test_the_macro_antenna_has_a_narrow_vertical_beam(zenith, aside, loss):
    macro = {"radio.antenna": 36.814, "radio.downtilt": "15 deg"}
    assert gain(macro, zenith, aside) == pytest.approx(-loss)


@pytest.mark.parametrize(("ghz", "low", "high"), [(3.5, 12.698, 26.850), (6, 13.402, 30.693)])
def test_a_user_indoors_loses_its_wall_and_is_on_its_floor(ghz, low, high):
    walls = [wall_loss(wall, ghz) for wall in (LOW_LOSS, HIGH_LOSS)]
    assert walls == pytest.approx([low, high], abs=0.001)
    chosen = {"radio.indoor": 0.7, "radio.line_of_sight": "never", "topology.radius": "300 m"}
    network = topology(ONE | UMI | chosen | {"bands.a.frequency": f"{ghz} GHz"})
    own, distances = network.radio_map.shelters, np.hypot(*network.users.xy.T)
    loss = umi_loss(distances, False, ghz, user=1.5 + 3 * own["floor"])
    loss += np.array([0, low, high])[own["wall"]] + own["loss"]
    budget = 30 + 174 - db(5e6) - 9
    np.testing.assert_allclose(db(network.coverage.snrs), budget - loss, atol=0.001)
    assert {*own["wall"]} == {0, 1, 2} and {*own["floor"]} == {*range(8)}


def test_walls_depths_and_floors_are_drawn_as_in_the_report():
    users = pd.DataFrame(draw_shelters(1, 200_000, 0.8))
    assert users.wall.value_counts(normalize=True).sort_index().tolist() == pytest.approx(
        [0.2, 0.4, 0.4], abs=0.005
    )
    # The lesser of two uniform depths has a mean of 25/3 m, and a variance of 25²/18.
    losses = users.groupby("wall").loss
    assert losses.mean().tolist() == pytest.approx([0, 25 / 6, 25 / 6], abs=0.06)
    assert losses.var().tolist() == pytest.approx(
        [0, 4.4**2 + 625 / 72, 6.5**2 + 625 / 72], rel=0.02
    )
    floors = users.floor[users.wall > 0].value_counts(normalize=True).sort_index()
    expected = [sum(1 / top for top in range(4, 9) if top > floor) / 5 for floor in range(8)]
    assert floors.tolist() == pytest.approx(expected, abs=0.004)
    fewer = pd.DataFrame(draw_shelters(1, 500, 0.3)).query("wall > 0")
    pd.testing.assert_frame_equal(fewer, users.loc[fewer.index])


@pytest.mark.parametrize("model", ["UMa", "UMi"])
def test_the_calibration_is_within_the_companies_range(model):
    companies = pd.read_csv(shared_data("calibration-3gpp.csv")).query("scenario == @model")
    rows = make_calibration.compared(companies, make_calibration.levels(model))
    assert len(rows) == 21 and rows.is_inside.all()
    assert rows.error_db[rows.metric == "sinr"].abs().max() < 0.7


def test_with_wrap_around_no_cell_is_at_an_edge():
    grid = {"topology.sites": "hexagons-200m", "topology.strongest": 1, "topology.users": 19_000}
    grid |= {"radio.snr_at_1m": "90 dB", "radio.interference": "full", "topology.wrap_around": True}
    network = topology(grid | {"topology.min_distance": "30 m"})
    at_each = network.cover(network.sites.xy + np.array([40, 15]))
    assert at_each.helpers.tolist() == list(range(19)) and np.ptp(db(at_each.signals)) < 0.01
    links = network.coverage
    distances = np.linalg.norm(network.users.xy[:, None] - network.sites.xy, axis=2).min(axis=1)
    assert (distances.min(), distances.max()) == pytest.approx((30, 200 / 3**0.5), abs=1.5)
    hexagon, hole = 200**2 * 3**0.5 / 2, math.pi * 30**2
    inner = (math.pi * 100**2 - hole) / (hexagon - hole)
    assert (distances < 100).mean() == pytest.approx(inner, abs=0.01)
    assert np.bincount(links.helpers) == pytest.approx(1000, abs=120)
    with pytest.raises(InputError, match=r"wrap_around: these 10 site\(s\) are not one site with"):
        topology({"topology.wrap_around": True})
    with pytest.raises(InputError, match="min_distance: hardly any"):
        topology({"topology.min_distance": "1 km"})


def test_rows_at_one_mast_share_their_line_of_sight_and_shadowing(tmp_path):
    rows = write_csv(tmp_path / "mast.csv", "id,x,y", [(name, 7, 9) for name in "abc"])
    chosen = {"radio.model": "umi", "radio.interference": "full", "topology.sites": rows}
    links = topology(chosen).coverage
    sinrs = db(links.snrs / (1 + links.received - links.snrs))
    assert sinrs.max() == pytest.approx(-db(2), abs=1e-3) and np.ptp(db(links.snrs)) > 30


@pytest.mark.parametrize("consistent", [True, False])
def test_users_at_one_place_have_one_snr_unless_each_has_its_own_map(consistent):
    chosen = {"radio.model": "uma", "radio.line_of_sight": "never", "topology.users": 3000}
    network = topology(ONE | chosen | {"radio.spatial_consistency": consistent})
    snrs = network.cover(np.full((3000, 2), 200.0), np.arange(3000)).snrs
    assert db(snrs).std() == pytest.approx(0 if consistent else 6, abs=0.3)


def test_far_sectors_are_folded_for_each_floor(tmp_path):
    sites, _ = scattered(tmp_path, 400, 6000)
    chosen = COLUMN | {"topology.sites": sites, "topology.users": 200, "radio.sectors": 3}
    chosen |= {"radio.model": "uma", "radio.height": "25 m", "radio.power": "49 dBm"}
    chosen |= {"radio.indoor": 1}
    folded = topology(chosen | {"topology.strongest": 1, "radio.interference": "full"})
    every = topology(chosen | {"topology.radius": "20 km"}).cover(folded.users.xy, np.arange(200))
    snrs = np.zeros((200, 1200))
    snrs[np.repeat(np.arange(200), every.counts), every.helpers] = every.snrs
    links = folded.coverage
    assert folded.radio_map._most_heard < 1000
    assert (links.helpers == snrs.argmax(axis=1)).mean() > 0.98
    errors = db((1 + links.received - links.snrs) / (1 + snrs.sum(axis=1) - snrs.max(axis=1)))
    assert np.median(abs(errors)) < 0.3
