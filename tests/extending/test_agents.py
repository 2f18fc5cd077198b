"""Users' agents and messages."""

import json

import pytest
import simpy

import emulator
from emulator import InputError, messages
from tests.agents.cases import AIR, down, holders
from tests.extending.tools import SHORT, marked_line
from tests.tools import run

MISS = 0.1 + AIR


class Ping(emulator.Message):
    text: str = ""


class Rumour(emulator.Message):
    file: int
    load: float = 0.25


class Loose(emulator.Message, frozen=False):
    count: int = 0


class Echo(emulator.BaseStation):
    def on_ping(self, ping):
        self.sample(text=ping.text, sender=ping.sender)


class Gossip(Echo):
    def on_done(self, done):
        super().on_done(done)
        if self.name == "bs1":
            self.send("bs2", Rumour(done.request.file), delay=0.5)

    def on_rumour(self, rumour):
        self.prefetch(rumour.file + 1)


def probe(action, period=0.05):
    """Return the settings for an extra agent that does something again and again."""

    class Probe(emulator.Agent):
        def run(self):
            while True:
                yield self.env.timeout(period)
                action(self)

    return {"agents.extra.probe": Probe}


def test_subclasses_that_change_nothing_change_nothing():
    roles = {"ue": emulator.UE, "station": emulator.BaseStation, "cloud": emulator.Cloud}
    agents = {role: type("Mine", (base,), {}) for role, base in roles.items()}
    usual = run(SHORT).summary
    watched = run(SHORT | {"agents": agents} | probe(lambda self: self.sample(n=self.rng.random())))
    for key in ("fingerprint", "duration_s", "messages"):
        assert watched.summary[key] == usual[key]
    assert len(watched.samples) == int(usual["duration_s"] / 0.05)


def test_a_ue_can_wait_before_it_asks(small):
    class Hesitant(emulator.UE):
        params = {"pause": "10 ms"}

        def download(self, request):
            yield self.env.timeout(self.params.pause)
            yield from super().download(request)

    chosen = small([(0, "a")]) | {"agents.ue": Hesitant}
    assert run(chosen).requests.delay_s[0] == pytest.approx(0.01 + MISS)
    row = run(chosen | {"agents.params.pause": "2 s"}).requests.iloc[0]
    assert (row.delay_s, row.control_s) == pytest.approx((2 + MISS, 2))


def test_a_ue_must_end_each_request_once(small):
    class Skipping(emulator.UE):
        def download(self, request):
            for _ in range(self.params.times if request.number == 1 else 1):
                yield from super().download(request)

    chosen = small(list(enumerate("abc"))) | {"agents.ue": Skipping}
    with pytest.raises(InputError, match=r"request 1 will never end\. Skipping\.download must"):
        run(chosen | {"agents.params.times": 0})
    with pytest.raises(InputError, match=r"line \d+: request 1 has ended already"):
        run(chosen | {"agents.params.times": 2})


def test_a_handler_of_nothing_and_a_policy_that_never_runs_get_warnings(small):
    class Replacing(emulator.BaseStation):
        def on_done(self, done):
            self.last = done.request.file

        def on_arrival(self, message):
            pass

    chosen = small([(0, "a")]) | {"agents.station": Replacing}
    handler, policy = run(chosen).summary["warnings"]
    assert "on_arrival handles no kind" in handler and "No policy ran" in policy
    debugger = emulator.debug(None, chosen)
    debugger.resume()
    assert debugger.show("bs1").split()[-2:] == ["last", "0"]
    assert debugger.show("agent cloud") == "cloud: Cloud"


def test_a_probe_sees_the_queues(small):
    look = probe(lambda self: self.sample(queue=self.queues()["radio:bs1"]))
    result = run(small([(0, "a")] * 3, 1, holders(1)) | {"radio.sharing": "fifo"} | look)
    assert result.samples.values.tolist() == [
        [pytest.approx(0.05 * n), "probe", 4 - n] for n in (1, 2, 3)
    ]


