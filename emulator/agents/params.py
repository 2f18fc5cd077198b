"""An agent's `self.params`."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from emulator.inputs.plugins.parameters import filled_in
from emulator.support.errors import suggest


def declared_by(kind: type) -> dict[str, Any]:
    """Return the defaults that a class and its bases give in their attribute `params`."""
    defaults: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        defaults |= vars(base).get("params", {})
    return defaults


class Params(Mapping[str, Any]):
    """The scenario's `agents.params` over a class's defaults, by key or as attributes."""

    def __init__(self, kind: type, given: Mapping[str, Any]) -> None:
        values = {**given, **filled_in("agents.params", declared_by(kind), given)}
        self._values = copy.deepcopy(values)  # or a list would be shared by all agents

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(self._lacks(name))
        return self._values[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(name if name.startswith("_") else self._lacks(name))
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)

    def _lacks(self, name: str) -> str:
        hint = suggest(str(name), self._values)
        return f"there is no parameter {name!r}. " + (
            hint if hint.endswith("?") else f"Set agents.params.{name}"
        )
