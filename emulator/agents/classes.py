"""The classes of a scenario's agents: ours, or those that [agents] names."""

import difflib
import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

from emulator.agents.agent import Agent
from emulator.agents.cloud import Cloud
from emulator.agents.messages import HANDLERS
from emulator.agents.params import Params, declared_by
from emulator.agents.station import BaseStation
from emulator.agents.ue import UE
from emulator.plugins.loading import load_code
from emulator.plugins.parameters import refuse_unknown
from emulator.scenario.schema.agents import Agents
from emulator.support.errors import InputError
from emulator.support.references import file_of, is_users, mentions


class Classes(NamedTuple):
    ue: type[UE]
    station: type[BaseStation]
    cloud: type[Cloud]
    extra: dict[str, type[Agent]]

    @property
    def own(self) -> list[type[Agent]]:
        every = (self.ue, self.station, self.cloud, *self.extra.values())
        return [kind for kind in every if is_users(file_of(kind))]


def load_classes(settings: Agents) -> Classes:
    classes = Classes(
        _load("ue", settings.ue, UE),
        _load("station", settings.station, BaseStation),
        _load("cloud", settings.cloud, Cloud),
        {name: _load(f"extra.{name}", code, Agent) for name, code in settings.extra.items()},
    )
    for kind in classes.own:
        Params(kind, settings.params)
    if settings.params and not classes.own:
        raise InputError("agents.params: no agent of your own is there to read them. Name a class")
    if declared := {name: None for kind in classes.own for name in declared_by(kind)}:
        refuse_unknown("agents.params", "[agents]", declared, unread_params(settings, classes))
    return classes


def unread_params(settings: Agents, classes: Classes) -> dict[str, Any]:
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
    if kind.__init__ is not base.__init__ and not _takes_any_arguments(kind):  # type: ignore[misc]
        raise InputError(f"{key}: {kind.__name__} has an __init__. Rename it to setup(self)")
    for method, meant in _misspelt_handlers(kind, base):
        raise InputError(
            f"{key}: {kind.__name__}.{method} handles no kind of message. Did you mean {meant}?"
        )
    return kind


def _takes_any_arguments(kind: type) -> bool:
    """The wiring's arguments are private, so a constructor can only pass them on."""
    parameters = inspect.signature(kind).parameters.values()
    return any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters)


def _misspelt_handlers(kind: type, base: type) -> Iterator[tuple[str, str]]:
    """A method that is never called would leave a run silently as it was."""
    unknown = [
        name
        for name in dir(kind)
        if name.startswith("on_") and name not in HANDLERS and not hasattr(base, name)
    ]
    for name in unknown:
        if name not in mentions(kind, users_only=True):
            yield from (
                (name, meant) for meant in difflib.get_close_matches(name, HANDLERS, 1, 0.8)
            )
