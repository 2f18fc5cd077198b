"""A scenario's delivery rule, made ready for an engine."""

import ctypes
import functools
from typing import Any, NoReturn

import numpy as np

from emulator.delivery.offers import DeliveryRequest, Offer
from emulator.delivery.rule import DeclaredRule
from emulator.delivery.rules import RULES
from emulator.plugins.blame import CodeError
from emulator.plugins.loading import load_code, suggest_code
from emulator.radio.delivery import LinkParameters
from emulator.scenario.schema.links import Delivery
from emulator.support.callbacks import Callback, call_python
from emulator.support.compiled import jitable
from emulator.support.errors import InputError
from emulator.support.memory import Memory
from emulator.support.pointers import array_of
from emulator.support.records import record_class


class Rule:
    """A built-in rule or a user's, with the values of its parameters."""

    def __init__(self, settings: Delivery) -> None:
        name = settings.rule
        if name not in RULES and ":" not in name:
            raise InputError(
                f"delivery.rule: there is no rule {name!r}. {suggest_code(name, RULES)}"
            )
        function = RULES[name][0] if name in RULES else load_code("delivery.rule", name)
        self.declared: DeclaredRule = DeclaredRule.of(function)
        if self.declared is None:
            raise InputError(
                f"delivery.rule: {name} is no rule. Put @emulator.delivery_rule() above a "
                "function of (offers, request)"
            )
        name = name if name in RULES else function.__name__
        self._params: Any = self.declared.params("delivery.params", name, settings.params)
        if settings.rule == "load-aware" and self._params.altruism < 0:
            raise InputError("delivery.params.altruism: must be 0 or more")
        self._request_class = _request_class(self._params.__class__)

    @property
    def weighs_load(self) -> bool:
        """Whether it is worth having the helpers report their load, and recording the offers."""
        names = ("queue", "pending", "load", "fetch_queue_s", "cost")
        return any(map(self.declared.may_read, names))

    def new_request(self) -> DeliveryRequest:
        request: DeliveryRequest = self._request_class(params=self._params)
        return request

    def address(self, in_python: bool = False) -> int:
        if in_python or not self.declared.compiled:
            return _python_callback().address
        return self.declared.address(self._request_class, _arguments)


class Chooser:
    """The memory in which an engine lays the offers out for `select`."""

    def __init__(
        self, rule: Rule, links: "ctypes.Array[LinkParameters]", in_python: bool = False
    ) -> None:
        request = self.request = rule.new_request()
        answers, function = request._answers, rule.declared.function
        self._memory = Memory(request)
        self.offers = self._memory.allocate(answers, "offers", len(links))
        self._memory.allocate(answers, "able", len(self.offers))
        addresses = self._memory.allocate(answers, "addresses", len(self.offers))
        addresses[:] = self.offers.ctypes.data + ctypes.sizeof(Offer) * np.arange(len(addresses))
        offers = list(answers.offers[: len(addresses)])
        self._run_in_python = lambda: function(offers[: answers.count], request)
        self._refuse = functools.partial(_refuse, function, request)
        answers.links, answers.rule_at = links[0], rule.address(in_python)
        answers.python_at, answers.refuse_at = id(self._run_in_python), id(self._refuse)


def _refuse(function: Any, request: DeliveryRequest) -> NoReturn:
    code = function.__code__
    raise CodeError(
        f"{code.co_filename}, line {code.co_firstlineno}: the delivery rule {function.__name__} "
        f"chose nobody of {request._answers.count} offers, of which {request.holders} hold the "
        "file. Set `sends` on at least one, also when none holds it"
    )


@functools.cache
def _request_class(params: type) -> Any:
    return record_class("DeliveryRequest", {"params": params}, DeliveryRequest)


@jitable
def _arguments(request: DeliveryRequest) -> tuple[Any, DeliveryRequest]:
    return array_of(request._answers.addresses, request._answers.count, Offer), request


def _run_in_python(request: DeliveryRequest) -> None:
    call_python(request._answers.python_at)


@functools.cache
def _python_callback() -> Callback:
    return Callback(_run_in_python, DeliveryRequest)
