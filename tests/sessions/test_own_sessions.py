"""Sessions that users write: `UE.session` and `UE.get`."""

import math
from contextlib import nullcontext

import pandas as pd
import pytest

import emulator
from emulator import InputError
from emulator.network.workload import own_files
from emulator.runner import measure, warm_up
from emulator.support import spinning
from tests.agents.cases import AIR, down
from tests.sessions.cases import FEW, Browser, Surfer, with_session
from tests.tools import run, write_csv

MISS = 0.1 + AIR


def test_a_page_and_then_its_parts_by_hand(small):
    chosen = small([(0, "a"), (5, "a")]) | {"cache.policy": "lru", "agents.ue": Browser}
    result = run(chosen, events=True)
    part = AIR * 30_000 / 125_000
    requests, sessions = result.requests, result.sessions
    assert requests.file.tolist() == ["a", *(f"0/{n}.png" for n in range(6))] * 2
    assert requests.time_s.tolist() == pytest.approx([0, *[MISS] * 6, 5, *[5 + AIR] * 6])
    assert requests.outcome.tolist() == ["miss"] * 7 + ["hit"] * 7
    assert requests.session.tolist() == [0] * 7 + [1] * 7
    assert sessions.duration_s.tolist() == pytest.approx([MISS + 0.1 + part, AIR + part])
    assert result.summary["sessions"]["duration_s"]["max"] == sessions.duration_s[0]
    assert result.events.query("kind == 'REQUEST'").file.tolist() == requests.file.tolist()
    assert set(result.caches.file) == set(requests.file)


def ours(self, request):
    yield from emulator.UE.session(self, request)


def by_get(self, request):
    yield from self.get(request.file)


def by_download(self, request):
    yield from self.download(request)


@pytest.mark.parametrize("session", [ours, by_get, by_download])
def test_a_session_that_only_asks_for_its_file_is_the_plain_request(session):
    chosen = {"workload.requests": 60, "radio.snr_spread": "5 dB", "cache.policy": "lru"}
    plain, own = run(chosen).requests, run(chosen | with_session(session)).requests
    pd.testing.assert_frame_equal(own[list(plain)], plain)


def test_a_response_is_the_row_and_what_is_returned_is_kept(small):
    def session(self, request):
        got = yield from self.get(request.file)
        return {name: getattr(got, name) for name in emulator.Response.__struct_fields__}

    chosen = small([(0, "a"), (1, "a"), (2, "b")]) | {"cache.policy": "lru"} | down("cloud", 1.5)
    result = run(chosen | with_session(session))
    told, rows = result.sessions.rename(columns={"size": "size_bytes"}), result.requests
    same = ["delay_s", "first_byte_s", "size_bytes", "source", "reason"]
    pd.testing.assert_frame_equal(told[same], rows[same])
    assert told.ok.tolist() == [True, True, False] and told.failed.tolist() == [0, 0, 1]
    assert told.source.tolist()[:2] == ["cloud", "bs1"]
    assert result.summary["sessions"]["ok"]["mean"] == pytest.approx(2 / 3)


def test_a_session_lasts_until_its_requests_have_ended(small):
    def session(self, request):
        def later():
            yield self.env.timeout(1)
            yield from self.get("late", size=125_000)

        if request.number == 0:
            self.env.process(self.get(request.file))
            self.env.process(later())

    result = run(small([(0, "a"), (3, "a")]) | with_session(session))
    assert result.sessions.duration_s.tolist() == pytest.approx([MISS, 0])
    assert result.sessions.requests.tolist() == [1, 0]
    assert result.requests.session.tolist() == [0, pd.NA]


class Late(emulator.UE):
    def download(self, request):
        yield self.env.timeout(9)
        yield from super().download(request)


def twice(self, request):
    yield from self.get(request.file)
    yield self.env.timeout(9)
    yield from self.get(request.file)


@pytest.mark.parametrize(
    ("own", "helpers"), [(with_session(twice), ["bs1", "bs2"]), ({"agents.ue": Late}, ["bs2"])]
)
def test_a_user_asks_from_where_it_is_by_then(tmp_path, own, helpers):
    chosen = {
        "topology.sites": write_csv(
            tmp_path / "s.csv", "id,x,y", [("bs1", 0, 0), ("bs2", 1000, 0)]
        ),
        "topology.radius": "200 m",
        "mobility.path": write_csv(tmp_path / "m.csv", "time,x,y", [(0, 0, 0), (10, 1000, 0)]),
        "workload.path": write_csv(tmp_path / "t.csv", "time,file", [(0, "a")]),
    }
    requests = run(chosen | own).requests
    assert requests.helper.tolist() == helpers and not requests.handovers.any()


