"""Sites with sectors, users indoors, and handovers by hysteresis."""

import math
import re

import numpy as np
import pytest

import emulator
from emulator.debugger import lateness
from emulator.debugger.radio_view import distances
from emulator.debugger.viewing import Segment
from emulator.support.errors import InputError
from tests.tools import run, write_csv


def words(text):
    return " ".join(str(text).split())


@pytest.fixture
def street(tmp_path):
    """Return the settings of two sites, 400 m apart, whose first sectors face each other."""

    def settings(trace, users=(("ann", 100, 0),), **more):
        sites = [("west", 0, 0), ("east", 400, 0)]
        return {
            "topology.sites": write_csv(tmp_path / "sites.csv", "id,x,y", sites),
            "topology.users": write_csv(tmp_path / "users.csv", "id,x,y", users),
            "topology.radius": "1 km",
            "radio.snr_at_1m": "90 dB",
            "radio.path_loss": 3,
            "radio.sectors": 3,
            "radio.sharing": "fair",
            "helpers.west.azimuth": "90 deg",
            "helpers.east.azimuth": "270 deg",
            "workload.path": write_csv(tmp_path / "trace.csv", "time,user,file", trace),
            "cache.policy": "lru",
            "cache.capacity": "1 file",
            "delivery.rule": "strongest",
        } | {key.replace("__", "."): value for key, value in more.items()}

    return settings


def test_a_sites_name_stands_for_its_cache_and_its_sectors(street):
    users = [("ann", 100, 0), ("bob", -50, -87)]  # in front of west-1 and of west-2
    trace = [(0, "ann", "a"), (10, "bob", "b"), (20, "ann", "c"), (20, "ann", "d")]
    debugger = emulator.debug(None, street(trace, users))
    debugger.watch("eviction west-3")
    assert [(e.sender, e.file) for e in debugger.until(15)] == [("west-2", "a")]
    assert debugger.cache("west") == debugger.cache("west-3") == ["b"]
    assert re.findall(r"^  (\S+) +held", debugger.show("file b"), re.M) == ["west", "east"]
    assert debugger.show("policy west-2") == debugger.show("policy west")
    assert re.findall(r"(west-\d) +azimuth (\d+)", debugger.show("west")) == [
        ("west-1", "90"), ("west-2", "210"), ("west-3", "330"),
    ]  # fmt: skip
    assert debugger.show("cache west") == debugger.show("west")
    assert "site west, whose sectors share" in words(debugger.show("west-2"))

    debugger.delete()
    debugger.watch("ACK NACK east")
    debugger.break_on("queue radio:west > 1")
    answers = [event for event in debugger.resume() if event.kind == "NACK"]
    assert {event.sender for event in answers} == {"east-1", "east-2", "east-3"}
    assert debugger.event.link == "radio:west-1"
    assert re.findall(r"west-\d: (\d)", debugger.show("radio:west")) == ["2", "0", "0"]
    with pytest.raises(InputError, match="radio:west'"):
        debugger.break_on("queue west > 1")


def test_a_miss_beside_a_holder_is_put_down_to_the_rule(street, tmp_path):
    holds = write_csv(tmp_path / "placement.csv", "helper,file", [("east", "a")])
    settings = street([(0, "ann", "a"), (9, "ann", "b")], cache__policy="static")
    result = run(settings | {"cache.placement": holds}, events=True)
    text = words(emulator.explain(result, 0))
    assert "east held the file, but the rule `strongest` takes the best link." in text
    assert "That was west-1, which had to fetch it." in text
    assert re.search(r"The holders east-\d, east-\d, east-\d are sectors of east", text)
    assert "held the file" not in words(emulator.explain(result, 1))
    shown = float(re.search(r"throughput ([\d.]+) Mbit/s", text)[1])
    first = result.requests.iloc[0]
    assert shown == pytest.approx(8e-6 * first.size_bytes / first.delay_s, rel=0.01)


