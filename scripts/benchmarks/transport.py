"""What streaming and TCP cost, and how their delays compare with those of ns-3 and nginx."""

import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from harness import Figure, best_times, show

import emulator
from emulator.runner import measure as measure_phase
from emulator.runner import warm_up

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT))

from tests.peers import nginx, ns3  # noqa: E402

REQUESTS = 10_000
NS3_TIMES = ROOT.parent / "shared" / "data" / "tcp-ns3.csv"
# Misses of 1 MB that never overlap, with a radio of 20 Mbit/s and a faster backhaul.
MISSES = {
    "topology.sites": "one-cell",
    "topology.users": 10,
    "radio.snr": "0 dB",
    "radio.bandwidth": "20 MHz",
    "backhaul.capacity": "100 Mbit/s",
    "catalog.size": "1 MB",
    "cache.policy": "lru",
    "workload.zipf": 0,
    "workload.rate": "0.001 /s",
    "workload.requests": REQUESTS,
}
TCP = {"transport.handshake": "tcp", "transport.keep_alive": "0 s"}
TO_THE_HELPER = TCP | {"transport.access_rtt": "40 ms", "backhaul.latency": "0 ms"}
SLOW_BACKHAUL = {"radio.bandwidth": "100 MHz", "backhaul.capacity": "20 Mbit/s"}
TO_THE_CLOUD = TCP | {"cache.policy": "none", "backhaul.latency": "20 ms"}


def misses(settings: dict[str, Any]) -> Callable[[], dict[str, Any]]:
    warmed = warm_up(emulator.load_scenario(None, MISSES | settings))

    def job() -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            return measure_phase(warmed.copy(), Path(folder), "agents", False)

    return job


def ns3_program(folder: Path) -> Path | None:
    """Compile the download for ns-3, if that is installed."""
    if not (Path("/usr/include/ns3").is_dir() and shutil.which("g++")):
        return None
    libraries = [f"-lns3-{name}" for name in ("core", "network", "internet", "point-to-point")]
    source, program = Path(__file__).with_name("download.cc"), folder / "download"
    for standard in ("-std=c++17", "-std=c++20"):  # which one ns-3 needs depends on its version
        command = ["g++", "-O2", standard, source, "-o", program, *libraries]
        if not (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            return program
    raise RuntimeError(done.stderr)


def cost(folder: Path) -> Iterator[Figure]:
    program, theirs = ns3_program(folder), []

    def in_ns3() -> None:
        if program:
            theirs.append([*map(float, subprocess.check_output(program).split())])

    cases = {
        "the helper": TO_THE_HELPER,
        "the helper, with the slow link in the backhaul": TO_THE_HELPER | SLOW_BACKHAUL,
        "the cloud": TO_THE_CLOUD,
    }
    jobs = [misses(case) for case in ({}, {"backhaul.forwarding": "streaming"}, *cases.values())]
    whole, streamed, *over_tcp, _ = best_times(*jobs, in_ns3, repeats=7)
    yield Figure("A miss of 1 MB, stored whole", whole / REQUESTS * 1e6, "µs")
    yield Figure("... streamed", streamed / whole, "× the time")
    for where, time in zip(cases, over_tcp, strict=True):
        yield Figure(f"... over TCP to {where}", time / whole, "× the time", at_most=5)
        if theirs:
            speed = min(wall for _, wall in theirs) / (time / REQUESTS)
            yield Figure("... ... against ns-3", speed, "× as fast", at_least=40)
    if theirs:
        yield Figure("The download's delay in ns-3", theirs[0][0], "ms")
        yield Figure("... here", jobs[-1]()["delay_s"]["p50"] * 1e3, "ms")


def errors(folder: Path) -> Iterator[Figure]:
    cases = [
        ("main", "radio", True),
        ("main", "backhaul", False),
        ("rate-change", "radio", True),
        ("small-queue", "radio", True),
    ]
    for name, slow_link, has_cache in cases if NS3_TIMES.exists() else ():
        found = [
            abs(ns3.our_ms(folder, each, slow_link, has_cache) / each.request_to_last_byte_ms - 1)
            for each in ns3.downloads_in(NS3_TIMES, name)
        ]
        what = f"Error against ns-3's `{name}`, slow link at the {slow_link}: median"
        yield Figure(what, 100 * statistics.median(found), "%")
        yield Figure("... worst", 100 * max(found), "%")


def through_caches(folder: Path) -> Iterator[Figure]:
    """A miss and then a hit of 10 MB, over two hops and a last link of 20 Mbit/s."""
    size, rate = 10_000_000, 2_500_000
    trace = folder / "twice.csv"
    trace.write_text(f"time,file,size\n0,a,{size}\n100,a,{size}\n")
    for first_hop in (rate, 1_000_000) if nginx.NGINX else ():
        home = folder / str(first_hop)
        home.mkdir()
        with nginx.Servers(home) as servers:
            hub = servers.cache(servers.origin({"a": size}, first_hop), rate)
            site = servers.cache(hub, rate)
            miss, hit = (nginx.Download(site, "a").finish() for _ in range(2))
        settings = {
            **{key: MISSES[key] for key in ("topology.sites", "radio.snr", "radio.bandwidth")},
            "workload.path": str(trace),
            "cache.policy": "lru",
            "backhaul": {"hubs": 1, "latency": "0 ms", "hub_latency": "0 ms"},
            "backhaul.capacity": f"{8 * rate} bit/s",
            "backhaul.core_capacity": f"{8 * first_hop} bit/s",
        }
        what = f"A miss of 10 MB, the first hop at {8 * first_hop / 1e6:g} Mbit/s: nginx"
        yield Figure(what, miss.delay_s, "s")
        for forwarding in ("streaming", "whole"):
            scenario = emulator.load_scenario(None, settings | {"backhaul.forwarding": forwarding})
            delays = emulator.run(scenario).requests.delay_s
            yield Figure(f"... here, `{forwarding}`", delays[0], "s")
        if first_hop == rate:
            yield Figure("The hit after it: nginx", hit.delay_s, "s")
            yield Figure("... here", delays[1], "s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for part in (cost, errors, through_caches):
            show(part(Path(temporary)))
