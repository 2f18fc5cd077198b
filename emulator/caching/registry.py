"""From a policy's name to the policy."""

import functools
import importlib
from collections.abc import Mapping
from typing import Any

from emulator.caching.policy import ClassPolicy, DeclaredPolicy, Policy
from emulator.inputs.plugins.loading import load_code
from emulator.support.errors import InputError


@functools.cache
def online_policies() -> dict[str, DeclaredPolicy]:
    """Return every built-in online policy under each of its names.

    They stand on the public API, as a user's do, and so are imported by name.
    """
    functions = importlib.import_module("emulator.policies").POLICIES
    return {name: DeclaredPolicy.of(function) for name, function in functions.items()}


def policy_named(name: str, table: str, params: Mapping[str, Any]) -> Policy:
    """Return a built-in policy or a user's, with the parameters that a scenario's table sets."""
    key, declared = f"{table}.params", online_policies().get(name)
    is_online = name != "none"
    if declared is None:
        found = load_code(f"{table}.policy", name)
        if isinstance(found, type) and hasattr(found, "on_request"):
            return ClassPolicy(found.__name__, found, key, params)
        if (declared := DeclaredPolicy.of(found)) is None:
            raise InputError(
                f"{table}.policy: {name} is no policy. Put @emulator.policy() above a function of "
                "(cache, request), or name a class with a method on_request(self, cache, request)"
            )
        name = declared.function.__name__
    return Policy(declared, declared.params(key, name, params), is_online)
