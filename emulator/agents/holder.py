"""What stations and nodes have in common: a cache that their code can fill and empty."""

import simpy

from emulator.agents.agent import Agent
from emulator.agents.cache import AgentCache
from emulator.agents.fetcher import Fetcher
from emulator.agents.messages import NO_NUMBER
from emulator.results.actions import EVICT, PREFETCH


class Holder(Agent):
    cache: AgentCache
    """It answers `file in cache`, `len(cache)` and `for file in cache`."""
    fetcher: Fetcher

    def prefetch(self, file: int | str | None) -> simpy.Process:
        """Fetch a file over the backhaul, by its number or its name, and admit it when it has come.

        Nothing is fetched if the cache holds the file, cannot take it, or the catalogue has no
        such file. Yield the result to wait, and to learn whether the cache now holds it.
        """
        number = self.__act_on(file, PREFETCH)
        return self.spawn(self.fetcher.prefetch(number, insists=bool(self.bus.on_action)))

    def evict(self, file: int | str | None) -> bool:
        """Remove a file from the cache at once, and tell whether the cache held it.

        A fill or a prefetch of it that is under way still crosses the backhaul, but is not kept.
        The policy hears of it through its `on_expiry`.
        """
        if (number := self.__act_on(file, EVICT)) is None or self.bus.is_closed:
            return False
        self.fetcher.wanted.discard(number)
        return self.cache.evict(number, by_controller=bool(self.bus.on_action))

    def __act_on(self, file: int | str | None, action: str) -> int | None:
        """Return the file's number, unless there is none or the agent is down."""
        number = self.files.find(file) if self.up else None
        if self.bus.on_action:
            self.bus.on_action(self.name, action, NO_NUMBER if number is None else number)
        return number

    def boot(self) -> None:
        super().boot()
        self.watch_carrier(self.fetcher.uplink, self.fetcher.on_carrier_lost)
