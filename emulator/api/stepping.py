"""A run that moves a step at a time, so that a controller can look at it and act on it."""

import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from emulator import runner
from emulator.agents.agent import Agent
from emulator.agents.caching_agent import CachingAgent
from emulator.agents.classes import keeps_sessions
from emulator.agents.ending import Deadlock
from emulator.agents.station import BaseStation
from emulator.api.running import kept_in
from emulator.api.saving import RunFolder, ScratchFolder
from emulator.debugger.text import time_in
from emulator.inputs.scenario import Scenario, load
from emulator.inputs.scenario.load import Source
from emulator.results.folder import Result, with_whole_numbers
from emulator.results.tables import RequestColumns
from emulator.runner.engines import AgentsRun
from emulator.support.errors import InputError, suggest
from emulator.support.notebook import shows_progress
from emulator.support.readable import seconds
from emulator.support.warnings import log_warnings, warnings_in

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


def start(
    scenario: Source = None,
    *,
    engine: str = "agents",
    events: bool = False,
    out: str | Path | None = None,
    force: bool = False,
    progress: runner.Progress | None = None,
) -> "Run":
    """Warm the caches up, and return a run that stands at time 0 until it is told to advance.

    The arguments are those of `run`. Only the agents can be stepped.
    """
    if not isinstance(scenario, Scenario):
        scenario = load(scenario)
    if engine == "fast":
        raise InputError('engine: the fast engine has no agents to step or act on. Use "agents"')
    runner.check(scenario, engine, events)
    folder = None if out is None else RunFolder(Path(out), scenario, engine, events, force, True)
    show = {"progress": progress} if progress else {}  # a notebook's bar is for the warm-up alone
    return Run(lambda: shows_progress(runner.warm_up)(scenario, **show), folder, events, progress)


class Run:
    """A run that waits between its steps. Make one with `emulator.start`.

    Used in a `with` block, it is finished at the end. If the block is left by an exception, what
    was measured is kept, as that exception's `incomplete`.
    """

    helpers: tuple[str, ...]
    """The names of all stations."""

    def __init__(
        self,
        warm_up: Callable[[], runner.Warmed],
        folder: RunFolder | None = None,
        events: bool = False,
        progress: runner.Progress | None = None,
    ) -> None:
        self._home, self._files = folder or ScratchFolder(), ExitStack()
        self._ending: str | None = None  # why it cannot go on
        self._result: Result | None = None
        keeping = kept_in(self._home, warm_up, "agents", events, progress or runner.no_progress)
        self._measurement = self._files.enter_context(keeping)
        self._give_up = weakref.finalize(self, _abandon, self._files)
        assert isinstance(self._measurement.run, AgentsRun)
        self._engine = self._measurement.run
        self._emulation = self._engine.emulation
        network = self._network = self._emulation.network
        self.helpers = tuple(network.helpers)
        self._columns = RequestColumns(network, with_sessions=keeps_sessions(network.scenario))
        self._emulation.meter.ended = {}
        self._paused_at = time.perf_counter()
        with self._moving():
            self._emulation.stop_at(0.0)

    @property
    def time(self) -> float:
        """Seconds since the measurement began."""
        return self._emulation.env.now

    @property
    def finished(self) -> bool:
        """Whether the last request has ended, or the run has broken off."""
        return self._ending is not None or self._is_over

    def __repr__(self) -> str:
        return f"<Run at {seconds(self.time)}{', finished' * self.finished}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: object) -> None:
        if self._ending:
            return
        if error is None:
            self.finish()
            return
        try:
            with self._moving():
                raise InputError(f"its controller stopped with {type(error).__name__}")
        except InputError as stop:
            vars(error).update(vars(stop))

    def advance(self, time: float | str) -> "pd.DataFrame":
        """Go on for a time, in seconds or with its unit, and return the requests that ended in it.

        They are rows of `result.requests`. What is due at the very end is left for the next step.
        """
        numbers, served = self._advance(time)
        return with_whole_numbers(
            self._columns(served, numbers).to_pandas(use_threads=False), "requests"
        )

    def _advance(self, time: float | str) -> tuple["np.ndarray", "np.ndarray"]:
        goal = self.time + time_in(time)
        if goal > self.time and not self._is_over:
            with self._moving():
                self._engine.stop_at(goal)
        return self._emulation.meter.take_ended()

    def station(self, name: str) -> BaseStation:
        """Return a helper's agent, to look at its `cache` and to call `prefetch` and `evict`.

        For a site with sectors, that is its first. All of them have one cache.
        """
        network = self._network
        if not (isinstance(name, str) and name in network.site_numbers):
            raise InputError(f"there is no station {name!r}. {suggest(str(name), self.helpers)}")
        is_helper = name in network.sectors_of(name)
        station = self.agent(name if is_helper else network.sectors_of(name)[0])
        assert isinstance(station, BaseStation)
        return station

    def agent(self, name: str) -> Agent:
        """Return any agent: a node, a user's UE, the cloud, or one of `agents.extra`."""
        if (agent := self._emulation.action_log.hand_out(name)) is None:
            known = [*self._emulation.agents.by_name, *self._network.topology.users.names[:1000]]
            raise InputError(f"there is no agent {name!r}. {suggest(str(name), known)}")
        return agent

    def take_over(self, names: Iterable[str] | str | None = None) -> None:
        """Switch off the policies of some stations or nodes for good; by default, of all stations.

        Their caches keep what they hold, and then admit only what you `prefetch`.
        """
        chosen = self._network.sites if names is None else names
        agents = []
        for name in [chosen] if isinstance(chosen, str) else chosen:
            agent = self.station(name) if name in self._network.site_numbers else self.agent(name)
            if not isinstance(agent, CachingAgent):
                raise InputError(f"{name!r} has no cache to take over. Name a station or a node")
            agents.append(agent)
        for agent in agents:
            self._emulation.action_log.take_over(agent)

    def finish(self) -> Result:
        """Run to the end with no more steps, and return the result, as `emulator.run` does."""
        if self._result is None:
            self._emulation.meter.ended = None
            with self._moving():
                if not self._is_over:
                    self._engine.advance()
            self._ending = "this run has finished"
            self._files.close()
            self._result = self._home.result
            log_warnings(warnings_in(self._result.summary))
        return self._result

    def close(self) -> None:
        """Give up a run that is not finished, and remove its files. Dropping it does the same."""
        self._ending = self._ending or "this run was closed"
        self._give_up()

    @contextmanager
    def _moving(self) -> Iterator[None]:
        """End the controller's turn. If the run breaks off, what was measured is kept."""
        if self._ending:
            raise InputError(f"{self._ending}, and cannot go on. Start another")
        try:
            self._emulation.action_log.end_turn()
            self._measurement.paused_s += time.perf_counter() - self._paused_at
            yield
        except BaseException as error:
            self._ending = "this run has broken off"
            if isinstance(error, Deadlock) and self._emulation.action_log.actions:
                error.args = (str(error).replace("debug(scenario)", "debug(error.incomplete)"),)
            self._files.__exit__(type(error), error, error.__traceback__)
            raise
        self._is_over, self._paused_at = self._emulation.finished, time.perf_counter()
        if self._is_over:
            self._emulation.bus.is_closed = True
        else:
            self._emulation.action_log.begin_turn()


def _abandon(files: ExitStack) -> None:
    files.__exit__(GeneratorExit, GeneratorExit(), None)