def test_a_user_is_reached_by_name_before_it_has_asked_for_anything(small):
    class Listener(emulator.UE):
        def on_ping(self, ping):
            self.send(ping.sender, Ping(f"{self.name} here"))

    class Caller(emulator.Agent):
        def setup(self):
            self.send("ue2", Ping())

        def on_ping(self, ping):
            self.sample(text=ping.text)

    chosen = {"topology.users": 3, "agents.ue": Listener, "agents.extra.caller": Caller}
    assert run(small([(0, "a")]) | chosen).samples.text.tolist() == ["ue2 here"]


def test_a_fault_stops_an_agents_process_and_starts_it_again(small):
    chosen = small([(0, "a")]) | probe(lambda self: self.sample(), 0.04) | down("probe", 0.05, 0.05)
    assert run(chosen).samples.time_s.tolist() == pytest.approx([0.04, 0.14])


@pytest.mark.parametrize("policy", ["lru", "qlru-dd", "arc", "s3-fifo", "gdsize", "wlfu", "random"])
def test_a_prefetched_file_crosses_the_backhaul_and_is_admitted(small, policy):
    class Prefetcher(emulator.BaseStation):
        def on_done(self, done):
            super().on_done(done)
            following = self.files.number(str(int(self.files.name(done.request.file)) + 1))
            began, held = self.env.now, (yield self.prefetch(following))
            self.sample(held=held, took=self.env.now - began, files=len(self.cache))
            assert list(self.cache) == [file for file in self.cache if file in self.cache]

    chosen = {"agents.station": Prefetcher, "cache.policy": policy, "cache.capacity": "3 files"}
    result = run(small([(n, n) for n in range(20)]) | chosen)
    assert result.requests.outcome.tolist() == ["miss"] + ["hit"] * 19
    assert result.summary["backhaul_bytes"] == 20 * 125_000
    assert result.samples.held.tolist() == [True] * 19 + [False]
    assert result.samples.took.tolist() == pytest.approx([0.1] * 19 + [0])
    assert result.samples.files.max() == 3


def test_a_prefetch_that_fails_or_cannot_be_kept_admits_nothing(small):
    chosen = small([(0, "a"), (5, "b")], 2) | {"agents.station": Gossip}
    assert run(chosen).summary["backhaul_bytes"] == 2 * 125_000
    chosen |= {"cache.policy": "lru", "workload.requests": 1}
    assert "b" in run(chosen).caches.file.tolist()
    assert "b" not in run(chosen | down("backhaul:bs2", 0.7)).caches.file.tolist()


@pytest.fixture
def gossip(small):
    pings = probe(lambda self: self.send("bs1", Ping("<b>hello</b>")))
    return small([(0, "a"), (5, "b")], 2) | {"agents.station": Gossip} | pings


@pytest.mark.parametrize("events", [True, False])
def test_explain_draws_a_new_kind(gossip, events):
    text = str(emulator.explain(run(gossip, events=events), 0))
    assert "RUMOUR  file a, load 0.25" in text
    assert "PING  text <b>hello</b>, 3 times" in text


def test_a_new_kind_is_in_the_events_and_perfetto_and_stops_the_debugger(gossip, tmp_path):
    result = run(gossip, events=True)
    rumours = result.events.query("kind == 'RUMOUR'")
    assert rumours[["request", "file"]].values.tolist() == [[0, "a"], [1, "b"]]
    assert result.events.kind[rumours.cause].tolist() == ["DONE", "DONE"]
    assert result.events.query("kind == 'PING'").request.isna().all()
    emulator.export(result, format="perfetto", out=tmp_path / "trace.json")
    entries = json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    assert {"RUMOUR", "PING"} <= {entry["name"] for entry in entries if entry["ph"] == "s"}
    emulator.export(result, format="csv", table="samples", out=tmp_path / "samples.csv")
    assert '"<b>hello</b>"' in (tmp_path / "samples.csv").read_text()
    debugger = emulator.debug(result)
    debugger.break_on("RUMOUR file b")
    debugger.resume()
    assert debugger.event.event == rumours.event.iloc[1]


