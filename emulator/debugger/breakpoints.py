"""Breakpoints and watchpoints, and which of them a step has hit."""

from collections.abc import Iterator
from typing import NamedTuple

from emulator.debugger.conditions import Condition
from emulator.debugger.expressions import truth
from emulator.debugger.scope import EventScope, Scope
from emulator.debugger.text import plain
from emulator.debugger.tracing import TracedPlayback
from emulator.debugger.values import Absent, shown
from emulator.support.errors import InputError


class Breakpoint(NamedTuple):
    number: int
    condition: Condition
    stops: bool  # a breakpoint; a watchpoint only reports

    @property
    def title(self) -> str:
        return f"{'Breakpoint' if self.stops else 'Watchpoint'} {self.number}"

    def __str__(self) -> str:
        how = "when it changes" if self.condition.follows_a_value else "when it becomes true"
        return plain(
            f"{self.title}: {self.condition.text}" + f", {how}" * self.condition.is_on_state
        )


class Hit(NamedTuple):
    point: Breakpoint
    event: int | None  # None for a condition on the state alone

    def values(self, playback: TracedPlayback) -> str:
        """Return what the condition's tests have looked at."""
        condition = self.point.condition
        scope = Scope(playback, condition.names)
        if self.event is not None:
            scope = EventScope(playback, condition.names, self.event)
        found = {path.text: path.run(scope) for test in condition.tests for path in test.paths}
        return ", ".join(
            f"{text} is {words}"
            for text, value in found.items()
            if (words := shown(value, scope.file_name, depth=2)).strip("'") != text
        )


class Lookout:
    """Follows one playback. It keeps the last value of each condition on the state."""

    def __init__(self, playback: TracedPlayback, points: list[Breakpoint]) -> None:
        self._playback, self._points = playback, points
        self._last = {p.number: self._state(p.condition) for p in points if p.condition.is_on_state}

    def holds(self, point: Breakpoint) -> bool:
        return self._last.get(point.number) is True

    def hits(self) -> list[Hit]:
        """Return those of the latest step, in the order of its events."""
        playback, hits = self._playback, []
        for point in self._points:
            try:
                hits += [Hit(point, event) for event in self._events(point)]
            except InputError as error:
                raise InputError(
                    f"{point.title} cannot be tested here: {error}. `delete {point.number}` "
                    "removes it"
                ) from None
        return sorted(
            hits, key=lambda hit: playback.record.events if hit.event is None else hit.event
        )

    def _events(self, point: Breakpoint) -> Iterator[int | None]:
        condition, playback = point.condition, self._playback
        if condition.is_on_state:
            last = self._last[point.number]
            now = self._last[point.number] = self._state(condition)
            if now != last and now is not False:
                yield None
            return
        for number, outline in enumerate(playback.outlines(), playback.first_event):
            if condition.matches(outline, number, playback):
                yield number

    def _state(self, condition: Condition) -> bool | str:
        scope = Scope(self._playback, condition.names)
        if not condition.follows_a_value:
            return condition.all_true([truth(test.node, scope) for test in condition.tests])
        value = condition.tests[0].node.run(scope)
        condition.all_true([value if type(value) is Absent else True])
        return shown(value, most=None, depth=8)
