"""The classes of a scenario's agents: ours, or those that [agents] names."""

from collections.abc import Callable, Iterator
from inspect import isfunction
from typing import Any, NamedTuple

from emulator.agents.agent import Agent
from emulator.agents.cloud import Cloud
from emulator.agents.mistakes import idle_handlers, mistakes
from emulator.agents.node import Node
from emulator.agents.params import Params, declared_by
from emulator.agents.station import BaseStation
from emulator.agents.ue import UE
from emulator.inputs.plugins.loading import load_code
from emulator.inputs.plugins.parameters import refuse_unknown
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.agents import AgentsConfig
from emulator.support.errors import InputError
from emulator.support.references import file_of, is_users, mentions
from emulator.support.warnings import Alert, caution


class Classes(NamedTuple):
    ue: type[UE]
    station: type[BaseStation]
    node: type[Node]
    cloud: type[Cloud]
    extra: dict[str, type[Agent]]

    @property
    def session(self) -> Callable[..., Any]:
        """What runs for each arrival. A UE may use the name for a value of its own."""
        return self.ue.session if isfunction(self.ue.session) else UE.session

    @property
    def own(self) -> list[type[Agent]]:
        every = (self.ue, self.station, self.node, self.cloud, *self.extra.values())
        return [kind for kind in every if is_users(file_of(kind))]


def load_classes(settings: AgentsConfig) -> Classes:
    classes = Classes(
        _load("ue", settings.ue, UE),
        _load("station", settings.station, BaseStation),
        _load("node", settings.node, Node),
        _load("cloud", settings.cloud, Cloud),
        {name: _load(f"extra.{name}", code, Agent) for name, code in settings.extra.items()},
    )
    for kind in classes.own:
        Params(kind, settings.params)
    if settings.params and not classes.own:
        raise InputError("agents.params: no agent of your own is there to read them. Name a class")
    if declared := {name: None for kind in classes.own for name in declared_by(kind)}:
        refuse_unknown("agents.params", "[agents]", declared, _unread_params(settings, classes))
    return classes


def keeps_sessions(scenario: Scenario) -> bool:
    """Tell whether the results speak of sessions. A UE that only wraps `download` has none."""
    return bool(scenario.video) or load_classes(scenario.agents).session is not UE.session


def agent_warnings(settings: AgentsConfig) -> Iterator[Alert]:
    """Warn of parameters and handlers that seem to be of no use."""
    classes = load_classes(settings)
    for name in _unread_params(settings, classes):
        yield caution(f"agents.params.{name}: no agent's code names this parameter. Check it.")
    for kind in classes.own:
        for name in idle_handlers(kind):
            yield caution(
                f"agents: {kind.__name__}.{name} handles no kind of message. Check its name."
            )


def _unread_params(settings: AgentsConfig, classes: Classes) -> dict[str, Any]:
    """Return the parameters that no class declares, or so much as names in its code."""
    if not settings.params:
        return {}
    known = mentions(*classes.own, users_only=True).union(*map(declared_by, classes.own))
    return {name: value for name, value in settings.params.items() if name not in known}


def _load(role: str, name: str | None, base: type) -> Any:
    if name is None:
        return base
    key = f"agents.{role}"
    kind = load_code(key, name)
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{key}: {name} is no subclass of emulator.{base.__name__}. Make it one")
    if base is Agent and issubclass(kind, UE | BaseStation | Cloud):
        raise InputError(f"{key}: name a UE, a station or a cloud in agents.ue, .station or .cloud")
    if base is Agent and issubclass(kind, Node):
        raise InputError(f"{key}: name a node in agents.node")
    for mistake in mistakes(kind, base):
        raise InputError(f"{key}: {mistake}")
    return kind