class Clumsy(emulator.BaseStation):
    def on_inquiry(self, inquiry):
        super().on_inquiry(inquiry)
        if inquiry.request.number == 1:
            self.think(inquiry)

    def think(self, inquiry):
        return inquiry.request.fiel  # here


class ClumsyLater(Clumsy):
    def on_inquiry(self, inquiry):
        yield self.start(self.ponder(inquiry))

    def ponder(self, inquiry):
        yield self.env.timeout(0.25)
        super().on_inquiry(inquiry)


@pytest.mark.parametrize(("station", "time"), [(Clumsy, 1), (ClumsyLater, 1.25)])
def test_an_exception_ends_the_run_with_its_line_and_stops_the_debugger(small, station, time):
    chosen = small([(0, "a"), (1, "b"), (2, "c")]) | {"agents.station": station}
    place = marked_line(Clumsy.think) + "AttributeError"
    with pytest.raises(InputError, match=place) as raised:
        run(chosen)
    assert isinstance(raised.value.__cause__, AttributeError)
    debugger = emulator.debug(None, chosen)
    with pytest.raises(InputError, match=place):
        debugger.resume()
    assert (debugger.time, debugger.event.request) == (time, 1)
    assert "bs1" in debugger.show("bs1")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda self: self.send("bs11", Ping()), "no agent 'bs11' to send to. Did you mean 'bs1'"),
        (lambda self: self.send(7, Ping()), "no agent 7"),
        (lambda self: self.broadcast("bs1", Ping()), "takes several names"),
        (lambda self: self.send("bs1", "hello"), "'hello' is no message"),
        (lambda self: self.send("bs1", Ping), "is no message"),
        (lambda self: self.send("bs1", Ping(([],))), "Ping.text is tuple, which another"),
        (lambda self: self.send("bs1", Loose()), "Loose could be changed"),
        (lambda self: self.send("bs1", Ping(), -1), "cannot have a delay of -1"),
        (lambda self: self.params.period, "no parameter 'period'. Set agents.params.period"),
        (lambda self: self.sample(queues={}), "takes numbers and text"),
        (lambda self: [self.sample(x=x) for x in (1, "one")], "x was a number"),
        (lambda self: self.files.name(-1), "there is no file -1"),
    ],
)
def test_a_mistake_is_named_with_its_line(small, action, message):
    with pytest.raises(InputError, match=rf"test_agents\.py, line \d+: .*{message}"):
        run(small([(0, "a")]) | {"agents.station": Echo} | probe(action))


def test_a_message_with_no_handler_is_an_error(small):
    with pytest.raises(InputError, match=r"bs1 got PING from probe .* subclass of BaseStation a"):
        run(small([(0, "a")]) | probe(lambda self: self.send("bs1", Ping())))


class Misspelt(emulator.BaseStation):
    def on_inquery(self, inquiry):
        pass


class Constructed(emulator.Agent):
    def __init__(self):
        pass


class Declaring(emulator.Agent):
    params = {"period": 1.0}


class Impatient(emulator.Cloud):
    def on_fetch(self, fetch):
        self.env.timeout(1)


class Counting(emulator.Cloud):
    def on_fetch(self, fetch):
        yield 0.5


class Forgetful(emulator.UE):
    def download(self, request):
        super().download(request)


class Grabbing(emulator.BaseStation):
    def setup(self):
        self.jobs = []


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        ({"station": Misspelt}, "nothing calls Misspelt.on_inquery. Did you mean on_inquiry"),
        ({"cloud": Impatient}, r"line \d+: self.env.timeout\(1\) does nothing by itself"),
        ({"ue": Forgetful}, "Put `yield from` before it"),
        ({"cloud": Counting}, r"line \d+: RuntimeError: Invalid yield value. Yield a SimPy"),
        ({"extra": {"x": Constructed}}, r"has an __init__. Rename it to setup"),
        ({"cloud": Echo}, "is no subclass of emulator.Cloud"),
        ({"extra": {"x": Echo}}, "in agents.ue, .station or .cloud"),
        ({"extra": {"bs1": Declaring}}, "agents.extra.bs1: another agent has that name"),
        ({"extra": {"x": Declaring}, "params": {"perod": 2}}, "Did you mean 'period'"),
        ({"extra": {"x": Declaring}, "params": {"period": "2 s"}}, "must be a number"),
        ({"params": {"period": 2}}, "no agent of your own"),
        ({"station": "Echo"}, "Write it like 'mine:Echo'"),
        ({"station": Grabbing}, r"sets self\.jobs"),
    ],
)
def test_a_bad_table_is_refused(small, agents, message):
    with pytest.raises(InputError, match=message):
        run(small([(0, "a")]) | {"agents": agents})


