"""What the agents cost, in bare SimPy timeouts of the same run, and what memory they take."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import simpy
from harness import Figure, bare_timeouts, best_times, run_command, show
from ns.packet.dist_generator import DistPacketGenerator
from ns.packet.sink import PacketSink
from ns.port.port import Port
from ns.port.wire import Wire

import emulator
from emulator.runner import measure as measure_phase
from emulator.runner import warm_up

TIMEOUTS, REQUESTS, PACKETS = 2_000_000, 50_000, 200_000
# Chosen to put the busiest link of each kind at a utilisation of about 0.7.
LOADED = {
    "workload.rate": "35 /s",
    "backhaul.capacity": "2 Mbit/s",
    "radio.sharing": "fair",
    "backhaul.sharing": "fair",
}
PACKET_BY_PACKET = {
    "topology.sites": "one-cell",
    "cache.policy": "none",
    "harq.packets": 200,
    "workload.rate": "1 /s",
    "workload.requests": PACKETS // 200,
}


def emulation(base: str | None, settings: dict[str, Any], events: bool = False) -> Callable:
    """Warm a scenario up, and return a job that emulates it and writes its tables."""
    scenario = emulator.load_scenario(base, {"workload.requests": REQUESTS} | settings)
    warmed = warm_up(scenario)

    def job() -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            return measure_phase(warmed.copy(), Path(folder), "agents", events)

    return job


def requests() -> Iterator[Figure]:
    jobs = (emulation("berlin", {}), emulation("berlin", {}, True), emulation("berlin", LOADED))
    bare, ideal, recorded, loaded = best_times(lambda: bare_timeouts(TIMEOUTS), *jobs, repeats=7)
    yield Figure("Bare SimPy timeouts", TIMEOUTS / bare, "/s")
    yield Figure("Emulated requests at density 5.9", REQUESTS / ideal, "/s")
    yield Figure("... each", ideal / REQUESTS / (bare / TIMEOUTS), "timeouts", at_most=100)
    yield Figure("... with `--events`", recorded / ideal, "× the time", at_most=2)
    timeline = emulator.run(emulator.load_scenario("berlin", LOADED)).timeline
    radio, backhaul = (
        timeline.filter(like=f"utilisation:{kind}:").mean().max() for kind in ("radio", "backhaul")
    )
    what = f"... with fair sharing; the busiest radio at {radio:.2f}, and link at {backhaul:.2f}"
    yield Figure(what, loaded / ideal, "× the time", at_most=2)


def overload() -> Iterator[Figure]:
    """The radios can carry a fraction of this load, so their queues grow with the requests."""
    busy = {"cache.policy": "lru", "workload.rate": "200 /s", "radio.sharing": "fair"}
    jobs = (emulation("berlin", busy | {"workload.requests": count}) for count in (2000, 20_000))
    few, many = best_times(*jobs, clock=time.process_time)
    what = "20,000 requests of an overload under fair sharing, against 2,000"
    yield Figure(what, many / few, "× the CPU time", at_most=20)


def ns_packets() -> None:
    """Send packets from a source through one port and one wire to a sink, with no answers."""
    env = simpy.Environment()
    source = DistPacketGenerator(env, "source", lambda: 1.0, lambda: 1000)
    source.out = port = Port(env, rate=16_000)
    port.out = wire = Wire(env, lambda: 0.1)
    wire.out = PacketSink(env)
    env.run(until=PACKETS)


def packets() -> Iterator[Figure]:
    job = emulation(None, PACKET_BY_PACKET)
    attempts = PACKETS + job()["retransmissions"]
    bare, ours, theirs = best_times(lambda: bare_timeouts(TIMEOUTS), job, ns_packets, repeats=5)
    cost = ours / attempts
    yield Figure("A HARQ attempt of one sender", cost / (bare / TIMEOUTS), "timeouts", at_most=15)
    yield Figure(
        "... against a packet through a port and a wire of ns.py",
        theirs / PACKETS / cost,
        "× as fast",
    )


def memory() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        run = ["run", "berlin", "--out", folder, "--force"]
        for flags in ([], ["--events"]):
            short, long = (
                run_command(*run, *flags, f"--set=workload.requests={count}")[1]
                for count in (100_000, 1_000_000)
            )
            yield Figure(
                f"Peak memory, 10⁵ emulated requests{' with events' * len(flags)}", short, "MB"
            )
            yield Figure("... with 10⁶", long / short, "×", at_most=1.15)


def measure() -> Iterator[Figure]:
    yield from requests()
    yield from overload()
    yield from packets()
    yield from memory()


if __name__ == "__main__":
    show(measure())