def test_a_fetch_a_decision_and_a_fault_are_the_whole_sites(street):
    users = [("ann", 100, 0), ("bob", -50, -87)]
    trace = [(0, "ann", "a"), (0.01, "bob", "a"), (10, "ann", "a")]
    faults = [{"target": "west-3", "at": "10.001 s", "duration": "1 s"}]
    settings = street(trace, users, backhaul__coalesce=True, faults=faults)
    result = run(settings, events=True)
    joined = str(emulator.explain(result, 1))
    assert "It joined the fetch that west had begun for request 0." in joined
    assert sorted(re.findall(r"^  (\S+) +(?:insert|refresh)$", joined, re.M)) == ["east", "west"]
    assert "That took down all the sectors of west." in words(emulator.explain(result, 2))
    assert emulator.debug(result).show("pending").count("DOWN") == 1

    plain = {key: value for key, value in settings.items() if "azimuth" not in key}
    plain = run(plain | {"radio.sectors": 1, "faults": []})
    difference = emulator.diff(plain, result).summary
    assert difference["settings"]["radio.sectors"][1] == 3
    assert difference["same_requests"] and difference["delay_difference_s"]["pairs"] == 3


def test_a_stall_is_not_put_down_to_the_backhaul_of_a_distant_site(street):
    faults = [{"target": f"backhaul:{site}", "at": "0 s"} for site in ("west", "east")]
    result = run(street([(0, "ann", "a")], topology__radius="200 m", faults=faults))
    row = result.requests.to_dict("records")[0] | {"helper": None}
    (named,) = lateness._faults(Segment([row], 0.0, 1.0), result)
    assert "backhaul:west" in named


def test_a_user_indoors_has_the_links_that_its_offers_had(street, tmp_path):
    rule = tmp_path / "rule.py"
    rule.write_text(
        "import emulator\n\n@emulator.delivery_rule(compiled=False)\n"
        "def first(offers, request):\n    offers[0].sends = True\n"
    )
    settings = street([(0, "ann", "a")], radio__indoor=1.0, radio__interference="full")
    settings |= {"radio.model": "umi", "delivery.rule": f"{rule}:first"}
    del settings["radio.snr_at_1m"], settings["radio.path_loss"]
    result = run(settings, events=True)
    explanation, shown = emulator.explain(result, 0), words(emulator.debug(result).show("ann"))
    offers = [event for event in explanation.events if event.kind == "OFFER"]
    snrs = {offer.helper: f"{10 * math.log10(offer.snr):.1f}" for offer in offers}
    assert dict(re.findall(r"(\S+) \(\d+ m, SNR (\S+) dB\)", shown)) == snrs
    for text in (shown, words(explanation)):
        assert f"indoors, behind a {result.users.wall[0]} wall" in text
    # Under `full`, what the UE measured is what the air then gave it.
    sinr = f"{result.requests.sinr_db[0]:.1f}"
    assert sinr != snrs["west-1"]
    assert f"west-1 no {snrs['west-1']} dB {sinr} dB" in words(explanation)


def test_a_handover_by_hysteresis_and_its_interruption(street, tmp_path):
    path = write_csv(
        tmp_path / "walk.csv", "user,time,x,y", [("ann", 0, 150, 0), ("ann", 9, 350, 0)]
    )
    settings = street([(0, "ann", "a")], catalog__size="100 MB", mobility__path=path)
    settings |= {"mobility.hysteresis": "3 dB", "mobility.interruption": "70 ms"}
    del settings["topology.users"]
    debugger = emulator.debug(None, settings)
    debugger.break_on("LINK_FAILURE")
    debugger.resume()
    assert "+70 ms request 0 an interruption ends at ann" in words(debugger.show("pending"))
    assert "waits for the interruption of a handover" in words(debugger.show("ann"))
    text = words(emulator.explain(run(settings, events=True), 0))
    assert "stronger than any sender by the hysteresis of 3.0 dB" in text
    assert "After an interruption of 70 ms, the UE handed over to east-1." in text


def test_with_wrap_around_a_site_is_as_far_as_its_nearest_copy():
    ring = 500 * np.exp(1j * np.pi / 3 * np.arange(6))
    sites = np.array([(0, 0), *zip(ring.real, ring.imag, strict=True)])
    # Among seven sites that wrap around, each is a neighbour of all the others.
    assert distances(sites, sites[1], True) == pytest.approx([500, 0, 500, 500, 500, 500, 500])
    assert distances(sites, sites[1], False).max() == pytest.approx(1000)
