"""What a controller does between the steps of a run: recording it, and doing it again."""

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import CodeType
from typing import Any

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.caching_agent import CachingAgent
from emulator.agents.messages import NO_NUMBER, NO_REQUEST
from emulator.agents.wiring import Agents
from emulator.caching.registry import policy_named
from emulator.inputs.plugins.parameters import as_number
from emulator.results.actions import EVICT, OTHER, PREFETCH, SET, TAKE_OVER, Action
from emulator.support.errors import InputError
from emulator.support.readable import seconds
from emulator.support.warnings import caution, log_warnings

_UNSET = object()


class Unrecorded(InputError):
    """A replay has come to something that a controller did, and that cannot be done again."""


class ActionLog:
    """A controller has its turn while the clock stands, before anything of that instant happens.

    `script` has the actions of an earlier run that are still to be done again.
    """

    on_replay: Callable[[CodeType], None] | None = None  # the debugger hears of what is called

    def __init__(self, bus: Bus, agents: Agents, script: Iterable[Action]) -> None:
        self.actions: list[Action] = []
        self.script = deque(script)
        self._bus, self._env, self._agents = bus, bus.env, agents
        self._handed_out: dict[Agent, dict[str, Any]] = {}  # users' agents, with their attributes
        self._activity = 0  # as it would be after the recorded actions alone
        self._has_warned = False

    def begin_turn(self) -> None:
        self._bus.controller = self
        self._env.cause, self._env.request = NO_NUMBER, NO_REQUEST
        self._activity = self._count_activity()
        for agent in self._handed_out:
            self._handed_out[agent] = dict(vars(agent))

    def end_turn(self) -> None:
        if self._count_activity() != self._activity:
            self._add(OTHER, value="sent a message or started a process")
        for agent, before in self._handed_out.items():
            for name, value in vars(agent).items():
                if value is not before.get(name, _UNSET) and name != "rng":
                    self._on_set(agent, name, value)
        self._bus.controller = None

    def hand_out(self, name: str) -> Agent | None:
        """Return an agent for the controller to keep. What it sets there is noticed from now on."""
        with self.unnoticed():  # a UE may boot
            agent = self._agents.named(name)
        if agent and agent.built_in_names:  # a user's
            self._handed_out.setdefault(agent, dict(vars(agent)))
        return agent

    @property
    def has_handed_out_own_agents(self) -> bool:
        return bool(self._handed_out)

    def take_over(self, agent: CachingAgent) -> None:
        agent.cache.store.dismiss_policy(policy_named("none", "cache", {}))
        self._add(TAKE_OVER, agent.name)

    def replay_turn(self) -> None:
        """Do the actions of this instant again. A subclass's methods had their say at the time."""
        self.begin_turn()
        try:
            while self.script and self.script[0].time_s == self._env.now:
                self._perform(self.script[0])
                self.script.popleft()
        finally:
            self._bus.controller = None

    def _perform(self, action: Action) -> None:
        if action.action == OTHER:
            raise Unrecorded(
                f"this run cannot be replayed beyond {seconds(action.time_s)}, where its "
                f"controller {action.value}, which is not recorded. Start it with events=True to "
                "need no replay"
            )
        is_at_ue = action.action == SET and action.number is not None
        agent = self._agents.named(action.number if is_at_ue else action.agent)
        calls: dict[str, tuple[Any, ...]] = {
            PREFETCH: (CachingAgent.prefetch, action.number),
            EVICT: (CachingAgent.evict, action.number),
            TAKE_OVER: (self.take_over,),
            SET: (_set, action.attribute, action.value),
        }
        method, *arguments = calls[action.action]
        if self.on_replay:
            self.on_replay(method.__code__)
        method(agent, *arguments)

    def on_action(self, agent: str, action: str, file: int) -> None:
        self._add(action, agent, file=self._bus.files.name(file), number=file)

    def on_unknown(self, file: object) -> None:
        if not self._has_warned:
            self._has_warned, what = True, f"there is no file {file!r:.60}"
            log_warnings([caution(f"The controller acts in vain: {what}. This is said only once.")])

    @contextmanager
    def unnoticed(self) -> Iterator[None]:
        """Enclose what sets agents in motion, and does not keep the run from being replayed."""
        before = self._count_activity()
        yield
        self._activity += self._count_activity() - before

    def _on_set(self, agent: Agent, name: str, value: object) -> None:
        if (text := _as_json(value)) is None:
            self._add(
                OTHER, agent.name, value=f"set {agent.name}.{name} to a {type(value).__name__}"
            )
        else:
            user = agent.address if isinstance(agent.address, int) else None
            self._add(SET, agent.name, number=user, attribute=name, value=text)

    def _add(self, action: str, agent: str | None = None, **more: Any) -> None:
        if self._bus.controller:  # once the run is over, nothing that is done can matter
            self.actions.append(Action(self._env.now, action, agent, **more))

    def _count_activity(self) -> int:
        """Whatever sets the agents in motion adds to this."""
        return self._bus.delivered + self._env.backlog


def _set(agent: Agent, attribute: str, text: str) -> None:
    setattr(agent, attribute, json.loads(text))


def _as_json(value: object) -> str | None:
    """Return a value as text, if that gives an equal one back."""
    plain = value if as_number(value) is None else as_number(value)
    if type(plain) in (bool, int, float, str, list, dict, type(None)):
        with suppress(TypeError, ValueError):
            text = json.dumps(plain)
            if json.loads(text) == plain:
                return text
    return None
