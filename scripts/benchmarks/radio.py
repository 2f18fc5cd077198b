"""What interference and movement cost a request, and how that grows with the city."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import CRRM
import numpy as np
from harness import Figure, best_times, run_command, show

import emulator
from emulator.agents import Emulation
from emulator.agents.kernel import Kernel
from emulator.agents.media.channel import Channel
from emulator.network import build_network
from emulator.runner import warm_up
from emulator.runner.warmup import Warmed

SPACING = 200  # metres, between sites on average
REQUESTS = 10_000
RADIO = {
    "radio.model": "umi",
    "topology.strongest": 3,
    "radio.efficiency": "lte",
    "radio.sharing": "fair",
    "delivery.fetcher": "best-snr",
    "delivery.rule": "single",
    "cache.policy": "lru",
    "workload.requests": REQUESTS,
}
ACTIVE = {"radio.interference": "active"}
MOVING = {"mobility.speed": ["1 m/s", "14 m/s"]}
# Requests a second for each site that keep the radios about 30% busy.
LOAD, LOAD_WITHOUT_INTERFERENCE, LOAD_WITH_BOTH = 2.1, 6.3, 1.9


def city(folder: Path, sites: int, load: float = LOAD) -> dict[str, Any]:
    """Return the settings of Poisson sites, with the same density and load however many."""
    places = np.random.default_rng(sites).uniform(0, SPACING * sites**0.5, (sites, 2))
    np.savetxt(path := folder / f"{sites}.csv", places, "%.1f", ",", header="x,y", comments="")
    chosen = {"topology.sites": str(path), "topology.users": 10 * sites}
    return RADIO | chosen | {"workload.rate": f"{load * sites:g} /s"}


def agents_of(warmed: Warmed) -> Emulation:
    own = warmed.copy()
    return Emulation(own.network, own.stores, own.requests, 1e6, lambda served: None)


def cost(*settings: dict[str, Any]) -> tuple[list[float], list[float]]:
    """Return the least wall time of a request, once the agents exist, and the utilisation."""
    scenarios = [warm_up(emulator.load_scenario(None, each)) for each in settings]
    best, busy = [np.inf] * len(settings), [0.0] * len(settings)
    for _ in range(3):
        for index, warmed in enumerate(scenarios):
            emulation, start = agents_of(warmed), time.perf_counter()
            emulation.run()
            each = (time.perf_counter() - start) / warmed.network.workload.requests
            best[index] = min(best[index], each)
            busy[index] = (
                emulation.tallies()["radio_time"].mean() / warmed.network.workload.duration
            )
    return best, busy


def slowdown(what: str, usual: dict[str, Any], change: dict[str, Any], most: float) -> Figure:
    (before, after), (_, busy) = cost(usual, usual | change)
    return Figure(
        f"{what}, at a utilisation of {busy:.2f}", after / before, "× the time", None, most
    )


def requests(folder: Path) -> Iterator[Figure]:
    usual, busier = city(folder, 100), city(folder, 100, LOAD_WITHOUT_INTERFERENCE)
    yield slowdown("A request among 100 sites with `active`", usual, ACTIVE, 4)
    yield slowdown("... with movement", busier, MOVING, 2)
    interfering = city(folder, 100, LOAD_WITH_BOTH) | ACTIVE
    yield slowdown("... with both, against `active` alone", interfering, MOVING, 2)
    # Long enough for the large network to be as busy as the small one.
    large = city(folder, 10_000) | ACTIVE | {"workload.requests": 6 * REQUESTS}
    (among_few, among_many), busy = cost(usual | ACTIVE, large)
    what = f"A request with `active` among 10,000 sites, at {busy[1]:.2f}, against one among 100"
    yield Figure(what, among_many / among_few, "× the time", at_most=2)


def crrm_sinrs(warmed: Warmed, users: int) -> Callable[[], None]:
    topology = warmed.network.topology

    def job() -> None:
        parameters = CRRM.Parameters(
            cell_locations=np.insert(topology.sites.xy, 2, 10, axis=1),
            ue_initial_locations=np.insert(topology.users.xy[:users], 2, 1.5, axis=1),
            pathloss_model_name="UMi", LOS=False, h_BS_default=10, h_UT_default=1.5,
        )  # fmt: skip
        CRRM.Simulator(parameters).sinr.update()

    return job


def set_up(folder: Path) -> Iterator[Figure]:
    settings = city(folder, 2700) | {"topology.users": 100_000, "radio.interference": "full"}
    scenario = emulator.load_scenario(None, settings)
    ours, theirs = best_times(
        lambda: agents_of(warm_up(scenario)), crrm_sinrs(warm_up(scenario), 10_000)
    )
    yield Figure("Setting up 2,700 sites and 10⁵ users, with their SINRs and the agents", ours, "s")
    yield Figure(
        "... against CRRM's SINRs of 10⁴ of those users", theirs / ours, "× as fast", at_least=1
    )
    keys = [f"--set={key}={value}" for key, value in (settings | ACTIVE).items()]
    memory = run_command(
        "run", "berlin", *keys, "--set=workload.warmup=0", f"--out={folder / 'run'}"
    )[1]
    yield Figure(
        "... peak memory of a whole run with `active`, its report included",
        memory,
        "MB",
        at_most=2000,
    )


def errors(folder: Path) -> Iterator[Figure]:
    """Compare the SINR of 2,000 users with a sum over all 2,700 stations."""
    settings = city(folder, 2700) | {"topology.users": 2000, "topology.strongest": 1}
    everywhere = settings | {"topology.radius": "100 km", "radio.efficiency": "shannon"}
    stations = build_network(emulator.load_scenario(None, everywhere)).topology.radio_map
    for mode, share in (("full", 1), ("active", 0.3)):
        network = build_network(
            emulator.load_scenario(None, settings | {"radio.interference": mode})
        )
        channel, names = Channel(Kernel(), network), np.array(network.helpers)
        on_air = np.random.default_rng(0).random(len(names)) < share
        channel.count_transfer(names[on_air], 1)
        gaps = []
        for place in network.topology.users.xy:
            links = stations.cover(place[None])
            best = links.snrs.argmax()
            others = on_air[links.helpers] & (links.helpers != links.helpers[best])
            sender = [names[links.helpers[best]]]
            channel.count_transfer(sender, 1)
            channel.watch(reception := channel.receive(tuple(place), sender), lambda: None)
            gaps.append(channel.sinr(reception) * (1 + links.snrs[others].sum()) / links.snrs[best])
            channel.unwatch(reception)
            channel.count_transfer(sender, -1)
        median, tail = np.quantile(abs(10 * np.log10(gaps)), [0.5, 0.99])
        yield Figure(f"The error of folding far stations under `{mode}`: median", median, "dB")
        yield Figure("... 99th percentile", tail, "dB")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from errors(Path(folder))
        yield from set_up(Path(folder))
        yield from requests(Path(folder))


if __name__ == "__main__":
    show(measure())
