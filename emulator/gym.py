"""The Gymnasium environment `Caching-v0`, in which the action is what the stations hold."""

from pathlib import Path
from typing import Any

import numpy as np

from emulator import runner
from emulator.agents.station import BaseStation
from emulator.api.saving import RunFolder
from emulator.api.stepping import Run
from emulator.caching.core import weight_of
from emulator.debugger.text import time_in, whole_number
from emulator.inputs.plugins.parameters import as_number, refuse_unknown
from emulator.inputs.scenario import Overrides, load
from emulator.inputs.scenario.load import Source
from emulator.results.recorder import choose_window
from emulator.results.served import FAILED
from emulator.support.errors import InputError
from emulator.support.notebook import shows_progress
from emulator.support.warnings import caution, log_warnings

try:
    import gymnasium
except ImportError as error:
    raise ImportError('emulator.gym needs Gymnasium. Install "cellcache[gym]"') from error

Observation = dict[str, np.ndarray]
_ON_ITS_WAY = 0.5  # in `contents`
_OPTIONS: dict[str, Any] = {"events": False, "out": None, "force": False}
_MOST_ENTRIES = 10**8  # stations times candidates
_REMEMBERED = 10  # times as many files as there are candidates


class CachingEnv(gymnasium.Env[Observation, np.ndarray]):
    """The scenario's policy warms the caches up. In an episode, the actions alone change them.

    Each step lasts `interval`, by default a window of the timeline. Arrays have a row for each of
    `stations`, and a column for each of the `candidates` files that were asked for the most of
    late. `half_life` is the steps in which a request's weight in the demand halves. A request that
    fails counts as a delay of `failure`, unless it took longer.
    """

    stations: list[str]
    """The sites, in the order of the rows."""
    run: Run
    """That of the present episode. Its `finish()` returns an ordinary result."""

    def __init__(
        self,
        scenario: Source = None,
        overrides: Overrides = None,
        interval: float | str | None = None,
        candidates: int = 200,
        half_life: float = 50,
        failure: float | str = "10 s",
        render_mode: None = None,
    ) -> None:
        self._candidates = whole_number(candidates, "a number of candidates")
        self._failure_s, span = time_in(failure), None if interval is None else time_in(interval)
        if not (self._candidates and span != 0 and (as_number(half_life) or 0) > 0):
            raise InputError("candidates, interval and half_life, in steps, must be above 0")
        if render_mode is not None:
            raise InputError("render_mode: there is none. For a report, see the options of reset")
        self._decay = 0.5 ** (1 / half_life)
        runner.check(scenario := load(scenario, overrides))
        self._warmed = shows_progress(runner.warm_up)(scenario)
        network = self._network = self._warmed.network
        for store in self._warmed.stores:
            if store.policy.knows_future or store.parts:
                why = "holds parts of files" if store.parts else "would know one episode's future"
                raise InputError(
                    f"{store.description.table}.policy: {store.settings.policy} {why}. Warm the "
                    'caches up with another, such as "lru"'
                )
        repeats = caution("Every episode plays the same trace, whatever its seed.")
        log_warnings([*network.warnings, *[repeats] * bool(network.workload.trace)])
        self._interval, self.stations = span or choose_window(network), list(network.sites)
        shape = len(self.stations), self._candidates
        if shape[0] * shape[1] > _MOST_ENTRIES:
            raise InputError(f"candidates: at {shape[0]:,} stations, that is over 1e8 entries")
        self.action_space = gymnasium.spaces.Box(0, 1, shape, np.float32)
        demand = gymnasium.spaces.Box(0, np.finfo(np.float32).max, shape, np.float32)
        contents = gymnasium.spaces.Box(0, 1, shape, np.float32)
        observed: Any = gymnasium.spaces.Dict(demand=demand, contents=contents)
        self.observation_space = observed

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start from the warmed caches. The seed is the run's `workload.episode`.

        The options `events`, `out` and `force` are as for `emulator.start`.
        """
        chosen = _OPTIONS | (options or {})
        refuse_unknown("options", "reset", _OPTIONS, chosen)
        super().reset(seed=seed)
        episode = int(self.np_random.integers(2**31)) if seed is None else seed
        self.close()
        warmed, events, out = self._warmed.in_episode(episode), chosen["events"], chosen["out"]
        settings = warmed.network.scenario, "agents", events, chosen["force"], True
        self.run = Run(lambda: warmed, out and RunFolder(Path(out), *settings), events)
        self.run.take_over()
        self._agents = [*map(self.run.station, self.stations)]
        self._asked: dict[int, np.ndarray] = {}  # the demand for each file, at each station
        return self._observe(), self._info(0, 0, 0.0)

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Hold the candidates whose entries are above 0, the highest first, as far as they fit."""
        if not hasattr(self, "run") or self.run.finished:
            raise gymnasium.error.ResetNeeded("no episode is under way. Call reset()")
        wishes = np.asarray(action, float)
        if wishes.shape != self.action_space.shape:
            raise InputError(
                f"an action has a number for each station and candidate, in the shape "
                f"{self.action_space.shape}. This one's shape is {wishes.shape}"
            )
        if np.isnan(wishes).any():
            raise InputError("this action has NaN in it. Give 0 for a file that is not wanted")
        for station, wish, held in zip(self._agents, wishes, self._contents, strict=True):
            self._stock(station, wish, held > 0)
        numbers, served = self.run._advance(self._interval)
        self._count(numbers, served)
        failed = served["outcome"] == FAILED
        delay = float(np.maximum(served["delay"], failed * self._failure_s).sum())
        info = len(served), int(failed.sum()), delay
        emulation = self.run._emulation
        if is_overloaded := emulation.stopped_by is not None:  # which must not pay
            made = emulation.sessions.ended or emulation.meter.issued
            delay += max(self._network.workload.requests - made, 0) * self._failure_s
        is_cut_off = self.run.finished and not is_overloaded
        return self._observe(), -delay, is_overloaded, is_cut_off, self._info(*info)

    def close(self) -> None:
        if hasattr(self, "run"):
            self.run.close()

    def _stock(self, station: BaseStation, wish: np.ndarray, held: np.ndarray) -> None:
        """Among equal wishes, what is held comes first. Other files go only to make room."""
        core, files = station.cache.store.core, self._files.tolist()
        room, chosen = core.capacity, set()
        for column in np.lexsort((~held, -wish))[: (wish > 0).sum()].tolist():
            if (file := files[column]) in station.files:
                weight = weight_of(core, station.files.size(file))
                if weight <= room:
                    room -= weight
                    chosen.add(file)
        candidates = set(files)
        for file in [*sorted(station.fetcher.wanted), *station.cache]:  # the latest first
            weight = weight_of(core, station.files.size(file))
            if file not in candidates and weight <= room:
                room -= weight
            elif file not in chosen:
                station.evict(file)
        for column in np.flatnonzero(~held).tolist():
            if files[column] in chosen:
                station.prefetch(files[column])

    def _count(self, numbers: np.ndarray, served: np.ndarray) -> None:
        """Add each request to the demand at the sites that had its user in range."""
        network, asked = self._network, self._asked
        for demand in asked.values():
            demand *= self._decay
        if len(served):
            where = self.run._columns(served, numbers)
            places = np.column_stack([where["x"], where["y"]])
            is_there = np.isfinite(places[:, 0])
            served, places = served[is_there], places[is_there]
        if len(served):
            links = network.topology.cover(places, served["user"])
            heard = np.zeros((len(served), len(self.stations)))
            sites = np.take(network.helper_sites, links.helpers)
            heard[np.arange(len(served)).repeat(links.counts), sites] = 1
            for file, row in zip(served["file"].tolist(), heard, strict=True):
                asked[file] = asked[file] + row if file in asked else row.copy()

    def _observe(self) -> Observation:
        held = [
            dict.fromkeys(station.fetcher.wanted, _ON_ITS_WAY) | dict.fromkeys(station.cache, 1.0)
            for station in self._agents
        ]
        copies: dict[int, int] = dict.fromkeys(self._asked, 0)
        for files in held:
            for file in files:
                copies[file] = copies.get(file, 0) + 1
        total = {file: float(demand.sum()) for file, demand in self._asked.items()}
        ranked = sorted(copies, key=lambda file: (-total.get(file, 0), -copies[file], file))
        for file in ranked[_REMEMBERED * self._candidates :]:
            self._asked.pop(file, None)
        top = ranked[: self._candidates]
        self._files = np.array(top + [-1] * (self._candidates - len(top)), np.int64)
        demand = np.zeros((len(held), self._candidates), np.float32)
        self._contents = demand.copy()
        for column, file in enumerate(top):
            demand[:, column] = self._asked.get(file, 0)
        for row, files in zip(self._contents, held, strict=True):
            row[: len(top)] = [files.get(file, 0) for file in top]
        return {"demand": demand, "contents": self._contents.copy()}

    def _info(self, requests: int, failed: int, delay: float) -> dict[str, Any]:
        counts = {"requests": requests, "failed": failed, "delay_s": delay}
        return {"files": self._files.copy(), "time_s": self.run.time, **counts}


gymnasium.register("Caching-v0", f"{__name__}:CachingEnv")
