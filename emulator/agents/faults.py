"""Taking agents down and bringing them back, at the times that the scenario gives."""

from collections import Counter
from collections.abc import Mapping

from emulator.agents.agent import Agent
from emulator.agents.kernel import Kernel, Process
from emulator.agents.messages import NO_REQUEST
from emulator.agents.station import BaseStation
from emulator.inputs.scenario.schema.links import Fault


def schedule_faults(env: Kernel, faults: list[Fault], agents: Mapping[str, Agent]) -> None:
    """An agent is down for as long as any of its faults lasts."""
    active: Counter[str] = Counter()

    def strike(fault: Fault, agent: Agent) -> Process[None]:
        yield env.at(fault.at, fault)
        detail = "loses its cache" if fault.lose_cache else None
        agent.note("DOWN", NO_REQUEST, lose_cache=fault.lose_cache, detail=detail)
        active[fault.target] += 1
        if agent.up:
            agent.go_down()
        if fault.lose_cache and isinstance(agent, BaseStation):
            agent.cache.wipe()
        if fault.duration is None:
            return
        yield env.at(fault.at + fault.duration, fault)
        active[fault.target] -= 1
        if not active[fault.target]:
            agent.note("UP", NO_REQUEST)
            agent.come_back()

    for fault in faults:
        env.process(strike(fault, agents[fault.target]))
