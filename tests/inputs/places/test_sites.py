import gzip
import json
import math

import pytest

import emulator
from emulator.inputs.places import sites as site_lists
from emulator.inputs.places.sites import read_sites, read_users
from emulator.inputs.scenario import load
from emulator.support.errors import InputError
from tests.inputs.tables.spellings import SPELLINGS, text, workbook
from tests.tools import run

SITES = [("Süd", 13.35, 52.4972), ("010", 13.3512, 52.498), ("NA", 13.349, 52.4985)]
ROWS = [("id", "lon", "lat"), *SITES]
CELL_TITLES = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated\n"
CELLS = [
    ("LTE", 262, 2, 13.40, 52.50),
    ("GSM", 262, 2, 13.40, 52.50),
    ("LTE", 262, 1, 13.41, 52.50),
    ("UMTS", 262, 2, 13.40, 52.51),
    ("LTE", 208, 1, 2.35, 48.85),
]


def cell_export(cells, titles=CELL_TITLES):
    return titles + text(
        (radio, mcc, net, 801, number, "", lon, lat, 1000, 7, 1, 1282569574, 1300175362)
        for number, (radio, mcc, net, lon, lat) in enumerate(cells)
    )


def geojson(points, **members):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Point", "coordinates": position},
        }
        for name, *position in points
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, indent=1)


WKT_METRES = "id,wkt\nA,POINT (500 600)\nB,POINT (700 900)\n"
SAME_CELLS = [(radio, 262, 2, *at) for radio in ("GSM", "LTE") for _, *at in SITES]
SAME_SITES = {
    **{name: write(ROWS) for name, write in SPELLINGS.items()},
    "usual titles": text([("Site ID", "Longitude", "Latitude"), *SITES]),
    "titles with units": text([("name", "lng (°)", "lat_deg"), *SITES]),
    "a pair of unusual titles": text([("id", "site_lon", "site_lat"), *SITES]),
    "WKT": text([("WKT", "id"), *((f"POINT ({lon} {lat})", name) for name, lon, lat in SITES)]),
    "WKT of QGIS": text([("WKT", "id"), *((f"MULTIPOINT (({x} {y}))", n) for n, x, y in SITES)]),
    "a late header": workbook(sites=[*SITES[:2], ROWS[0], SITES[2]]),
    "a wrapped list": json.dumps({"cells": [dict(zip(ROWS[0], s, strict=True)) for s in SITES]}),
    "GeoJSON": geojson(SITES),
    "GeoJSON with heights": geojson([(*site, 30) for site in SITES]),
    "OpenCelliD": cell_export(SAME_CELLS),
    "OpenCelliD of one country": gzip.compress(cell_export(SAME_CELLS, titles="").encode()),
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="sites"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return write


@pytest.fixture
def sites(save):
    def read(content, **settings):
        keys = {f"topology.{key}": value for key, value in settings.items()}
        return read_sites(load(None, {"topology.sites": save(content), **keys}).topology)

    return read


def test_degrees_minutes_and_seconds(sites):
    listed = "lon,lat\n13°24'36\"E,N 52° 30.6′\n0°30'W,-1°15'\n"
    assert sites(listed).facts["bounds"] == pytest.approx([-0.5, -1.25, 13.41, 52.51])
    with pytest.raises(InputError, match="line 2: lon"):
        sites("lon,lat\n52°30'N,13°24'E\n")


def test_the_advice_for_metres_under_other_titles_works(sites):
    for listed, x, y in ("a,b\n500,600\n700,900\n", "a", "b"), (WKT_METRES, "wkt", "wkt"):
        with pytest.raises(InputError, match=r"map (the columns as )?x and y"):
            sites(listed)
        assert sites(listed, columns={"x": x, "y": y}).facts["bounds"] == [500, 600, 700, 900]


def fingerprint(path):
    settings = {"workload.requests": 300, "catalog.files": 300, "topology.users": 50}
    return run({"topology.sites": path, **settings}, engine="fast").summary["fingerprint"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("sites") / "plain.csv"
    path.write_bytes(text(ROWS).encode())
    return fingerprint(str(path))


@pytest.mark.parametrize("name", SAME_SITES)
def test_one_list_gives_one_fingerprint_in_every_format(save, expected, name):
    assert fingerprint(save(SAME_SITES[name])) == expected


def test_the_fingerprint_notices_a_site_that_moved(save, expected):
    assert fingerprint(save(text(ROWS).replace("13.3512", "13.3515"))) != expected


@pytest.mark.parametrize(("west", "east", "lat"), [(13.3, 13.31, 52.5), (179.995, -179.995, -17)])
def test_degrees_become_metres_on_the_ellipsoid(sites, west, east, lat):
    xy = sites(f"lon,lat\n{west},{lat}\n{east},{lat}\n").xy
    angle = math.radians(lat)
    parallel = 6_378_137 * math.cos(angle) / math.sqrt(1 - 0.00669438 * math.sin(angle) ** 2)
    assert xy[1] - xy[0] == pytest.approx([parallel * math.radians(0.01), 0], abs=0.01)


def test_metres_stay_as_they_are_and_kilometres_are_converted(sites):
    found = sites("name,x (km),y\na,1.5,-20\nb,2,30\n")
    assert (found.names, found.xy.tolist()) == (["a", "b"], [[1500, -20], [2000, 30]])


@pytest.mark.parametrize(
    ("settings", "count", "bounds"),
    [
        ({}, 4, [2.35, 48.85, 13.41, 52.51]),
        ({"merge": False}, 5, [2.35, 48.85, 13.41, 52.51]),
        ({"operator": "262-02"}, 2, [13.4, 52.5, 13.4, 52.51]),
        ({"operator": ["262-1", "208-1"]}, 2, [2.35, 48.85, 13.41, 52.5]),
        ({"operator": "262-2", "radio": "gsm"}, 1, [13.4, 52.5, 13.4, 52.5]),
        ({"area": [13, 52, 14, 52.505]}, 2, [13.4, 52.5, 13.41, 52.5]),
        # A degree of longitude is the shorter here, so the site to the east is the nearer.
        ({"near": [13.4, 52.501], "nearest": 2}, 2, [13.4, 52.5, 13.41, 52.5]),
        ({"near": [13.4, 52.51], "within": "1.2 km"}, 2, [13.4, 52.5, 13.4, 52.51]),
    ],
)
def test_filters(sites, settings, count, bounds):
    facts = sites(cell_export(CELLS), **settings).facts
    assert (facts["sites"], facts["bounds"]) == (count, bounds)
    assert facts["sites"] + facts["merged"] + facts["filtered_out"] == len(CELLS)


def test_named_sites_at_one_position_are_merged_only_on_request(sites):
    content = "id,x,y\na,0,0\nb,-0,0\nc,5,0\n"
    assert sites(content).names == ["a", "b", "c"]
    assert sites(content, merge=True).names == ["a", "c"]


def test_columns_and_a_sheet_can_be_named(sites):
    content = workbook(
        old=ROWS, new=[("mast", "O", "N", "firm"), ("a", 1, 2, "A"), ("b", 3, 4, "B")]
    )
    columns = {"id": "mast", "x": "O", "y": 3, "operator": "firm"}
    found = sites(content, sheet="new", columns=columns, operator="b")
    assert (found.names, found.xy.tolist()) == (["b"], [[3, 4]])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (text([("id", "lat", "lon"), *SITES]), "look swapped"),
        (text([*ROWS, ("d", 52.498, 13.35)]), "line 5: lon and lat look swapped"),
        (text([*ROWS, ("d", 0, 0)]), "line 5: 0, 0 looks like a missing position"),
    ],
)
def test_an_unlikely_position_gets_a_warning(sites, content, warning):
    assert warning in "\n".join(each.text for each in sites(content).warnings)
    assert not sites(text(ROWS)).warnings


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("lon,lat\n35.7,139.7\n", {}, "line 2: .* look swapped"),
        ("lon,lat\n391000,5820000\n", {}, "line 2: .* out of range"),
        (text([("id", "x", "y"), *SITES]), {}, "look like degrees"),
        ("id,x,y\n", {}, "no rows"),
        ("id,lon\na,1\n", {}, "no lat column"),
        ("id,x,y\na,0,0\na,5,5\n", {}, "line 3: the id 'a' is already on line 2"),
        ("id,x,y\na,0,0\nb,,5\n", {}, "line 3: x: the value is missing"),
        ("id,x,y\na,9,9\nTotal,9,9\n", {}, "line 3: this is a row of sums"),
        ('id,wkt\na,"MULTIPOINT (13 52, 14 53)"\n', {}, "line 2: wkt"),
        ('// today\n{"cells": [{"lon": 13, "lat": 52}]}\n', {}, "line 1: not valid JSON"),
        (geojson(SITES).replace("Point", "Polygon"), {}, "feature 1: this is not one point"),
        (geojson(SITES, crs={"properties": {"name": "EPSG:3857"}}), {}, "WGS 84"),
        (text(ROWS), {"radio": "LTE"}, "has no radio column"),
        (cell_export(CELLS), {"operator": "262-9"}, "has no '262-9'. It has '262-2'"),
        (cell_export(CELLS), {"operator": "208-1", "radio": "GSM"}, "passes all the filters"),
        (cell_export(CELLS), {"area": [52, 13, 53, 14]}, "swapped"),
        (cell_export(CELLS), {"near": [52.5, 13.4], "nearest": 1}, "swapped"),
        (cell_export(CELLS), {"nearest": 1}, "Add near"),
    ],
)
def test_a_bad_list_names_its_fault(sites, content, settings, message):
    with pytest.raises(InputError, match=message):
        sites(content, **settings)


