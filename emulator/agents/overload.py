"""Telling when so much is in flight that a run must stop."""

from emulator.agents.links import queue_length
from emulator.agents.messages import Request
from emulator.agents.wiring import Agents
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.assumptions import max_transfers_per_radio


class OverloadLimit:
    def __init__(self, scenario: Scenario, agents: Agents) -> None:
        self._agents, self._in_all = agents, scenario.workload.max_in_flight
        self._at_a_radio = max_transfers_per_radio(scenario)
        self._fills = [
            agent.fetcher.fills
            for agent in agents.with_caches
            if agent.cache.store.settings.fill == "fetch"
        ]

    def culprit(self, request: Request, others: int) -> str | None:
        """Return the link with the longest queue, if a request is one too many beside `others`."""
        if others + sum(map(len, self._fills)) >= self._in_all or (
            others >= self._at_a_radio and self._longest_queue(request) >= self._at_a_radio
        ):
            return max(self._agents.links(), key=queue_length).name
        return None

    def _longest_queue(self, request: Request) -> int:
        radios = self._agents.radios
        return max((len(radios[name].transfers) for name in request.helpers), default=0)
