"""The export of sites and places, against the positions that went in and the table of requests."""

import json

import numpy as np
import pytest
from matplotlib.path import Path

import emulator
from tests.tools import ROOT, command, run, write_csv


def features(result, folder):
    path = emulator.export(result, folder / "map.geojson", format="geojson", force=True)
    whole = json.loads(path.read_text())
    assert whole["type"] == "FeatureCollection"
    kinds = (
        [f for f in whole["features"] if f["properties"]["kind"] == k] for k in ("site", "place")
    )
    return whole, *kinds


def around(folder, lon, lat, **settings):
    sites = np.array([lon, lat]) + np.array(
        [[0, 0], [0.0011, 0.0002], [0.0035, 0.001], [0.001, 0.0009]]
    )
    sites[:, 0] = (sites[:, 0] + 180) % 360 - 180
    chosen = {"topology.sites": write_csv(folder / "sites.csv", "lon,lat", sites.round(7))}
    chosen |= {"topology.radius": "80 m", "catalog.files": 100, "workload.warmup": 0}
    return sites, run(chosen | {"workload.requests": 400, "workload.rate": "10 /s"} | settings)


def test_sites_and_places_are_where_they_were_with_their_figures(tmp_path):
    fault = {"target": "backhaul:bs3", "at": "5 s", "duration": "20 s"}
    given, result = around(tmp_path, -70.6, -33.4, faults=[fault], **{"topology.users": 300})
    whole, sites, places = features(result, tmp_path)
    requests = result.requests
    done = requests.query("outcome != 'failed'")
    assert "crs" not in whole
    np.testing.assert_allclose([s["geometry"]["coordinates"] for s in sites], given, 0, 2e-7)
    delays = {s["properties"]["site"]: s["properties"]["mean_delay_s"] for s in sites}
    assert delays == pytest.approx(done.groupby("helper").delay_s.mean().to_dict())
    assert [s["properties"]["failed"] for s in sites] == [0, 0, result.summary["failed"], 0]
    assert sum(place["properties"]["failed"] for place in places) == result.summary["failed"] > 0
    for place in places:
        (ring,), told = np.array(place["geometry"]["coordinates"]), place["properties"]
        (x, y), inside = (ring - ring[0]).T, Path(ring).contains_points(requests[["lon", "lat"]])
        assert (ring[0] == ring[-1]).all() and x[:-1] @ y[1:] > x[1:] @ y[:-1]  # anticlockwise
        own = done[inside[done.index]]
        assert (told["requests"], told["completed"]) == (inside.sum(), len(own))
        assert told["mean_fetch_s"] == (pytest.approx(own.fetch_s.mean()) if len(own) else None)


def test_sites_alone_on_both_sides_of_the_date_line(tmp_path, caplog):
    given, result = around(tmp_path, 179.998, 68, **{"output.requests": False})
    _, sites, places = features(result, tmp_path)
    np.testing.assert_allclose([s["geometry"]["coordinates"] for s in sites], given, 0, 2e-7)
    assert places == [] and "only the sites" in caplog.text


def test_metres_are_not_passed_off_as_degrees(outage, tmp_path):
    done = command("export", outage.folder, "--format", "geojson", "--out", tmp_path / "a.geojson")
    assert done.returncode == 0 and "in metres" in done.stderr
    whole = json.loads((tmp_path / "a.geojson").read_text())
    assert "metre" in whole["crs"]["properties"]["name"]
    first = outage.helpers.loc[0, ["x_m", "y_m"]].tolist()
    assert whole["features"][0]["geometry"]["coordinates"] == pytest.approx(first)
    with pytest.raises(emulator.InputError, match="--table: a map holds the whole run"):
        emulator.export(outage, tmp_path / "b.geojson", format="geojson", table="helpers")


@pytest.mark.parametrize("name", ["v1/fast", "v1/plain-faults", "225a4f3/moving"])
def test_an_old_run_gives_what_it_kept(name, tmp_path):
    _, sites, places = features(ROOT / "tests" / "released" / name, tmp_path)
    assert len(sites) == 10 and bool(places) == name.endswith("moving")
