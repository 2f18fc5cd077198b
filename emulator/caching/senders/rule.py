"""The decorator that makes a delivery rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from emulator.caching.senders.offers import DeliveryRequest, Offer
from emulator.inputs.plugins.declared import Declared

RuleFunction = TypeVar("RuleFunction", bound=Callable[[Sequence[Offer], DeliveryRequest], None])


@dataclass(frozen=True, eq=False)
class DeclaredRule(Declared):
    decorator, arguments = "delivery_rule", "offers, request"


def delivery_rule(
    function: Any = None, /, *, compiled: bool = True, **params: Any
) -> Callable[[RuleFunction], RuleFunction]:
    """Make a delivery rule of a function of `(offers, request)`.

    There is an `Offer` for each helper that answered, nearest first, and the rule sets `sends` on
    at least one. Other keywords declare `request.params`, with their defaults. With
    `compiled=False` it runs as plain Python.
    """

    def declare(function: Any) -> Any:
        return DeclaredRule(function, params, compiled).attach()

    return declare if function is None else declare(function)
