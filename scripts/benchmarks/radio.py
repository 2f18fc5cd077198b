"""What interference and movement cost a request, and how that grows with the city."""

import gc
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Figure, best_times, run_command, show

import emulator
from emulator.agents import Emulation
from emulator.agents.emulation import seldom_collecting
from emulator.agents.kernel import Kernel
from emulator.agents.media.interference import Interference
from emulator.network.build import build_network
from emulator.network.radio.pathloss import FARTHEST
from emulator.runner import warm_up
from emulator.runner.warmup import Warmed

SPACING = 200  # metres, between sites on average
REQUESTS, USERS = 20_000, 5000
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
LOAD, LOAD_WITHOUT_INTERFERENCE, LOAD_WITH_BOTH = 2.08, 6.4, 1.87


def city(folder: Path, sites: int, load: float = LOAD) -> dict[str, Any]:
    """Return the settings of Poisson sites, with the same density and load however many."""
    places = np.random.default_rng(sites).uniform(0, SPACING * sites**0.5, (sites, 2))
    np.savetxt(path := folder / f"{sites}.csv", places, "%.1f", ",", header="x,y", comments="")
    chosen = {"topology.sites": str(path), "topology.users": USERS}
    return RADIO | chosen | {"workload.rate": f"{load * sites:g} /s"}


def agents_of(warmed: Warmed) -> Emulation:
    return Emulation(warmed.network, warmed.stores, warmed.requests, 1e6, lambda served: None)


def slowdown(what: str, usual: dict[str, Any], other: dict[str, Any], most: float) -> Figure:
    """Compare the wall time of a request in two networks, once their agents exist."""
    networks = [warm_up(emulator.load_scenario(None, settings)) for settings in (usual, other)]
    best, busy = [np.inf, np.inf], [0.0, 0.0]
    for _ in range(3):
        for side, warmed in enumerate(networks):
            emulation, workload = agents_of(warmed.copy()), warmed.network.workload
            gc.collect()
            start = time.perf_counter()
            with seldom_collecting(len(emulation.network.helpers)):
                emulation.advance()
            best[side] = min(best[side], (time.perf_counter() - start) / workload.requests)
            busy[side] = emulation.tallies()["radio_time"].mean() / workload.duration
    what = f"{what}; utilisation {busy[1]:.2f} against {busy[0]:.2f}"
    return Figure(what, best[1] / best[0], "× the time", at_most=most)


def requests(folder: Path) -> Iterator[Figure]:
    usual, busier = city(folder, 100), city(folder, 100, LOAD_WITHOUT_INTERFERENCE)
    active, both = usual | ACTIVE, city(folder, 100, LOAD_WITH_BOTH) | ACTIVE | MOVING
    yield slowdown("A request among 100 sites, `active` against `none`", usual, active, 4)
    yield slowdown("... moving against still", busier, busier | MOVING, 2)
    yield slowdown("... moving against still, both `active`", active, both, 2)
    for mode, load in (("none", LOAD_WITHOUT_INTERFERENCE), ("active", LOAD)):
        # The large network needs more requests to become as busy, and so has more users too.
        chosen = {"radio.interference": mode, "topology.users": 10 * USERS}
        large = city(folder, 10_000, load) | chosen | {"workload.requests": 3 * REQUESTS}
        small = city(folder, 100, load) | chosen | {"topology.users": 10 * USERS // 3}
        yield slowdown(f"... among 10,000 sites against 100, both `{mode}`", small, large, 2)


def crrm_sinrs(warmed: Warmed, users: int) -> Callable[[], None]:
    import CRRM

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


def errors(settings: dict[str, Any]) -> Iterator[Figure]:
    """Compare the SINR of 2,000 users with a sum over all the stations."""
    settings = settings | {"topology.users": 2000, "topology.strongest": 1}
    everywhere = settings | {"topology.radius": "100 km", "radio.efficiency": "shannon"}
    stations = build_network(emulator.load_scenario(None, everywhere)).topology.radio_map
    for mode, share in (("full", 1), ("active", 0.3)):
        network = build_network(
            emulator.load_scenario(None, settings | {"radio.interference": mode})
        )
        channel, names = Interference(Kernel(), network), np.array(network.helpers)
        on_air = np.random.default_rng(0).random(len(names)) < share
        channel.count_transfer(names[on_air], 1)
        gaps, masts = [], network.topology.sites.xy[network.topology.radios.sites]
        for user, place in enumerate(network.topology.users.xy):
            links = stations.cover(place[None], np.array([user]))
            distances = np.hypot(*(masts[links.helpers] - place).T)
            best = (links.snrs * (distances <= FARTHEST)).argmax()
            others = on_air[links.helpers] & (links.helpers != links.helpers[best])
            sender = [names[links.helpers[best]]]
            channel.count_transfer(sender, 1)
            channel.watch(reception := channel.receive(user, tuple(place), sender), lambda: None)
            if reception.snr:  # else the strongest station is among the far ones
                gaps.append(
                    channel.sinr(reception) * (1 + links.snrs[others].sum()) / links.snrs[best]
                )
            channel.unwatch(reception)
            channel.count_transfer(sender, -1)
        median, tail = np.quantile(abs(10 * np.log10(gaps)), [0.5, 0.99])
        yield Figure(f"The error of folding far stations under `{mode}`: median", median, "dB")
        yield Figure("... 99th percentile", tail, "dB")
    yield Figure(
        "Users whose strongest station within 5 km is a far one", 100 - len(gaps) / 20, "%"
    )


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from errors(city(Path(folder), 2700))
        yield from set_up(Path(folder))
        yield from requests(Path(folder))


if __name__ == "__main__":
    show(measure())
