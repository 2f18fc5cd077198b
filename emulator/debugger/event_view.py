"""One event in full, as text."""

import pyarrow.compute as pc

from emulator.agents.messages import Request
from emulator.debugger.event_format import event_text
from emulator.debugger.history import CheckedPlayback
from emulator.debugger.names import Names
from emulator.debugger.scope import EventScope
from emulator.debugger.text import clock, columns, plain, wrap
from emulator.debugger.values import shown
from emulator.results.events import Event, events_in

_IN_THE_TITLE = {
    "event",
    "kind",
    "time_s",
    "cause",
    "detail",
    "delay",
    "sender_role",
    "receiver_role",
}
_MOST_EFFECTS = 10


def event_in_full(playback: CheckedPlayback, names: Names, number: int) -> list[str]:
    source = playback.tracing(number)
    scope, step = EventScope(source, names, number), source.step_of(number)
    event, rows = scope.event, []
    assert step
    for name in scope.own_names():
        if name not in _IN_THE_TITLE and (value := scope.field(name)) is not None:
            is_request = isinstance(value, Request)
            rows.append((name, value.number if is_request else shown(value, scope.file_name)))
    if event.cause is not None:
        cause = source.event(event.cause) if source.has_event(event.cause) else None
        rows.append(("caused by", _in_brief(cause) if cause else f"#{event.cause}"))
    if playback.has_event(number):
        effects = events_in(playback.table().filter(pc.field("cause") == number))
        words = [*map(_in_brief, effects[:_MOST_EFFECTS])] or ["nothing so far"]
        words += [f"and {len(effects) - _MOST_EFFECTS:,} more"] * (len(effects) > _MOST_EFFECTS)
        rows += [("" if place else "led to", each) for place, each in enumerate(words)]
    title = f"Event #{number}, {event.kind}, at {clock(event.time_s)} in step {step.number}"
    ran = [f"  {plain(handler)}" for handler in step.handlers]
    return [*wrap(title), *columns(rows, "<"), *["What ran in that step"] * bool(ran), *ran]


def _in_brief(event: Event) -> str:
    return f"#{event.event} {event.kind}  {event_text(event)}"