def test_two_policies_see_the_same_sessions_with_the_same_draws():
    def session(self, request):
        for _ in range(3):
            yield from self.get(self.rng.integers(20))

    chosen = {"topology.users": 2, "workload.requests": 30, "radio.snr_spread": "5 dB"}
    chosen |= {"topology.sites": "one-cell"} | with_session(session)
    none, lru = (run(chosen | {"cache.policy": name}).requests for name in ("none", "lru"))
    assert none.file.tolist() != lru.file.tolist()  # they overlap, and in another order
    drawn = [each.sort_values(["session", "request"]) for each in (none, lru)]
    assert drawn[0].file.tolist() == drawn[1].file.tolist()
    assert drawn[0].radio_s.tolist() == pytest.approx(drawn[1].radio_s.tolist())
    assert none.radio_s.round(9).nunique() == 90


def test_a_request_that_a_ue_ends_is_no_hit_of_a_helper():
    result = run(FEW | {"agents.ue": Surfer, "cache.policy": "none", "workload.requests": 20})
    own, summary = result.requests.query("outcome == 'device'"), result.summary
    assert len(own) > 5 and set(own.source) == {"device"} and own.helper.isna().all()
    assert summary["hit_ratio"] == 0
    assert summary["offload_ratio"] == len(own) / summary["requests"]
    assert {each["level"]: each["requests"] for each in summary["served_by"]} == {
        "devices": len(own), "helpers": 0, "cloud": summary["requests"] - len(own),
    }  # fmt: skip


def test_a_ue_may_keep_the_new_names_for_values_of_its_own():
    class Old(emulator.UE):
        session = None

        def setup(self):
            self.get, self.rng = {}, 7

        def download(self, request):
            assert self.rng == 7
            yield from super().download(request)

    assert run(FEW | {"agents.ue": Old}).requests.equals(run(FEW).requests)


def test_names_are_forgotten_unless_a_cache_holds_them(tmp_path, monkeypatch):
    def session(self, request):
        yield from self.get("logo", size=10)
        for part in range(10):
            yield from self.get(f"{request.number}/{part}", size=10)

    monkeypatch.setattr(own_files, "_YOUNG", 20)
    monkeypatch.setattr("emulator.agents.meters._ROWS_PER_FLUSH", 8)
    chosen = FEW | {"workload.requests": 40, "workload.rate": "0.01 /s", "cache.policy": "wlfu"}
    chosen |= {"cache.capacity": "5 files"} | with_session(session)
    warmed = warm_up(emulator.load_scenario(None, chosen))
    result = emulator.Result(tmp_path, measure(warmed, tmp_path, "agents", True))
    names, own = result.requests.file, warmed.network.catalog.own
    assert names.nunique() == 401 and sum(own.number(name) in own for name in set(names)) < 60
    assert set(result.caches.file) | set(result.events.file) == set(names)
    assert result.requests.query("file == 'logo'").outcome.tolist()[5:] == ["hit"] * 35


def test_sessions_need_not_ask_for_anything(tmp_path):
    def session(self, request):
        yield self.env.timeout(2)

    result = run(FEW | with_session(session), out=tmp_path / "run", events=True)
    assert result.requests.empty and result.events.empty
    assert result.sessions.duration_s.tolist() == pytest.approx([2] * 3)


def test_a_session_may_outlast_the_timeline(monkeypatch):
    def session(self, request):
        yield self.env.timeout(1e9)
        yield from self.get(request.file)

    monkeypatch.setattr("emulator.results.loads.MAX_WINDOWS", 50)
    assert run(FEW | with_session(session)).timeline.requests.tolist() == [0] * 50 + [3]


def test_too_many_requests_at_once_stop_the_run():
    result = run(FEW | {"agents.ue": Browser, "workload.max_in_flight": 4})
    assert result.summary["failures"] == {"the network is overloaded": result.sessions.failed[0]}


def sleeps_for_ever(self, request):
    while True:
        yield self.env.timeout(1)


def asks_for_ever(self, request):
    while True:
        yield from self.get(request.file)


def has_a_child_for_ever(self, request):
    yield self.env.process(sleeps_for_ever(self, request))


def waits_in_vain(self, request):
    yield self.env.event()


def waits_for_all_time(self, request):
    yield self.env.timeout(math.inf)


def waits_for_no_time(self, request):
    while True:
        yield self.env.timeout(0)


def piles_up(self, request):
    parts = []
    while True:
        parts.append(self.get(request.file))


def forgets_to_wait(self, request):
    while self.env.now < 100:
        math.sqrt(2)


def forgets_to_yield(self, request):
    self.get(request.file)


def yields_a_get(self, request):
    yield self.get(request.file)


def reads_a_get(self, request):
    return {"ok": self.get(request.file).ok}


