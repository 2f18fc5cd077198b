"""The debugger: moving through a run, stopping in it, and looking back."""

import math
from collections.abc import Callable
from typing import NamedTuple

import pyarrow.compute as pc

from emulator.agents.messages import Done
from emulator.debugger import state_view
from emulator.debugger.chart import chart
from emulator.debugger.conditions import Condition, parse_condition, request_number, words_of
from emulator.debugger.event_format import decision_lines
from emulator.debugger.playback import Playback
from emulator.debugger.session_view import session_lines
from emulator.debugger.sites import site_names
from emulator.debugger.text import clock, paragraphs, plain, time_in, whole_number
from emulator.results.events import Event, events_in
from emulator.runner import Warmed
from emulator.support.errors import InputError
from emulator.support.interrupts import deferred_interrupts
from emulator.support.readable import counted

# SimPy's clock is a sum of delays, so it may be a few units in the last place beyond a round time.
_SLACK = 1e-9


class Breakpoint(NamedTuple):
    condition: Condition
    stops: bool  # a breakpoint; a watchpoint only reports


class Debugger:
    """A run that moves only when told to. Make one with `emulator.debug`.

    A step wakes one agent, by its messages or by a timer, and takes in all that it does at once.
    The methods that move return the events that they would print at the prompt, and all but `back`
    stop early at a breakpoint, whose number is then in `stopped_by`.
    """

    def __init__(self, warmed: Warmed) -> None:
        self.stopped_by: int | None = None
        self._warmed = warmed
        self._points: dict[int, Breakpoint] = {}
        self._points_made = 0
        self._switch_to(Playback(warmed))

    @property
    def steps(self) -> int:
        """The number of steps from the start to here."""
        return self._playback.steps

    @property
    def time(self) -> float:
        """Seconds since the measurement began."""
        return max(self._playback.env.now, self._waited_until)

    @property
    def finished(self) -> bool:
        return self._playback.over

    @property
    def event(self) -> Event | None:
        """The event that hit a breakpoint, or else the latest one."""
        return self._find_event(self._focus)[0] if self._focus >= 0 else None

    @property
    def fingerprint(self) -> str:
        """Of the requests before the oldest open one; at the end, that of the whole run."""
        self._playback.meter.flush()
        return self._playback.recorder.fingerprint

    def __repr__(self) -> str:
        return f"<Debugger at step {self.steps}, {clock(self.time)}>"

    def step(self, steps: int = 1) -> list[Event]:
        """Take some steps, and return all their events."""
        goal = self.steps + whole_number(steps, "a number of steps")
        return self._advance(lambda: self.steps >= goal, everything=True)

    def next(self) -> list[Event]:
        """Go to the end of this request, or else of the oldest open one or the next to come."""
        request = self.event.request if self.event else None
        if request is None or self._has_ended(request):
            meter = self._playback.meter
            request = min((each for each in meter.open if each >= 0), default=meter.issued)
        return self._advance(lambda: self._has_ended(request), following=request)

    def until(self, time: float | str) -> list[Event]:
        """Go to a time, in seconds or with its unit, which may be in the past."""
        goal, events = time_in(time), []
        if goal < self.time:
            self._switch_to(self._replay(until=goal + _SLACK))
        else:
            events = self._advance(lambda: False, until=goal + _SLACK)
        if self.stopped_by is None and not self.finished:
            self._waited_until = goal
        return events

    def resume(self) -> list[Event]:
        """Go on to a breakpoint or the end: the prompt's `continue`."""
        return self._advance(lambda: False)

    def back(self, steps: int = 1) -> list[Event]:
        """Undo some steps by replaying from the start, and return the events of the one reached."""
        goal = max(self.steps - whole_number(steps, "a number of steps"), 0)
        self._switch_to(self._replay(steps=goal))
        events: list[Event] = []
        for event in self._playback.latest():
            self._report(event, events)
        return events

    def break_on(self, condition: str) -> int:
        """Stop at every event that fits, such as "NACK bs3", "miss" or "queue radio:bs3 > 5".

        Return the breakpoint's number.
        """
        return self._add_point(condition, stops=True)

    def watch(self, condition: str) -> int:
        """Report every event that fits, without stopping. Return the watchpoint's number."""
        return self._add_point(condition, stops=False)

    def delete(self, number: int | None = None) -> None:
        """Remove a breakpoint or a watchpoint, or all of them."""
        if number is None:
            self._points.clear()
        elif self._points.pop(number, None) is None:
            raise InputError(f"there is no breakpoint {number}. `show breakpoints` lists them")

    def why(self, event: int | None = None) -> list[Event]:
        """Return the chain of causes that ends in an event, by default the present one."""
        number = self._focus if event is None else whole_number(event, "an event's number")
        if not 0 <= number < self._playback.record.events:
            which = "nothing has" if event is None else f"event #{number} has not"
            raise InputError(f"{which} happened yet. Step on first")
        chain, source = [], self._playback
        cause: int | None = number
        while cause is not None:
            link, source = self._find_event(cause, source)
            chain.append(link)
            cause = link.cause
        return chain[::-1]

    def cache(self, helper: str) -> list[str]:
        """Return the files that a site, a helper or a node holds whole and fresh, front first."""
        return state_view.held_files(self._playback, helper)

    def show(self, what: str = "") -> str:
        """Return what the prompt's `show` prints, as in `show("bs3")` or `show("policy bs3")`."""
        match words_of(what):
            case []:
                return "\n".join(state_view.overview(self._playback, self.time))
            case ["breakpoints" | "break" | "watchpoints"]:
                lines = [self._describe_point(number) for number in self._points]
                return "\n".join(lines) or "There are no breakpoints or watchpoints."
            case ["request" | "req", *number] if len(number) < 2:
                return self._show_request(*number)
            case ["session", *number] if len(number) < 2:
                return self._show_session(*number)
            case words:
                return "\n".join(state_view.show(self._playback, words, self.time))

    def _advance(
        self,
        arrived: Callable[[], bool],
        until: float = math.inf,
        everything: bool = False,
        following: int | None = None,
    ) -> list[Event]:
        playback, start = self._playback, self.steps
        looking = everything or following is not None or bool(self._points)
        events: list[Event] = []
        self.stopped_by = None
        with deferred_interrupts() as interrupted, playback.emulation.watchdog.watching():
            while not (interrupted or self.stopped_by or arrived()):
                try:
                    if not playback.step(until):
                        break
                except KeyboardInterrupt:
                    # A second Ctrl-C lands within the step, and leaves the agents unusable.
                    interrupted.clear()
                    self._switch_to(self._replay(steps=playback.steps))
                    raise
                if looking:
                    self._check_step(everything, following, events)
                if playback.failure:
                    self._focus = playback.record.events - 1
                    raise playback.failure
            if self.steps > start and not self.stopped_by:
                self._focus = playback.record.events - 1
        return events

    def _check_step(self, everything: bool, following: int | None, events: list[Event]) -> None:
        """Check the latest step against the points, and report it if it is of interest."""
        record, first = self._playback.record, self._playback.first_event
        wanted = []
        for number, outline in enumerate(record.buffer.outlines(first), first):
            shown = everything or outline.request == following
            for key, (condition, stops) in self._points.items():
                if condition.matches(outline, number, self._playback):
                    shown = True
                    if stops and not self.stopped_by:
                        self.stopped_by, self._focus = key, number
            if shown:
                wanted.append(number)
        if wanted:
            for event in self._playback.latest():
                if self.stopped_by or event.event in wanted:
                    self._report(event, events)

    def _report(self, event: Event, events: list[Event]) -> None:
        events.append(event)

    def _has_ended(self, request: int) -> bool:
        """Tell whether a request is closed, and the helpers' policies have all heard of it."""
        playback = self._playback
        if request >= playback.meter.issued or request in playback.meter.open:
            return False
        return not any(
            isinstance(message, Done) and message.request.number == request
            for _, message, _ in playback.undelivered()
        )

    def _switch_to(self, playback: Playback) -> None:
        self._playback, self._focus = playback, playback.record.events - 1
        self._waited_until, self.stopped_by = 0.0, None

    def _replay(self, steps: float = math.inf, until: float = math.inf) -> Playback:
        again = Playback(self._warmed)
        again.play(lambda: again.steps >= steps, until)
        return again

    def _find_event(self, number: int, source: Playback | None = None) -> tuple[Event, Playback]:
        """Return a past event and a playback that remembers it, replaying if it is too old."""
        if source is None or not source.has_event(number):
            source = self._playback
        if not source.has_event(number):
            again = source = Playback(self._warmed)
            again.play(lambda: again.record.events > number)
        return source.event(number), source

    def _add_point(self, text: str, stops: bool) -> int:
        condition = parse_condition(text, self._playback)
        self._points_made += 1
        self._points[self._points_made] = Breakpoint(condition, stops)
        return self._points_made

    def _describe_point(self, number: int) -> str:
        condition, stops = self._points[number]
        return plain(f"{'Breakpoint' if stops else 'Watchpoint'} {number}: {condition.text}")

    def _show_session(self, word: object = None) -> str:
        request = self.event.request if self.event else None
        if word is None and (request is None or (word := self._playback.session(request)) < 0):
            raise InputError("no session is in hand. Name one, as in `show session 0`")
        return "\n".join(session_lines(self._playback, word, self.time))

    def _show_request(self, word: str | None = None) -> str:
        playback = self._playback
        if word is not None:
            request = request_number(word, playback.network)
        elif self.event and self.event.request is not None:
            request = self.event.request
        else:
            raise InputError("no request is in hand. Name one, as in `show request 0`")
        if request >= playback.meter.issued:
            made = counted(playback.meter.issued, "request")
            if playback.network.scenario.has_sessions:
                raise InputError(f"request {request} has not been made: so far there are {made}")
            raise InputError(f"request {request} is still to come: so far there are {made}")
        own = pc.field("request") == request
        events = events_in(playback.table().filter(own))
        if not events or events[0].kind != "REQUEST":
            again = Playback(self._warmed, keep=lambda table: table.filter(own))
            again.play(lambda: again.steps >= playback.steps)
            events = events_in(again.table())
        state = "still open" if request in playback.meter.open else "closed"
        whose = f" of session {playback.session(request)}" * (playback.session(request) >= 0)
        title = f"Request {request}{whose}, made at {clock(events[0].time_s)}, is {state}."
        return paragraphs(
            [title], chart(events), decision_lines(events, site_names(playback.network))
        )
