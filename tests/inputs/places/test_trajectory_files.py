"""Reading trajectories: one set of points, in every format."""

import gzip

import pytest

import emulator
from emulator.inputs.places import track_file as reader
from tests.tools import command, run, write_csv

POINTS = [  # time, user, lon, lat
    (300, "car", 13.4000, 52.5000), (300, "walker", 13.4010, 52.5005),
    (310, "car", 13.4010, 52.5002), (310, "walker", 13.4011, 52.5005),
    (330, "car", 13.4030, 52.5010),
]  # fmt: skip


def sumo_xml(points, geographic=True, person="walker"):
    steps = "".join(
        f'<timestep time="{time}.00">\n<{"person" if user == person else "vehicle"} id="{user}" '
        f'x="{x}" y="{y}" speed="1.00"/>\n</timestep>\n'
        for time, user, x, y in points
    )
    comment = '<!-- <fcd-output.geo value="true"/> -->' * geographic
    body = f'<fcd-export>\n<timestep time="0.00"/>\n{steps}</fcd-export>'
    return f'<?xml version="1.0"?>\n{comment}\n{body}'


def gpx(points):
    tracks = "".join(
        f"<trk><name>{name}</name><trkseg></trkseg><trkseg>"
        + "".join(
            f'<trkpt lat="{lat}" lon="{lon}"><name>p</name><ele>3</ele>'
            f"<time>2024-05-01T10:0{time // 60}:{time % 60:02}Z</time></trkpt>\n"
            for time, user, lon, lat in points
            if user == name
        )
        + "</trkseg></trk>"
        for name in ("walker", "car")
    )
    head = "<metadata><name>day</name><time>2020-01-01T00:00:00Z</time></metadata>"
    return (
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{head}<wpt lat="1" lon="1"/>{tracks}</gpx>'
    )


def table(header, row, points=POINTS):
    return "\n".join([header, *(row.format(*point) for point in points)])


FILES = {
    "reversed.csv": table("user,lat,lon,time", "{1},{3},{2},{0}", POINTS[::-1]),
    "dates.csv": table("Timestamp;ID;Longitude;Latitude", "{0};{1};{2};{3}", [
        (f"01.05.2024 10:0{t // 60}:{t % 60:02}", u, *(str(d).replace(".", ",") for d in at))
        for t, u, *at in POINTS
    ]),
    "twice.csv": table("time (ms),user,lon,lat", "{0}000,{1},{2},{3}", POINTS * 2),
    "fcd.xml": sumo_xml(POINTS),
    "no-comment.xml": sumo_xml(POINTS, geographic=False),
    "fcd.csv": table("timestep_time;vehicle_id;vehicle_x;vehicle_y\n0.000;;;", "{}.000;{};{};{}"),
    "xml2csv.csv": "\n".join([
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y",
        *(f"{t};{u};{x};{y};;;" if u == "car" else f"{t};;;;{u};{x};{y}" for t, u, x, y in POINTS),
    ]),
    "day.gpx": "\ufeff" + gpx(POINTS),
}  # fmt: skip


@pytest.fixture
def moving(tmp_path):
    sites = write_csv(tmp_path / "sites.csv", "lon,lat", [(13.4, 52.5), (13.403, 52.501)])

    def settings(text, name="moves"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        chosen = {"topology.sites": sites, "topology.radius": "300 m", "workload.rate": "2 /s"}
        return chosen | {"radio.model": "umi", "mobility.path": str(tmp_path / name)}

    return settings


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_run(moving, name):
    clean = run(moving(table("time,user,lon,lat", "{},{},{},{}"))).requests
    chosen = moving(FILES[name], name)
    assert run(chosen).requests.equals(clean)
    facts = emulator.inspect(chosen["mobility.path"])
    figures = [facts[key] for key in ("kind", "users", "points", "duration_s", "coordinates")]
    assert figures == ["mobility", 2, 5, 30, "degrees"]
    car = clean[(clean.user == "car") & (clean.time_s < 10)]
    assert car.lon.tolist() == pytest.approx((13.4 + car.time_s / 1e4).tolist(), abs=1e-7)


def test_the_command_shows_a_packed_file(tmp_path):
    (tmp_path / "fcd.xml.gz").write_bytes(gzip.compress(FILES["fcd.xml"].encode()))
    shown = " ".join(command("inspect", tmp_path / "fcd.xml.gz").stdout.split())
    assert "trajectories format sumo-fcd, gzip" in shown
    assert "users 2, of whom 1.3 are there on average points 5 duration 30 s" in shown


def test_a_person_and_a_vehicle_may_share_an_id(moving):
    text = sumo_xml(POINTS).replace('id="car"', 'id="0"').replace('id="walker"', 'id="0"')
    assert run(moving(text)).users.user.tolist() == ["0", "0 (person)"]


def test_what_is_left_out_is_told(moving):
    untimed = gpx(POINTS).replace("<trkseg></trkseg>", '<trkseg><trkpt lat="1" lon="1"/></trkseg>')
    assert "2 point(s) have no time" in run(moving(untimed)).summary["warnings"][0]
    torn = table("time,user,lon,lat", "{},{},{},{}", [*POINTS, (310, "car", 13.402, 52.5)])
    assert "line 7: a user is in two places" in run(moving(torn)).summary["warnings"][0]


def moved(east, north=0, scale=1):
    return [(time, user, (x + east) * scale, (y + north) * scale) for time, user, x, y in POINTS]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sumo_xml(moved(-13.4, -52.5, 1e5), geographic=False), "in metres.*--fcd-output.geo"),
        (sumo_xml(moved(1)), "stay 67.7 km or more from the sites"),
        (sumo_xml([*POINTS, (0, "lost", 0, 0)]), "user 'lost' stays [0-9,]+ km"),
        (table("time,user,lon,lat", "{0},{1},{3},{2}"), "look swapped"),
        (sumo_xml(POINTS)[:-30], "cut off or damaged"),
        (sumo_xml([]), "it has no points"),
        (sumo_xml(POINTS).replace('x="13.403"', 'x="east"'), "line 18: x: 'east' is not"),
        (sumo_xml(POINTS[:2]), "no user has points at two times"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]>' + gpx(POINTS), "declares the XML entity"),
        (gpx(POINTS).replace("time>", "cmt>"), "no point of a track has a time"),
        (table("user,lon,lat", "{1},{2},{3}"), "no time column"),
        (table("time,who,lon,lat", "{},{},{},{}"), "mobility.columns.user"),
        (table("time,user,lon,lat", "1/2/2024 0:00,{1},{2},{3}"), "Set mobility.time_format"),
    ],
)
def test_bad_files(moving, text, message):
    with pytest.raises(emulator.InputError, match=message):
        run(moving(text))


def test_degrees_are_refused_over_sites_in_metres(moving):
    with pytest.raises(emulator.InputError, match=r"in degrees, but topology\.sites is in metres"):
        run(moving(FILES["fcd.csv"]) | {"topology.sites": "berlin-like"})


def test_too_many_points_are_refused(moving, monkeypatch):
    monkeypatch.setattr(reader, "MAX_POINTS", 4)
    with pytest.raises(emulator.InputError, match="more than 4 points"):
        run(moving(FILES["fcd.xml"]))