def test_a_parameter_that_nothing_names_gets_a_warning(small):
    chosen = small([(0, "a")]) | probe(lambda self: self.sample(n=self.params["n"]))
    result = run(chosen | {"agents.params": {"n": 3, "m": 4}})
    assert result.samples.n[0] == 3
    assert [text[:16] for text in result.summary["warnings"]] == ["agents.params.m:"]


def test_a_list_among_the_parameters_is_each_agents_own(small):
    class Taking(emulator.BaseStation):
        def setup(self):
            self.sample(took=self.params.items_left.pop())

    chosen = {"agents.station": Taking, "agents.params.items_left": [1, 2]}
    result = run(small([(0, "a")], 2) | chosen)
    assert result.samples.took.tolist() == [2, 2]
    assert result.scenario.agents.params == {"items_left": [1, 2]}


def test_the_fast_engine_refuses_agents():
    with pytest.raises(InputError, match=r"agents\.station: the fast engine runs no agents"):
        run({"agents.station": Echo}, engine="fast")


def test_a_kind_is_immutable_and_cannot_take_a_built_in_name():
    with pytest.raises(AttributeError, match="immutable"):
        Ping().text = "changed"
    for name in ("Ack", "Start"):
        with pytest.raises(InputError, match="is a built-in kind of event"):
            type(emulator.Message)(name, (emulator.Message,), {})
    with pytest.raises(InputError, match="every message has a 'sender'"):

        class Signed(emulator.Message):
            sender: str


# Whatever users' agents do, the run ends.


def test_a_probe_whose_messages_are_always_under_way_lets_the_run_end(small):
    pings = probe(lambda self: self.send("bs1", Ping(), delay=1))
    result = run(small([(0, "a")]) | {"agents.station": Echo} | pings)
    assert result.summary["duration_s"] == pytest.approx(1.15)


@pytest.mark.parametrize("delay", [0.5, 0])
def test_agents_that_answer_each_other_for_ever(small, delay):
    class Rally(emulator.BaseStation):
        def on_ping(self, ping):
            self.send("bs1" if self.name == "bs2" else "bs2", ping, delay)

    chosen = small([(0, "a")], 2) | {"agents.station": Rally}
    chosen |= probe(lambda self: self.send("bs1", Ping()), 0.1)
    if delay:
        assert run(chosen).summary["duration_s"] == pytest.approx(10.6)
    else:
        with pytest.raises(InputError, match="while no time passed"):
            run(chosen)


def test_a_handler_that_waits_for_ever_is_given_up(small):
    class Waiting(emulator.BaseStation):
        def on_done(self, done):
            yield simpy.Store(self.env).get()

    summary = run(small([(0, "a")]) | {"agents.station": Waiting}).summary
    assert summary["duration_s"] == pytest.approx(MISS + 10)


@pytest.mark.parametrize("more", [{}, {"control.timeout": "50 ms"}, probe(lambda self: None)])
def test_a_request_that_can_never_end_is_an_error(small, monkeypatch, more):
    monkeypatch.setattr("emulator.agents.ending._IDLE_STEPS", 5000)

    class Deaf(emulator.Cloud):
        def on_fetch(self, fetch: messages.Fetch):
            pass

    with pytest.raises(InputError, match="request 0 will never end: ue1 waits for its file"):
        run(small([(0, "a")]) | {"agents.cloud": Deaf} | more)
