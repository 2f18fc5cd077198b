"""The phases before the measurement: checking, building, and fast-forwarding."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from emulator.agents.classes import agent_warnings, keeps_sessions, load_classes
from emulator.agents.video.player import AbrRule
from emulator.caching.senders.setup import Rule
from emulator.caching.stock import check_policies, stock_caches, why_no_sessions
from emulator.caching.store import Store
from emulator.inputs.plugins.loading import checksum_of
from emulator.inputs.scenario import Scenario, code_names, inputs
from emulator.network.build import Network, build_network
from emulator.network.radio.mimo import check_cluster
from emulator.network.workload import Requests
from emulator.results.actions import Action
from emulator.results.recorder import choose_window
from emulator.runner.fast import FastEngine, beyond_fast
from emulator.runner.viewers import warm_with_viewers
from emulator.support.checksum import checksum
from emulator.support.errors import InputError, suggest
from emulator.support.overlap import second_core

ENGINES = ("agents", "fast")

Progress = Callable[[str, int, int], None]  # takes the phase, the requests done, and their total


def no_progress(phase: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Warmed:
    """A run at the moment when its measurement begins."""

    network: Network
    stores: list[Store]
    requests: Requests
    checksums: dict[str, str]  # of the input files and code, by key
    wall: dict[str, float]
    evictions: Sequence[int]  # of each cache, during the warm-up
    script: Sequence[Action] = ()  # what a controller did from here on, if that is to be replayed

    def copy(self) -> "Warmed":
        """Return the same moment, to run from while this one is kept."""
        return replace(self, stores=[s.copy() for s in self.stores], requests=self.requests.copy())

    def in_episode(self, episode: int) -> "Warmed":
        """Return a copy, as if the scenario had had another `workload.episode`.

        The episode before must be over, since the files that its sessions named are forgotten.
        """
        self.network.catalog.own.forget_all()
        twin, scenario = self.copy(), self.network.scenario
        twin.requests.episode = episode
        workload = scenario.workload.model_copy(update={"episode": episode})
        scenario = scenario.model_copy(update={"workload": workload})
        return replace(twin, network=replace(self.network, scenario=scenario))


def check(scenario: Scenario, engine: str = "agents", events: bool = False) -> None:
    """Refuse what can be refused without reading any file."""
    if engine not in ENGINES:
        raise InputError(f"--engine {engine}: there is no such engine. {suggest(engine, ENGINES)}")
    check_policies(scenario)
    Rule(scenario.delivery)
    load_classes(scenario.agents)
    if scenario.video:
        AbrRule(scenario.video)
    if engine == "fast" and (own := scenario.agents.classes):
        raise InputError(f"{', '.join(own)}: the fast engine runs no agents. Use --engine agents")
    if engine == "fast" and (keys := beyond_fast(scenario)):
        raise InputError(
            f"{', '.join(keys)}: the fast engine serves each request alone on ideal links, and "
            "cannot represent this. Use --engine agents"
        )
    if engine == "fast" and events:
        raise InputError("--events: the fast engine sends no messages. Use --engine agents")


def input_checksums(
    scenario: Scenario, of_file: Callable[[Path], str] = checksum
) -> dict[str, str]:
    """Return the checksum of each input file and of each piece of users' code, by key."""
    files = {key: of_file(path) for key, path in inputs(scenario).items()}
    code = {key: checksum_of(key, name) for key, name in code_names(scenario).items()}
    return files | {key: mark for key, mark in code.items() if mark}


def warm_up(scenario: Scenario, progress: Progress = no_progress) -> Warmed:
    started = time.perf_counter()
    progress("setting up", 0, 0)
    network = build_network(scenario)
    choose_window(network)  # so that a bad one is refused before the wait
    if scenario.mimo:
        check_cluster(scenario.mimo, len(network.helpers))
    checksums = input_checksums(scenario)
    stores, requests = stock_caches(network), Requests(network.workload, scenario.workload.episode)
    if keeps_sessions(scenario) and (refusal := why_no_sessions(stores)):
        raise InputError(refusal)
    for warning in agent_warnings(scenario.agents):
        network.warn(warning)
    built = time.perf_counter()
    if total := network.workload.warmup - network.workload.settling:
        warm = warm_with_viewers if scenario.video else _fast_forward
        warm(network, stores, requests, lambda done: progress("warming up", done, total))
    evictions = [store.core.evictions for store in stores]
    for store in stores:
        store.core.evictions = store.core.refusals = store.core.expired = 0
    wall = {"setup": built - started, "warmup": time.perf_counter() - built}
    return Warmed(network, stores, requests, checksums, wall, evictions)


def _fast_forward(
    network: Network, stores: list[Store], requests: Requests, show: Callable[[int], None]
) -> None:
    engine, workload = FastEngine(network, stores), network.workload
    # Finding where the warm-up ends takes a pass over its arrivals.
    reads_time = any(store.policy.reads_time or store.core.ages for store in stores)
    reads_time |= not Rule(network.scenario.delivery).is_built_in
    end = workload.end_of_warmup if reads_time else 0.0
    with second_core() as beside:
        for block in beside.ahead(requests.early()):
            first, times = block.first - workload.warmup - 1, block.times
            engine.fast_forward(block._replace(first=first, times=times - end if end else times))
            show(block.first + len(block.files))
