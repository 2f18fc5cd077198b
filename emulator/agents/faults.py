"""Taking agents down and bringing them back, at the times that the scenario gives."""

from collections import Counter
from collections.abc import Mapping

from emulator.agents.agent import Agent
from emulator.agents.kernel import Kernel, Process
from emulator.agents.messages import NO_REQUEST
from emulator.agents.node import Node
from emulator.agents.station import BaseStation
from emulator.inputs.scenario.schema.links import Fault
from emulator.network.build import Network


def schedule_faults(env: Kernel, network: Network, agents: Mapping[str, Agent]) -> None:
    """An agent is down for as long as any of its faults lasts."""
    active: Counter[str] = Counter()

    def strike(fault: Fault, agent: Agent) -> Process[None]:
        yield env.at(fault.at, fault)
        is_target = agent.name == fault.target
        loses = fault.lose_cache and (is_target or isinstance(agent, BaseStation))
        detail = "loses its cache" if loses else None if is_target else f"with {fault.target}"
        agent.note("DOWN", NO_REQUEST, lose_cache=loses, detail=detail)
        active[agent.name] += 1
        if agent.up:
            agent.go_down()
        if loses and isinstance(agent, BaseStation | Node):
            agent.cache.wipe()
        if fault.duration is None:
            return
        yield env.at(fault.at + fault.duration, fault)
        active[agent.name] -= 1
        if not active[agent.name]:
            agent.note("UP", NO_REQUEST)
            agent.come_back()

    for fault in network.scenario.faults:
        for name in network.struck_by(fault):
            env.process(strike(fault, agents[name]))
