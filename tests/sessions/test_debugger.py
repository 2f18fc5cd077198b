"""The debugger among sessions, compared with the tables of the same run."""

import pytest

import emulator
from tests.tools import run

CODE = """
import emulator

class Browser(emulator.UE):
    def session(self, request):
        yield from self.get(f"page {request.number}", size=30_000)
        yield self.env.timeout(7) | self.env.event()
"""
SMALL = {"workload.warmup": 20, "workload.requests": 3, "catalog.files": 4, "cache.policy": "lru"}
VIDEO = SMALL | {
    "topology.users": 1,
    "workload.rate": "1 /s",
    "workload.settle": "5 s",
    "video.bitrates": ["1 Mbit/s"],
    "video.length": "24 s",
    "video.buffer": "8 s",
    "radio.sharing": "fair",
}


@pytest.fixture(scope="module")
def result():
    return run(VIDEO, events=True)


@pytest.fixture
def debugger(result):
    return emulator.debug(result)


def words(text):
    return " ".join(str(text).split())


def test_what_began_before_the_measurement_is_neither_numbered_nor_followed(result, debugger):
    assert "requests 0 made, 0 closed open" in words(debugger.show())
    assert words(debugger.show()).count("from before the measurement") == 2
    shown = [
        debugger.show(what) for what in ("pending", *result.helpers.helper, *result.users.user)
    ]
    assert "unmeasured" in shown[0] and not any("fill" in text for text in shown)
    assert {event.request for event in debugger.next()} == {0}
    early = result.waits.query("behind < -1").sort_values("cost_s").iloc[-1]
    text = words(emulator.explain(result, int(early.request)))
    assert f"from before the measurement: file {early.file}" in text


def test_breakpoints_fit_the_events_of_a_session_a_title_and_a_late_request(result):
    rows, title = result.requests, result.sessions.file[0]
    for condition, expected in [
        ("session 1", rows[rows.session == 1]),
        (f"file {title}", rows[rows.file.str.startswith(f"{title}/")]),
        ("request 17", rows[17:]),
    ]:
        debugger = emulator.debug(result)
        debugger.watch(f"REQUEST {condition}")
        assert [event.request for event in debugger.resume()] == list(expected.request) != []
        assert debugger.fingerprint == result.summary["fingerprint"]
    assert "3 of 3 begun, 3 ended open none requests 18 made, 18 closed" in words(debugger.show())


def test_a_players_pause_ends_when_its_next_request_is_made(result, debugger):
    rows = result.requests.query("session == 0")
    ended = (rows.time_s + rows.delay_s).shift()
    after = rows[rows.time_s - ended > 0.1].iloc[0]
    debugger.until(after.time_s + 1)
    debugger.until(after.time_s - 0.05)  # which goes back
    made = ", ".join(map(str, rows.request[rows.request < after.request]))
    assert f": {made} pauses until {after.time_s:.6f} s" in words(debugger.show("session 0"))
    assert "+50 ms session 0 a pause ends" in words(debugger.show("pending all"))
    assert "of 500 kB" in debugger.show(f"file {after.file}")


def test_a_sessions_own_file_can_be_awaited_before_it_is_named(tmp_path):
    (tmp_path / "paged.py").write_text(CODE)
    own = {"agents.ue": f"{tmp_path}/paged.py:Browser"}
    debugger = emulator.debug(emulator.load_scenario(None, SMALL | own))
    with pytest.raises(emulator.InputError, match="no session has used that name"):
        debugger.show("file 'page 2'")
    debugger.break_on("COMPLETE file 'page 2'")
    debugger.resume()
    assert debugger.event.file == "page 2"
    assert "of session 2" in debugger.show("request")
    ended = debugger.time
    debugger.until(ended + 1)
    assert f"pauses until {ended + 7:.6f} s" in words(debugger.show("session 2"))
    assert "of 30 kB" in debugger.show("file 'page 2'") and "held" in debugger.show("file 'page 2'")


@pytest.mark.parametrize(
    ("what", "complaint"),
    [
        ("session 3", "They run from 0 to 2"),
        ("session 2", "still to come"),
        ("session", "no session is in hand"),
        ("request 99", "has not been made"),
        ("file 1/7k/0", "name is like 1/1000k/0"),
    ],
)
def test_mistakes(debugger, what, complaint):
    with pytest.raises(emulator.InputError, match=complaint):
        debugger.show(what)
