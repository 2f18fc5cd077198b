"""SimPy runs every agent, and agents share nothing but immutable messages."""

import pytest
import simpy
from msgspec import Struct
from msgspec.structs import replace

from emulator import BaseStation
from emulator.agents import messages
from emulator.agents.bus import Bus
from emulator.agents.messages import Message, RequestMessage
from emulator.support.errors import InputError
from tests.agents.cases import AIR, down, holders
from tests.tools import run

FRONTHAUL = {"harq.packets": 4, "fronthaul.snr": "5 dB"}
MIMO = {"mimo.slot": "5 ms"}


@pytest.mark.parametrize(
    ("kind", "handler", "settings"),
    [
        ("UE", "on_nack", {}),
        ("UE", "on_file", {}),
        ("BaseStation", "on_inquiry", {}),
        ("BaseStation", "on_select", {}),
        ("BaseStation", "on_file", {}),
        ("BackhaulLink", "on_fetch", {}),
        ("BackhaulLink", "on_file", {}),
        ("FronthaulLink", "on_fetch", FRONTHAUL),
        ("Cloud", "on_fetch", {}),
        ("Coordinator", "on_report", MIMO),
    ],
)
@pytest.mark.parametrize("events", [False, True])
def test_a_handler_that_waits_adds_exactly_its_wait(
    small, slow_down, kind, handler, settings, events
):
    chosen = small([(0, "a")], 2) | settings
    usual = run(chosen).requests.delay_s[0]
    slow_down(kind, handler, 0.0123)
    slower = run(chosen, events=events).requests.delay_s[0]
    assert slower - usual == pytest.approx(0.0123, abs=1e-12)


def test_a_wait_keeps_the_chain_of_causes(small, slow_down):
    slow_down("Cloud", "on_fetch", 0.0123)
    events = run(small([(0, "a"), (0.005, "b")]), events=True).events
    sent = events.query("sender == 'cloud'")
    causes = events.loc[sent.cause]
    assert causes[["kind", "request"]].values.tolist() == [["FETCH", 0], ["FETCH", 1]]


def test_handlers_can_queue_for_a_simpy_resource(small):
    class OneAtATime(BaseStation):
        def setup(self):
            self.processor = simpy.Resource(self.env)

        def on_inquiry(self, inquiry):
            with self.processor.request() as turn:
                yield turn
                yield self.env.timeout(0.004) & self.env.timeout(0.01)
            super().on_inquiry(inquiry)

    result = run(small([(0, "a")] * 3, 1, holders(1)) | {"agents.station": OneAtATime})
    assert result.requests.delay_s.tolist() == pytest.approx([AIR + n / 100 for n in (1, 2, 3)])


def test_a_fault_interrupts_a_handler_that_waits(small, slow_down):
    slow_down("BaseStation", "on_inquiry", 0.01)
    result = run(small([(0, "a")], 1, holders(1)) | down("bs1", 0.002, 0.003), events=True)
    # The station is back before its wait would have ended, but answers only the second inquiry.
    assert result.events.query("kind == 'ACK'").time_s.tolist() == pytest.approx([0.06])
    assert result.requests.delay_s[0] == pytest.approx(0.06 + AIR)


def test_a_new_kind_is_recorded_with_no_other_change(small, monkeypatch):
    monkeypatch.setattr(messages, "KINDS", {})

    class LoadHint(Message, frozen=True):
        load: float

    class Gossip(BaseStation):
        def on_inquiry(self, inquiry):
            super().on_inquiry(inquiry)
            if self.name == "bs1":
                self.send("bs2", LoadHint(0.5), delay=1.0)

    chosen = small([(0, "a")], 2) | {"agents.station": Gossip}
    with pytest.raises(InputError, match="Give Gossip a method on_load_hint"):
        run(chosen)
    Gossip.on_load_hint = lambda self, hint: None
    last = run(chosen, events=True).events.iloc[-1]
    shown = last[["time_s", "kind", "sender_role", "receiver", "detail"]].tolist()
    assert shown == [1.0, "LOAD_HINT", "helper", "bs2", "load 0.5"]


def is_immutable(value):
    if isinstance(value, Struct):
        fields = [getattr(value, name) for name in value.__struct_fields__]
        return value.__struct_config__.frozen and all(map(is_immutable, fields))
    if isinstance(value, tuple | frozenset):
        return all(map(is_immutable, value))
    return type(value) in (type(None), bool, int, float, complex, str)


def test_messages_hold_only_immutable_values(monkeypatch):
    seen, deliver = [], Bus.deliver

    def spy(bus, message, *rest):
        seen.append(message)
        deliver(bus, message, *rest)

    monkeypatch.setattr(Bus, "deliver", spy)
    common = {
        "topology.sites": "two-cells",
        "catalog.files": 20,
        "workload": {"requests": 300, "rate": "30 /s", "warmup": 0},
        "cache": {"policy": "lru", "capacity": "5 files", "fill": "fetch"},
        "control": {"loss": 0.2, "latency": "1 ms"},
        "backhaul": {
            "capacity": "1 Gbit/s",
            "latency": "2 ms",
            "sharing": "fifo",
            "coalesce": True,
        },
        "faults": [
            {"target": target, "at": f"{at} s", "duration": "0.5 s"}
            for at, target in enumerate(["bs1", "backhaul:bs2", "cloud"], 1)
        ],
    }
    # The features that exclude each other get a run each.
    for features in (
        {"delivery.rule": "fastest", "radio.sharing": "fair", "radio.snr_spread": "3 dB"},
        {"cooperation.capacity": "50 Mbit/s", "mimo.mode": "hybrid"},
        FRONTHAUL | {"backhaul.capacity": "unlimited", "radio.sharing": "fifo"},
        {"mobility.speed": "300 m/s", "mobility.step": "20 ms", "radio.interference": "active"},
        {"transport": {}, "workload.requests": 20},
        {"backhaul.forwarding": "streaming", "catalog.max_age": "1 h", "workload.requests": 20},
    ):
        run(common | features)

    declared = {kind for kind in vars(messages).values() if isinstance(kind, type)}
    sendable = {kind for kind in declared - {Message} if issubclass(kind, Message) and kind.kind}
    assert set(map(type, seen)) == sendable
    # The exception is a first byte's `inflow`, by which its receiver senses the wire.
    plain = [replace(m, inflow=None) if isinstance(m, messages.FirstByte) else m for m in seen]
    assert all(map(is_immutable, plain))
    assert not is_immutable(RequestMessage(messages.Request(0, 0, 0, 0, helpers=["bs1"])))