def two_sizes(self, request):
    yield from self.get("logo", size=100 + request.number)


def returning(values):
    return lambda self, request: values


def getting(*arguments):
    def session(self, request):
        yield from self.get(*arguments)

    return session


@pytest.mark.parametrize(
    ("session", "message"),
    [
        (sleeps_for_ever, r"session \d never ends.*workload.max_steps"),
        (asks_for_ever, r"session \d never ends"),
        (has_a_child_for_ever, r"session \d never ends"),
        (waits_in_vain, "session 0 never ends: it waits for an event"),
        (waits_for_all_time, "session 0 never ends: it waits for an event"),
        (waits_for_no_time, "session 0 loops without waiting"),
        (piles_up, "session 0 loops without waiting"),
        (forgets_to_wait, "loops without waiting: it has computed for"),
        (forgets_to_yield, r"self.get\(request.file\) does nothing by itself. Put `yield from`"),
        (yields_a_get, "this yields no SimPy event. Write `yield from self.get"),
        (reads_a_get, "Wait for it, as in `got = yield from"),
        (returning(0.5), "a value that a session returns needs a name"),
        (two_sizes, "'logo' has two sizes: 100 bytes before, and 101 now"),
        (getting(0, 7), "'1' has two sizes: 125,000 bytes in the catalogue"),
        (getting("logo"), "no file 'logo'. For a file of your own, give its bytes"),
        (getting(5), "there is no file 5. `get` takes a number from 0 to 4"),
        (getting("logo", "30 kB"), "a size is a whole number of bytes"),
        (getting("logo", -1), "a size is a whole number of bytes"),
        (getting("", 1), "cannot name a file"),
        (returning({"failed": 1}), "every session has failed already"),
        (returning({"parts": [1]}), "a session takes numbers and text, but parts is"),
    ],
)
def test_a_slip_gets_an_error_with_its_line(session, message, monkeypatch):
    monkeypatch.setattr(spinning, "LIMIT_S", 0.3)
    monkeypatch.setattr("emulator.agents.session_process.FREE_STEPS", 20)
    with pytest.raises(InputError, match=rf"test_own_sessions.py, line \d+: .*{message}"):
        run(FEW | {"workload.max_steps": 100} | with_session(session))


def test_requests_outside_a_session_cannot_go_round_either(monkeypatch):
    class Eager(Surfer):
        def run(self):
            while True:
                yield from self.get(0)

    monkeypatch.setattr("emulator.agents.sessions._MOST_STRAYS_AT_ONCE", 50)
    with pytest.raises(InputError, match=r"line \d+: this loops without waiting: 51 requests"):
        run(FEW | {"agents.ue": Eager})


@pytest.mark.parametrize("sleep", [50, math.inf])
def test_beside_a_ticking_agent_a_session_may_sleep_but_not_for_ever(sleep, monkeypatch):
    class Ticking(emulator.UE):
        def run(self):
            while True:
                yield self.env.timeout(0.1)

        def nap(self):
            yield self.env.timeout(sleep) | self.env.event()

        def session(self, request):
            yield self.env.process(self.nap())

    monkeypatch.setattr("emulator.agents.ending._IDLE_STEPS", 20)
    with pytest.raises(InputError, match="never ends") if sleep > 50 else nullcontext():
        assert run(FEW | {"agents.ue": Ticking}).sessions.duration_s.tolist() == pytest.approx(
            [50] * 3
        )


def test_returned_numbers_of_any_kind_share_a_column(monkeypatch):
    monkeypatch.setattr("emulator.agents.samples._ROWS_PER_TABLE", 2)
    values = [{"v": 2**60 + 1}, {"v": 0.5}, {"v": 2**60 + 1, "w": "x"}]
    sessions = run(FEW | with_session(lambda self, request: values[request.number])).sessions
    assert sessions.v.tolist() == [2.0**60, 0.5, 2.0**60] and sessions.w.count() == 1


def test_sessions_that_end_give_their_steps_back(monkeypatch):
    def session(self, request):
        for _ in range(70):
            yield self.env.timeout(0.001)

    monkeypatch.setattr("emulator.agents.session_process.FREE_STEPS", 20)
    chosen = FEW | {"workload.rate": "0.01 /s", "workload.max_steps": 60}
    assert len(run(chosen | with_session(session)).sessions) == 3


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"cache.policy": "belady"}, "cache.policy: belady needs the future"),
        ({"output.occupancy": True}, "output.occupancy counts the copies of the catalogue's"),
    ],
)
def test_what_cannot_work_with_sessions_is_refused_by_name(more, message):
    with pytest.raises(InputError, match=message):
        run(FEW | {"agents.ue": Browser} | more)