def test_users_are_projected_like_the_sites(sites, save):
    helpers = sites(text(ROWS))
    users = read_users(save(geojson(SITES[1:2]), "users"), helpers)
    assert (users.names, users.xy.tolist()) == (["010"], helpers.xy[1:2].tolist())


@pytest.mark.parametrize(
    ("users", "message"),
    [
        ("user,lon,lat\nann,13.35,52.4972\nbo,13.36,52.498\n", r"covers user 'bo'.*radius"),
        ("user,lat,lon\nann,13.35,52.4972\n", "look swapped"),
        ("user,x,y\nann,0,0\n", "Give both alike"),
    ],
)
def test_a_listed_user_must_be_in_reach(save, users, message):
    with pytest.raises(InputError, match=message):
        run({"topology.sites": save(text(ROWS)), "topology.users": save(users, "users")})


def test_the_limits_on_sites_and_users(sites, save, monkeypatch):
    with pytest.raises(InputError, match="100,001 sites are more than the 100,000"):
        sites("x,y\n" + text((n, 0) for n in range(100_001)))
    with pytest.raises(InputError, match="from 1 to 1,000,000"):
        emulator.load_scenario(None, {"topology.users": 1_000_001})
    monkeypatch.setattr(site_lists, "MAX_USERS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read_users(save(text(ROWS), "users"), sites(text(ROWS)))
