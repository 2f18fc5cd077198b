"""`print`: the value of one expression, where the debugger stands."""

from typing import Any

from emulator.agents.agent import Agent
from emulator.debugger.checking import unknown_name
from emulator.debugger.expressions import Parser
from emulator.debugger.history import CheckedPlayback
from emulator.debugger.names import Names
from emulator.debugger.scope import EventScope, Scope
from emulator.debugger.text import columns, plain, wrap
from emulator.debugger.values import MOST_ITEMS, WIRING, Absent, File, Who, kept, shown
from emulator.support.errors import InputError


def evaluate(
    text: str, playback: CheckedPlayback, names: Names, event: int, now: float
) -> tuple[Any, Scope]:
    """Return a value, and the scope that it is from. `event` is negative before the first."""
    if not text.strip():
        raise InputError("say what to print, such as `print file` or `print bs3`. See `help print`")
    parser = Parser(text.strip(), names)
    node, _, words = parser.expression()
    if parser.peek(r"\S"):
        raise parser.fail("the end")
    scope, fields, whose = Scope(playback, names, now), [], "the start"
    if event >= 0 and not all(word in names for word in words):
        scope = EventScope(playback.tracing(event), names, event)
        scope.move_to(playback, now)
        fields, whose = scope.own_names(), f"the present event, {scope.event.kind},"
    scope.is_strict = True
    for word in sorted(words):
        if isinstance(scope.look_up(word), Absent):
            raise unknown_name(word, fields, names, whose)
    if type(value := node.run(scope)) is Absent:
        raise InputError(value.why)
    return value, scope


def value_lines(value: Any, scope: Scope, whole: bool) -> list[str]:
    most = None if whole else MOST_ITEMS
    if type(value) is File and (name := scope.file_name(value)) != str(int(value)):
        return wrap(f"{name} (number {int(value)})")
    agent = scope.state_of(value) if type(value) is Who and not value.sectors else None
    if not isinstance(agent, Agent):
        return wrap(shown(value, scope.file_name, most, 8 if whole else 3), "", "  ")
    own = {name: each for name, each in kept(agent).items() if not WIRING.match(name)}
    rows = [(name, shown(each, scope.file_name, most, 2)) for name, each in own.items()]
    return [plain(f"{value}: {type(agent).__name__}"), *columns(rows, "<")]
