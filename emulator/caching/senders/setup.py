"""A scenario's delivery rule, made ready for an engine."""

import ctypes
import functools
from typing import Any, NoReturn

import numpy as np

from emulator.caching.senders.offers import DeliveryRequest, Offer
from emulator.caching.senders.rule import DeclaredRule
from emulator.caching.senders.rules import RULES
from emulator.inputs.plugins.loading import load_code, suggest_code
from emulator.inputs.scenario.schema.links import DeliveryConfig
from emulator.network.radio.idle_delay import LinkParameters
from emulator.support.blame import CodeError
from emulator.support.errors import InputError
from emulator.support.jit.callbacks import IN_PYTHON
from emulator.support.jit.compiled import jitable
from emulator.support.jit.memory import allocate, attach
from emulator.support.jit.pointers import array_of
from emulator.support.jit.records import record_class, set_field


class Rule:
    """A built-in rule or a user's, with the values of its parameters."""

    def __init__(self, settings: DeliveryConfig) -> None:
        name = settings.rule
        if name not in RULES and ":" not in name:
            raise InputError(
                f"delivery.rule: there is no rule {name!r}. {suggest_code(name, RULES)}"
            )
        function = RULES[name] if name in RULES else load_code("delivery.rule", name)
        self.declared: DeclaredRule = DeclaredRule.of(function)
        if self.declared is None:
            raise InputError(
                f"delivery.rule: {name} is no rule. Put @emulator.delivery_rule() above a "
                "function of (offers, request)"
            )
        name = name if name in RULES else function.__name__
        self._params: Any = self.declared.params("delivery.params", name, settings.params)
        for key in self.declared.defaults if name == settings.rule else ():
            if getattr(self._params, key) < 0:
                raise InputError(f"delivery.params.{key}: must be 0 or more")
        self._request_class = _request_class(self._params.__class__)
        # We know what ours read, and spare them the rest. A user's rule may read anything.
        self.is_built_in = settings.rule in RULES
        self.weighs_size = settings.rule not in ("cached-first", "single", "strongest")
        self.weighs_load = self.weighs_size and settings.rule != "fastest"
        self.measures = self.weighs_load and settings.rule != "load-aware"

    def new_request(self) -> DeliveryRequest:
        request: DeliveryRequest = self._request_class()
        set_field(request, "params", self._params)
        return request

    def address(self, in_python: bool = False) -> int:
        return IN_PYTHON if in_python else self.declared.address(self._request_class, _arguments)


class OfferBuffer:
    """The memory in which an engine lays the offers out for `select`."""

    def __init__(
        self, rule: Rule, links: "ctypes.Array[LinkParameters]", in_python: bool = False
    ) -> None:
        request = self.request = rule.new_request()
        selection, function = request._selection, rule.declared.function
        self.offers = allocate(selection, "offers", len(links))
        attach(selection, "links_of", np.frombuffer(bytearray(links), np.dtype(LinkParameters)))
        selection.helpers = len(links)
        set_field(request, "interference_varies", links[0].interference_varies)
        allocate(selection, "able", len(self.offers))
        addresses = allocate(selection, "addresses", len(self.offers))
        addresses[:] = self.offers.ctypes.data + ctypes.sizeof(Offer) * np.arange(len(addresses))
        self._run_in_python = functools.partial(_run_in_python, function, self.offers, request)
        self._refuse = functools.partial(_refuse, function, request)
        selection.links, selection.rule_at = links[0], rule.address(in_python)
        selection.python_at, selection.refuse_at = id(self._run_in_python), id(self._refuse)


def _run_in_python(function: Any, rows: np.ndarray, request: DeliveryRequest) -> None:
    """Hand a rule copies, which it may keep, and take back what it has set."""
    size, count = rows.itemsize, request._selection.count
    offers = [Offer.from_buffer_copy(rows.data, place * size) for place in range(count)]
    function(offers.copy(), type(request).from_buffer_copy(request))
    ctypes.memmove(request._selection.offers, b"".join(offers), count * size)  # type: ignore[arg-type]


def _refuse(function: Any, request: DeliveryRequest) -> NoReturn:
    code = function.__code__
    raise CodeError(
        f"{code.co_filename}, line {code.co_firstlineno}: the delivery rule {function.__name__} "
        f"chose nobody of {request._selection.count} offers, of which {request.holders} hold the "
        "file. Set `sends` on at least one, also when none holds it"
    )


@functools.cache
def _request_class(params: type) -> Any:
    return record_class("DeliveryRequest", {"params": params}, DeliveryRequest)


@jitable
def _arguments(request: DeliveryRequest) -> tuple[Any, DeliveryRequest]:
    return array_of(request._selection.addresses, request._selection.count, Offer), request
