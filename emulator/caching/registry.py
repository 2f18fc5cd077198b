"""The online policies by name. A module in `policies/` adds one with the `policy` decorator."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass

from emulator.caching import policies
from emulator.caching.cache import Cache, Request, State, open_cache
from emulator.support.compiled import compile_callback, jitable, records_at

Rule = Callable[[Cache, Request], None]


@dataclass(frozen=True)
class Policy:
    name: str
    rule: Rule
    weighs_delay: bool = False  # it reads Request.saving
    windowed: bool = False  # it counts the last `cache.window` requests
    variants: tuple[str, ...] = ("I",)  # of C3RE; variant I asks nothing of the policy
    builtin: bool = True

    @property
    def summary(self) -> str:
        return (self.rule.__doc__ or "").strip().splitlines()[0]

    @functools.cached_property
    def address(self) -> int:
        """Where the compiled rule is. Each is compiled by itself, when it is first used."""
        rule = self.rule

        def react(state: int, request: int) -> None:
            rule(open_cache(records_at(state, State)[0]), records_at(request, Request)[0])

        react.__qualname__ = rule.__name__
        return int(compile_callback(react).address)


_POLICIES: dict[str, Policy] = {}


def policy(
    *names: str,
    weighs_delay: bool = False,
    windowed: bool = False,
    variants: tuple[str, ...] = ("I",),
) -> Callable[[Rule], Rule]:
    """Register a rule that each helper in range runs once a request is done, in both engines."""

    def register(rule: Rule) -> Rule:
        registered = Policy(names[0], jitable(rule), weighs_delay, windowed, variants)
        _POLICIES.update(dict.fromkeys(names, registered))
        return rule

    return register


@functools.cache
def online_policies() -> dict[str, Policy]:
    """Return every built-in online policy under each of its names."""
    for module in pkgutil.iter_modules(policies.__path__):
        importlib.import_module(f"{policies.__name__}.{module.name}")
    return _POLICIES
