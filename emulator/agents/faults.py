"""Taking agents down and bringing them back, at the times that the scenario gives."""

from collections import Counter
from collections.abc import Mapping

from emulator.agents.messages import NO_CAUSE, Kind
from emulator.agents.post import Agent, Post
from emulator.agents.station import BaseStation
from emulator.scenario.schema.links import Fault


class Faults:
    """An agent is down for as long as any of its faults lasts."""

    def __init__(self, post: Post, faults: list[Fault], agents: Mapping[str, Agent]) -> None:
        self._post, self._agents = post, agents
        self._active: Counter[str] = Counter()
        for fault in faults:
            post.at(fault.at, self._begin, fault)

    def _begin(self, fault: Fault) -> None:
        post, agent = self._post, self._agents[fault.target]
        post.cause = NO_CAUSE
        post.note(Kind.DOWN, agent, detail="loses its cache" if fault.lose_cache else "")
        self._active[fault.target] += 1
        if agent.up:
            agent.go_down()
        if fault.lose_cache and isinstance(agent, BaseStation):
            agent.lose_cache()
        if fault.duration is not None:
            post.at(fault.at + fault.duration, self._end, fault)

    def _end(self, fault: Fault) -> None:
        self._active[fault.target] -= 1
        if not self._active[fault.target]:
            self._post.note(Kind.UP, self._agents[fault.target])
            self._agents[fault.target].come_back()
