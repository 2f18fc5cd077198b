"""One trace gives one fingerprint, whatever its format, compression and spelling."""

import io
import struct
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.support.errors import InputError
from tests.inputs.tables.spellings import COMPRESSIONS, SPELLINGS, json_lines, text

START = 1_431_857_100
TITLES = ("time", "user", "file", "size")
NETWORK = {"cache.policy": "lru", "cache.capacity": "9 kB", "topology.users": 20}


def _requests():
    random = np.random.default_rng(1)
    times = START + np.cumsum(random.integers(0, 40, 80))
    users, files = random.integers(0, 9, (2, 80))
    return [
        (int(time), f"müller{user}", int(file), 1000 + 300 * int(file))
        for time, user, file in zip(times, users, files, strict=True)
    ]


REQUESTS = _requests()
ROWS = [TITLES, *REQUESTS]
FRAME = pd.DataFrame(REQUESTS, columns=TITLES)


def date(time, hours=0):
    return datetime.fromtimestamp(time, timezone(timedelta(hours=hours)))


def apache(tail=""):
    return "".join(
        f"{user} - - [{date(time, 2):%d/%b/%Y:%H:%M:%S %z}] "
        f'"GET {file} HTTP/1.1" 200 {size}{tail}\n'
        for time, user, file, size in REQUESTS
    )


def with_times(write, title="time"):
    return text([(title, *TITLES[1:]), *((write(time), *rest) for time, *rest in REQUESTS)])


def parquet(frame):
    frame.to_parquet(content := io.BytesIO())
    return content.getvalue()


FORMATS = {
    "parquet": parquet(FRAME),
    "jsonl": json_lines(ROWS),
    "apache": apache(),
    "squid": "".join(
        f"{time}.000     12 {user} TCP_MISS/200 {size} GET {file} - DIRECT/192.0.2.1 text/html\n"
        for time, user, file, size in REQUESTS
    ),
}
WITHOUT_USERS = {
    "webcachesim": text(((time, file, size) for time, _, file, size in REQUESTS), " "),
    "oracleGeneral": b"".join(struct.pack("<IQIq", t, f, s, -1) for t, _, f, s in REQUESTS),
}
OTHERS = {
    "combined log": apache(' "http://example.org/" "Agent \\"007\\" (X11; Linux)"'),
    "nginx's default log": apache(' "-" "curl/8" "198.51.100.7"'),
    "W3C log": "#Version: 1.0\n#Fields: date time c-ip cs-uri-stem sc-bytes\n"
    + text(((f"{date(time):%F %T}", *rest) for time, *rest in REQUESTS), " "),
    "usual titles": text([("Timestamp", "Client IP", "URL", "BYTES"), *REQUESTS]),
    "other usual titles": text([("ts", "host", "object", "content-length"), *REQUESTS]),
    "seconds from 0": with_times(lambda time: time - START),
    "epoch milliseconds": with_times(lambda time: time * 10**3),
    "epoch microseconds": with_times(lambda time: time * 10**6),
    "epoch nanoseconds": with_times(lambda time: time * 10**9),
    "unit in the title": with_times(lambda time: (time - START) * 1000, "time_ms"),
    "ISO dates": with_times(lambda time: f"{date(time):%FT%TZ}"),
    "dates in many zones": with_times(lambda time: date(time, time % 7 - 3).isoformat()),
    "German dates": with_times(lambda time: f"{date(time):%d.%m.%Y %T}"),
    "late requests first": text([TITLES, *sorted(REQUESTS, key=lambda row: -row[0])]),
}
FRAMES = {
    "plain": FRAME,
    "categories": FRAME.astype({"user": "category", "file": "category"}),
    "floats": FRAME.astype({"time": float, "file": float, "size": float}),
    "objects": FRAME.astype(object),
    "timedeltas": FRAME.assign(time=pd.to_timedelta(FRAME.time, unit="s")),
    "dated index": FRAME.drop(columns="time").set_axis(
        pd.to_datetime(FRAME.time.to_numpy(), unit="s").tz_localize(UTC).tz_convert("Asia/Tokyo")
    ),
}


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    """Return a function from a file's content to its run's fingerprint, duration and format."""
    path = tmp_path_factory.mktemp("formats") / "trace"

    def outcome(content, **settings):
        trace = content if isinstance(content, pd.DataFrame) else path
        if trace is path:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        keys = {f"trace.{key}": value for key, value in settings.items()}
        summary = emulator.replay(trace, overrides=NETWORK | keys, engine="fast").summary
        return summary["fingerprint"], summary["trace"]["duration_s"], summary["trace"]["format"]

    return outcome


@pytest.fixture(scope="module")
def expected(replay):
    return replay(text(ROWS))[0], REQUESTS[-1][0] - REQUESTS[0][0]


@pytest.mark.parametrize("column", [1, 2, 3])
def test_the_fingerprint_notices_another_user_file_or_size(replay, expected, column):
    changed = [tuple(1 if n == column else cell for n, cell in enumerate(r)) for r in REQUESTS]
    assert replay(text([TITLES, *changed]))[0] != expected[0]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(replay, expected, spelling):
    assert replay(SPELLINGS[spelling](ROWS))[:2] == expected


@pytest.mark.parametrize("name", OTHERS)
def test_logs_titles_and_times(replay, expected, name):
    assert replay(OTHERS[name])[:2] == expected


@pytest.mark.parametrize("name", FRAMES)
def test_data_frames(replay, expected, name):
    assert replay(FRAMES[name])[:2] == expected


@pytest.mark.parametrize("format", [*FORMATS, *WITHOUT_USERS, "ids"])
def test_formats_are_detected_or_named_in_any_compression(replay, format):
    content = (FORMATS | WITHOUT_USERS | {"ids": text(row[2:3] for row in REQUESTS)})[format]
    content = content.encode() if isinstance(content, str) else content
    absent = [] if format in FORMATS else ["user", "time", "size"] if format == "ids" else ["user"]
    wanted = (*replay(text(ROWS), columns=dict.fromkeys(absent, False))[:2], format)
    assert replay(content) == replay(content, format=format) == wanted
    for compress in COMPRESSIONS.values():
        assert replay(compress(content)) == wanted


def test_a_data_frame_is_kept_so_that_its_run_can_be_repeated(tmp_path, expected):
    emulator.replay(FRAME, overrides=NETWORK, engine="fast", out=tmp_path / "run")
    again = emulator.run(tmp_path / "run" / "scenario.toml", engine="fast")
    assert again.summary["fingerprint"] == expected[0]


def test_a_bad_data_frame_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match="no file column"):
        emulator.replay(FRAME.drop(columns="file"), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
