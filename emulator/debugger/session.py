"""The debugger: moving through a run, stopping in it, and looking back."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from emulator.agents.ending import Deadlock, blocker_of
from emulator.agents.messages import Done
from emulator.debugger import state_view
from emulator.debugger.breakpoints import Breakpoint, Hit, Lookout
from emulator.debugger.chart import chart
from emulator.debugger.conditions import ENDINGS
from emulator.debugger.event_format import decision_lines
from emulator.debugger.event_view import event_in_full
from emulator.debugger.history import CheckedPlayback, History, OtherHistory
from emulator.debugger.names import Names, client_of, request_number
from emulator.debugger.printing import evaluate
from emulator.debugger.scope import Scope
from emulator.debugger.session_view import session_lines
from emulator.debugger.sites import site_names
from emulator.debugger.stuck import dead_end
from emulator.debugger.terms import parse_condition
from emulator.debugger.text import (
    clock,
    paragraphs,
    time_in,
    who_asked,
    whole_number,
    words_of,
    wrap,
)
from emulator.debugger.tracing import Handler
from emulator.debugger.values import copied, own_scalars
from emulator.results.events import Event
from emulator.runner import Warmed
from emulator.support.errors import InputError
from emulator.support.readable import counted
from emulator.support.warnings import caution, log_warnings

# SimPy's clock is a sum of delays, so it may be a few units in the last place beyond a round time.
_SLACK = 1e-9


class Debugger:
    """A run that moves only when told to. Make one with `emulator.debug`.

    A step wakes one agent, by its messages or by a timer, and takes in all that it does at once.
    The methods that move return the events that they would print at the prompt. Those that move
    on stop early at a breakpoint, whose number is then in `stopped_by`. Those that go back replay
    the run. If that is not the same history, they raise `InputError` and do not move.
    """

    def __init__(self, warmed: Warmed) -> None:
        self.stopped_by: int | None = None
        self._history = History(warmed)
        self._points: dict[int, Breakpoint] = {}
        self._points_made = 0
        self._switch_to(self._history.start())
        self._names = Names(self._playback)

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
        """The event that hit a breakpoint, or else the latest one.

        After a step without events, it is the one that the resumed code is acting on.
        """
        return (
            self._playback.remembering(self._focus).event(self._focus) if self._focus >= 0 else None
        )

    @property
    def handlers(self) -> list[Handler]:
        """The code that ran in the latest step, each with `owner`, `name`, `file` and `line`."""
        return self._playback.recent[-1].handlers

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
        """Go to a time, in seconds or with its unit, which may be in the past.

        `until("request 42")` goes to where that request ends, or else to where it gets stuck.
        `until("event 900")` goes to the step of that event.
        """
        if found := re.fullmatch(r"(?i)event\s+(.*)", str(time).strip()):
            return self._until_event(whole_number(found[1], "an event's number"))
        if found := re.fullmatch(r"(?i)req(?:uest)?\s+(.*)", str(time).strip()):
            return self._until_request(request_number(found[1], self._playback.network))
        goal, events = time_in(time), []
        if goal < self.time:
            self._switch_to(self._history.replay(until=goal + _SLACK))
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
        self._switch_to(self._history.replay(goal))
        return self._report(self._playback.latest(), [], is_whole=True)

    def reverse(self) -> list[Event]:
        """Go back to the last step that hit a breakpoint: the prompt's `reverse-continue`."""
        points = [point for point in self._points.values() if point.stops]
        if not points:
            raise InputError("there is no breakpoint to go back to. Set one with `break`")
        has_left_step = self.finished or self.time > self._playback.env.now
        end, again = self.steps - (not has_left_step), self._history.start()
        lookout, last = Lookout(again, points), None

        def look() -> bool:
            nonlocal last
            if again.steps and (hits := lookout.hits()):
                last = again.steps, hits
            return again.steps >= end

        again.play(look)
        if last is None:
            raise InputError("no earlier step hits a breakpoint")
        self._switch_to(again if again.steps == last[0] else self._history.replay(last[0]))
        self._stop_at(last[1][0])
        return self._report(self._playback.latest(), last[1], is_whole=True)

    def break_on(self, condition: str) -> int:
        """Stop at every event that fits, such as "miss", "FETCH to cloud" or "NACK queue > 3".

        One on the state alone, such as "bs3.queue > 5", stops when it becomes true. Return the
        breakpoint's number.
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
        chain, source = [], self._playback
        cause: int | None = self._event_number(event)
        while cause is not None:
            source = source.remembering(cause)
            chain.append(source.event(cause))
            cause = chain[-1].cause
        return chain[::-1]

    def value(self, expression: str) -> Any:
        """Return what the prompt's `print` shows, as of "bs3.queue" or "len(bs1.cache)".

        A collection is a copy. The fields of the present event can be named too.
        """
        value, scope = self._evaluate(expression)
        return copied(value, scope.file_name)

    def cache(self, helper: str) -> list[str]:
        """Return the files that a site, a helper or a node holds whole and fresh, front first."""
        return state_view.held_files(self._playback, helper)

    def show(self, what: str = "") -> str:
        """Return what the prompt's `show` prints, as in `show("bs3")` or `show("policy bs3")`."""
        match words_of(what):
            case []:
                return "\n".join(state_view.overview(self._playback, self.time))
            case ["breakpoints" | "break" | "watchpoints"]:
                return (
                    "\n".join(map(str, self._points.values()))
                    or "There are no breakpoints or watchpoints."
                )
            case ["request" | "req", *number] if len(number) < 2:
                return self._show_request(*number)
            case ["event", *number] if len(number) < 2:
                event = self._event_number(*number)
                return "\n".join(event_in_full(self._playback, self._names, event))
            case ["session", *number] if len(number) < 2:
                return self._show_session(*number)
            case words:
                return "\n".join(state_view.show(self._playback, self._names, words, self.time))

    def _advance(
        self,
        arrived: Callable[[], bool],
        until: float = math.inf,
        everything: bool = False,
        following: int | None = None,
    ) -> list[Event]:
        playback, start = self._playback, self.steps
        lookout = Lookout(playback, list(self._points.values()))
        looking = everything or following is not None or bool(self._points)
        events: list[Event] = []
        self.stopped_by = None
        with playback.moving() as interrupted:
            try:
                while not (interrupted or self.stopped_by or arrived()):
                    if not self._take_step(until, interrupted):
                        self._warn_of_idle_points()
                        break
                    if looking:
                        events += self._check_step(lookout, everything, following)
                    if playback.failure:
                        raise playback.failure
            except Deadlock as error:
                raise self._stop_at_deadlock(error) from None
            except InputError:
                self._focus = playback.present_event
                raise
            if self.steps > start and not self.stopped_by:
                self._focus = playback.present_event
        return events

    def _take_step(self, until: float, interrupted: list[bool]) -> bool:
        playback = self._playback
        try:
            return playback.step(until)
        except OtherHistory as error:
            if error is playback.failure:
                raise
            playback.take_over()
            raise InputError(f"{error}. From here on, this is another run") from None
        except KeyboardInterrupt:
            # A second Ctrl-C lands within the step, and leaves the agents unusable.
            interrupted.clear()
            try:
                self._switch_to(self._history.replay(playback.steps))
            except OtherHistory as error:
                playback.failure = error
            raise

    def _check_step(self, lookout: Lookout, everything: bool, following: int | None) -> list[Event]:
        """Check the latest step against the points, and report what is of interest."""
        playback, hits = self._playback, lookout.hits()
        if stop := next((hit for hit in hits if hit.point.stops), None):
            self._stop_at(stop)
        wanted = {hit.event for hit in hits}
        if everything or stop or None in wanted:
            return self._report(playback.latest(), hits, is_whole=True)
        if following is not None:
            outlines = enumerate(playback.outlines(), playback.first_event)
            wanted |= {number for number, outline in outlines if outline.request == following}
        if not wanted:
            return []
        return self._report([e for e in playback.latest() if e.event in wanted], hits, False)

    def _report(self, events: list[Event], hits: list[Hit], is_whole: bool) -> list[Event]:
        """Return what to keep of a step's events, which are all that it has if `is_whole`."""
        return events

    def _stop_at(self, hit: Hit) -> None:
        self.stopped_by = hit.point.number
        self._focus = self._playback.present_event if hit.event is None else hit.event

    def _warn_of_idle_points(self) -> None:
        log_warnings(
            caution(f"{point.title} could never be tested: {why}.")
            for point in self._points.values()
            if self.finished and (why := point.condition.never_tested)
        )

    def _stop_at_deadlock(self, error: Deadlock) -> Deadlock:
        self._focus = self._playback.present_event
        if error.request is None:
            return error.advising("`show` lists what is open")
        with suppress(OtherHistory):
            self._focus = dead_end(self._playback.events_of(error.request)).event
        waiter = blocker_of(error.request, self._playback.emulation.agents)
        state = own_scalars(waiter.agent) if waiter else ""
        how = f"`why` traces it, and `until request {error.request}` goes to where it got stuck"
        return error.advising(f"{state}. {how}" if state else how)

    def _until_event(self, number: int) -> list[Event]:
        events = self._advance(lambda: self._playback.record.events > number)
        if self.stopped_by:
            return events
        if number >= (total := self._playback.record.events):
            raise InputError(f"there is no event #{number}: the run has {counted(total, 'event')}")
        if number < self._playback.first_event or self.finished:
            self._switch_to(self._history.replay_to_event(number))
        self._focus = number
        return events + self._report(self._playback.latest(), [], is_whole=True)

    def _until_request(self, request: int) -> list[Event]:
        playback, events = self._playback, []

        def is_closed() -> bool:
            return request < playback.meter.issued and request not in playback.meter.open

        with suppress(Deadlock):
            events = self._advance(is_closed)
        if self.stopped_by and not is_closed():
            return events
        own = self._events_of(request)
        last = next((event for event in own if event.kind in ENDINGS), None) or dead_end(own)
        self._focus = last.event
        waiter = None if is_closed() else blocker_of(request, playback.emulation.agents)
        if waiter and waiter.process in playback.woke_in:
            self._switch_to(self._history.replay(playback.woke_in[waiter.process]))
        elif last.event < playback.first_event:
            self._switch_to(self._history.replay_to_event(last.event))
        self._focus = last.event
        if self.stopped_by:
            return events
        return events + self._report(self._playback.latest(), [], is_whole=True)

    def _has_ended(self, request: int) -> bool:
        """Tell whether a request is closed, and the helpers' policies have all heard of it."""
        playback = self._playback
        if request >= playback.meter.issued or request in playback.meter.open:
            return False
        return not any(
            isinstance(message, Done) and message.request.number == request
            for _, message, _ in playback.undelivered()
        )

    def _switch_to(self, playback: CheckedPlayback) -> None:
        self._playback, self._focus = playback, playback.present_event
        self._waited_until, self.stopped_by = 0.0, None

    def _event_number(self, event: object = None) -> int:
        number = self._focus if event is None else whole_number(event, "an event's number")
        if not 0 <= number < self._playback.record.events:
            which = "nothing has" if event is None else f"event #{number} has not"
            raise InputError(f"{which} happened yet. Step on first")
        return number

    def _events_of(self, request: int) -> list[Event]:
        playback = self._playback
        if request >= playback.meter.issued:
            made = counted(playback.meter.issued, "request")
            if playback.network.scenario.has_sessions:
                raise InputError(f"request {request} has not been made: so far there are {made}")
            raise InputError(f"request {request} is still to come: so far there are {made}")
        return playback.events_of(request)

    def _evaluate(self, text: str) -> tuple[Any, Scope]:
        return evaluate(text, self._playback, self._names, self._focus, self.time)

    def _add_point(self, text: str, stops: bool) -> int:
        condition = parse_condition(text, self._playback, self._names)
        self._points_made += 1
        self._points[self._points_made] = Breakpoint(self._points_made, condition, stops)
        return self._points_made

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
        events = self._events_of(request)
        state = "still open" if request in playback.meter.open else "closed"
        whose = f" of session {playback.session(request)}" * (playback.session(request) >= 0)
        if client := client_of(playback, request):
            whose += f" by {who_asked({'user': events[0].sender, 'client': client})}"
        title = f"Request {request}{whose}, made at {clock(events[0].time_s)}, is {state}."
        return paragraphs(
            wrap(title), chart(events), decision_lines(events, site_names(playback.network))
        )
