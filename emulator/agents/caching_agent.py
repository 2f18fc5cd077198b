"""What stations and nodes have in common: a cache that their code can fill and empty."""

from contextlib import nullcontext

import simpy

from emulator.agents.agent import Agent
from emulator.agents.cache import AgentCache
from emulator.agents.fetcher import Fetcher
from emulator.results.actions import EVICT, PREFETCH


class CachingAgent(Agent):
    cache: AgentCache
    """It answers `file in cache`, `len(cache)` and `for file in cache`, and has `capacity` and
    `used`, in the scenario's unit."""
    fetcher: Fetcher

    def prefetch(self, file: int | str | None) -> simpy.Process:
        """Fetch a file over the backhaul, by its number or its name, and admit it when it has come.

        Nothing is fetched if the cache holds the file, cannot take it, or the catalogue has no
        such file. Yield the result to wait, and to learn whether the cache now holds it.
        """
        number, controller = self.__find(file), self.bus.controller
        if controller and number is not None and self.fetcher.would_prefetch(number):
            controller.on_action(self.name, PREFETCH, number)
        elif controller:
            number = None  # so that all that it does is recorded
        with controller.unnoticed() if controller else nullcontext():
            return self.spawn(self.fetcher.prefetch(number, insists=bool(controller)))

    def evict(self, file: int | str | None) -> bool:
        """Remove a file from the cache at once, and tell whether the cache held it.

        A fill or a prefetch of it that is already on the backhaul comes, but is not kept. The
        policy hears of it through its `on_expiry`.
        """
        number, controller = self.__find(file), self.bus.controller
        if number is None or self.bus.is_closed:
            return False
        if controller and (number in self.fetcher.wanted or self.cache.has_admitted(number)):
            controller.on_action(self.name, EVICT, number)
        self.fetcher.wanted.discard(number)
        return self.cache.evict(number, by_controller=bool(controller))

    def __find(self, file: int | str | None) -> int | None:
        """Return the file's number, unless there is none or the agent is down."""
        number = self.files.find(file)
        if number is None and file is not None and self.bus.controller:
            self.bus.controller.on_unknown(file)
        return number if self.up else None

    def boot(self) -> None:
        super().boot()
        self.watch_carrier(self.fetcher.uplink, self.fetcher.on_carrier_lost)
