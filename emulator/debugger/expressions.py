"""The expressions of `print`, `break` and `watch`: a small part of Python, with agents and units.

    either      both [or both]...
    both        negation [and negation]...
    negation    not negation | comparison
    comparison  sum [== sum]...       also != < <= > >= in, not in, is, is not
    sum         product [+ product]...
    product     path [* path]...
    path        atom [.name | [either]]...
    atom        5 | 200 ms | "text" | name | len(either) | (either, ...) | -path

The parser makes a tree of functions, each of which takes a `Scope`.
"""

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from emulator.debugger import operations
from emulator.debugger.names import Names
from emulator.debugger.scope import Scope
from emulator.debugger.values import Absent, item
from emulator.inputs.scenario.units import SIZE, TIME
from emulator.support.errors import InputError, suggest

COMPARISON = r"[<>=!]=|[<>=]|(?:not\s+in|is\s+not|in|is)\b"
_NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:\d[\d_]{0,30}(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_CONSTANTS = {"true": True, "false": False, "none": None, "inf": float("inf")}
_EVENTS_OWN = ("request", "plan", "sender", "receiver")  # even if an agent has such a name
_LONGEST, _DEEPEST = 1000, 20


class Node(NamedTuple):
    text: str
    run: Callable[[Scope], Any]
    is_literal: bool = False
    is_test: bool = False  # it is true or false


class Expression(NamedTuple):
    node: Node
    paths: list[Node]  # within it: what a reader wants to see the values of
    words: set[str]  # the names in it that may be fields


class Parser:
    """Reads a text from `place` on."""

    def __init__(self, text: str, names: Names) -> None:
        self.text, self.place, self._names = text, 0, names
        self._paths: dict[str, Node] = {}
        self._words: set[str] = set()
        self._depth = 0
        self._is_term: Callable[[], bool] = lambda: False

    def peek(self, pattern: str) -> re.Match[str] | None:
        return re.compile(rf"\s*({pattern})").match(self.text, self.place)

    def take(self, pattern: str) -> str:
        """Move past a pattern and return its text, if it comes next."""
        if found := self.peek(pattern):
            self.place = found.end()
        return found[1] if found else ""

    def fail(self, wanted: str) -> InputError:
        rest = self.text[self.place :].strip()
        where = f"at {rest[:30]!r}" if rest else "at the end"
        return InputError(f"{self.text[:80]}: {wanted} is expected {where}. See `help expressions`")

    def expression(self, is_term: Callable[[], bool] = lambda: False) -> Expression:
        """Read as far as possible, or up to an `and` after which `is_term` says so."""
        if len(self.text) > _LONGEST:
            raise InputError(f"an expression has at most {_LONGEST:,} characters")
        self._is_term, self._paths, self._words = is_term, {}, set()
        return Expression(self._either(), list(self._paths.values()), self._words)

    def _node(self, start: int, run: Callable[[Scope], Any], **marks: bool) -> Node:
        return Node(self.text[start : self.place].strip(), run, **marks)

    def _either(self) -> Node:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise InputError("this expression has too many brackets")
        start, parts = self.place, [self._both()]
        while self.take(r"or\b"):
            parts.append(self._both())
        self._depth -= 1
        return self._logical(start, parts, operations.either) if parts[1:] else parts[0]

    def _both(self) -> Node:
        start, parts = self.place, [self._negation()]
        while (before := self.place) and self.take(r"and\b"):
            if self._depth == 1 and self._is_term():
                self.place = before
                break
            parts.append(self._negation())
        return self._logical(start, parts, operations.both) if parts[1:] else parts[0]

    def _negation(self) -> Node:
        start, times = self.place, 0
        while self.take(r"not\b"):
            times += 1
        part = self._comparison()
        join = operations.neither if times % 2 else operations.both
        return self._logical(start, [part], join) if times else part

    def _logical(self, start: int, parts: list[Node], join: Callable[[list[Any]], Any]) -> Node:
        def run(scope: Scope) -> Any:
            return join([truth(part, scope) for part in parts])

        return self._node(start, run, is_test=True)

    def _comparison(self) -> Node:
        start, parts, signs = self.place, [self._sum()], []
        while sign := self.take(COMPARISON):
            signs.append(" ".join(sign.split()))
            parts.append(self._sum())
        if not signs:
            return parts[0]
        tests = [
            _compared(sign, *sides)
            for sign, sides in zip(signs, itertools.pairwise(parts), strict=True)
        ]
        return self._node(start, lambda s: operations.both([t(s) for t in tests]), is_test=True)

    def _sum(self) -> Node:
        return self._arithmetic("[-+]", lambda: self._arithmetic("//|[*/%]", self._path))

    def _arithmetic(self, pattern: str, read: Callable[[], Node]) -> Node:
        start, first = self.place, read()
        rest = [(sign, read()) for sign in iter(lambda: self.take(pattern), "")]

        def run(scope: Scope) -> Any:
            value = first.run(scope)
            for sign, node in rest:
                value = operations.calculate(sign, value, node.run(scope), whole.text)
            return value

        whole = self._node(start, run)
        return whole if rest else first

    def _path(self) -> Node:
        start, inner = self.place, set(self._paths)
        node = self._atom()
        is_path = bool(re.fullmatch(_NAME, node.text)) and not node.is_literal
        while found := re.compile(rf"\.({_NAME})(\(\))?|\[").match(self.text, self.place):
            self.place, is_path = found.end(), True
            if found[1]:
                run = self._attribute(node, found[1], bool(found[2]))
            else:
                run = _indexed(node, self._either())
                self._expect("]")
            node = self._node(start, run)
        if self.text[self.place :].startswith("("):
            raise _no_call(node.text)
        if is_path or re.match(rf"{_NAME}\(", node.text):
            self._paths = {text: each for text, each in self._paths.items() if text in inner}
            self._paths[node.text] = node
        return node

    def _attribute(self, owner: Node, name: str, is_called: bool) -> Callable[[Scope], Any]:
        if name.startswith("__"):
            raise InputError(f"{name} belongs to Python itself, and cannot be looked at")
        if is_called and name not in ("keys", "values"):
            raise _no_call(f"{owner.text}.{name}")

        def run(scope: Scope) -> Any:
            if type(value := owner.run(scope)) is Absent:
                return value
            if is_called:
                return operations.view(name, value, owner.text)
            return scope.attribute(value, name, owner.text)

        return run

    def _atom(self) -> Node:
        start = self.place
        if agent := self._agent():
            return self._node(start, lambda scope: scope.agent(agent))
        if quoted := self.take(r"""'[^']*'|"[^"]*\""""):
            if re.match(rf"\.{_NAME}", self.text[self.place :]):
                return self._node(start, lambda scope: scope.agent(quoted[1:-1]))
            return self._literal(start, quoted[1:-1])
        if self.peek(rf"-?{_NUMBER}"):
            return self._literal(start, self._number())
        if self.take(r"-(?!\s*-)"):
            part = self._path()
            return self._node(start, lambda s: operations.calculate("-", 0, part.run(s), part.text))
        if bracket := self.take(r"[(\[{]"):
            return self._bracketed(start, bracket)
        if self.peek(r"(?:and|or|not|in|is)\b") or not (name := self.take(_NAME)):
            raise self.fail("a closing quote" if self.peek("['\"]") else "a value")
        if name.lower() in _CONSTANTS:
            return self._literal(start, _CONSTANTS[name.lower()])
        if self.text[self.place :].startswith("("):
            if name not in operations.FUNCTIONS:
                hint = suggest(name, operations.FUNCTIONS)
                raise InputError(f"there is no function {name!r}. {hint}")
            of = self._bracketed(self.place, self.take(r"\("))
            return self._node(start, lambda s: operations.call(name, of.run(s), of.text))
        self._words.add(name)
        return self._node(start, lambda scope: scope.look_up(name))

    def _agent(self) -> str | None:
        """Take the longest name of an agent, such as backhaul:bs3-1 or 10.0.0.7, if one is next.

        A word or a number alone is left, since it may be meant as a field or as a number.
        """
        found = self.peek(r"""[^\s()\[\]{},<>=!'"]+""")
        ends = [end.start() for end in re.finditer(r"\W|$", found[1])] if found else []
        for end in reversed(ends):
            assert found
            name, rest = found[1][:end], found[1][end:]
            is_owner = re.match(rf"\.{_NAME}", rest) and name not in _EVENTS_OWN
            if (
                is_owner or not re.fullmatch(rf"{_NAME}|\d+|{_NUMBER}", name)
            ) and name in self._names:
                self.place = found.start(1) + end
                return name
        return None

    def _number(self) -> float:
        digits = self.take(rf"-?{_NUMBER}").replace("_", "")
        unit = found[1] if (found := self.peek(rf"{_NAME}\b(?!\.)")) else ""
        for dimension in (TIME, SIZE):
            if dimension.factor(unit):
                try:
                    return dimension.parse(f"{digits} {self.take(_NAME)}")
                except ValueError as error:
                    raise InputError(str(error)) from None
        if re.match(r"\w", self.text[self.place :]):
            raise self.fail("a unit such as ms or MB, or quotes around a name,")
        return int(digits) if digits.lstrip("-").isdigit() else float(digits)

    def _bracketed(self, start: int, bracket: str) -> Node:
        closing, parts, is_list = ")]}"["([{".index(bracket)], [], bracket != "("
        while not self.peek(re.escape(closing)):
            parts.append(self._either())
            if not self.take(","):
                break
            is_list = True
        self._expect(closing)
        if len(parts) == 1 and not is_list:
            return parts[0]
        whole = frozenset if bracket == "{" else tuple
        is_literal = all(part.is_literal for part in parts)

        def run(scope: Scope) -> Any:
            found = [part.run(scope) for part in parts]
            return operations.first_absent(found) or (whole if is_literal else tuple)(found)

        return self._node(start, run, is_literal=is_literal)

    def _literal(self, start: int, value: Any) -> Node:
        return self._node(start, lambda _: value, is_literal=True)

    def _expect(self, sign: str) -> None:
        if not self.take(re.escape(sign)):
            raise self.fail(sign)


def truth(node: Node, scope: Scope) -> bool | Absent:
    return operations.truth(node.run(scope), node.text, node.is_literal)


def _no_call(path: str) -> InputError:
    functions = ", ".join(operations.FUNCTIONS)
    return InputError(f"{path}(…) would run code, and looking runs none. There are {functions}")


def _indexed(owner: Node, key: Node) -> Callable[[Scope], Any]:
    def run(scope: Scope) -> Any:
        both = [owner.run(scope), key.run(scope)]
        return operations.first_absent(both) or item(both[0], both[1], owner.text)

    return run


def _compared(sign: str, left: Node, right: Node) -> Callable[[Scope], Any]:
    """What is typed beside a file or an agent is its name, and is looked up once."""
    sides, meant = (left, right), {}

    def run(scope: Scope) -> Any:
        found = [left.run(scope), right.run(scope)]
        if absent := operations.first_absent(found):
            return absent
        for place, other in ((0, found[1]), (1, found[0])):
            if sides[place].is_literal:
                key = place, type(other)
                if key not in meant or scope.is_strict:
                    meant[key] = operations.as_meant(found[place], other, scope)
                found[place] = meant[key]
        return operations.compare(
            sign, found[0], found[1], (left.text, right.text), scope.is_strict
        )

    return run
