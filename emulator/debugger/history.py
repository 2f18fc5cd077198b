"""Replaying a run for the debugger, with a check that each replay is the same history."""

import math
from array import array
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from emulator.debugger.text import clock
from emulator.debugger.tracing import TracedPlayback
from emulator.results.events import Event, events_in
from emulator.runner import Warmed
from emulator.support.errors import InputError

Keep = Callable[[pa.Table], pa.Table]


class OtherHistory(InputError):
    """A replay has not done what the run did the first time."""


class History:
    """The time and a checksum of each step so far, by which all its playbacks are checked."""

    def __init__(self, warmed: Warmed) -> None:
        self.warmed, self.times, self.marks = warmed, array("d"), array("H")

    def start(self, keep: Keep | None = None) -> "CheckedPlayback":
        playback = CheckedPlayback(self.warmed, keep)
        playback.history = self
        return playback

    def replay(
        self, steps: float = math.inf, until: float = math.inf, keep: Keep | None = None
    ) -> "CheckedPlayback":
        again = self.start(keep)
        again.play(lambda: again.steps >= steps, until)
        return again

    def replay_to_event(self, number: int) -> "CheckedPlayback":
        again = self.start()
        again.play(lambda: again.record.events > number)
        return again


class CheckedPlayback(TracedPlayback):
    history: History
    _checksum = 0  # of all its steps, so that a difference shows again in each later one

    def step(self, until: float = math.inf) -> bool:
        times, marks, place = self.history.times, self.history.marks, self.steps
        self._agreed = place
        if has_moved := super().step(until):
            latest = self.record.buffer.checksum(self.first_event)
            self._checksum = hash((self._checksum, self.env.now, latest))
        if place >= len(times):
            if has_moved and not self.failure:
                self._add_step()
        elif not has_moved:
            if self.over or times[place] <= until:
                raise _other_history(place, times[place], "did not come")
        elif self.failure:
            raise _other_history(place, times[place], f"broke off ({self.failure})")
        elif self.env.now != times[place]:
            raise _other_history(place, times[place], f"came at {clock(self.env.now)}")
        elif self._checksum & 0xFFFF != marks[place]:
            raise _other_history(place, times[place], "had other events")
        return has_moved

    def take_over(self) -> None:
        """Make its own history the one that counts, after its latest step has differed."""
        history, kept = self.history, self._agreed
        del history.times[kept:], history.marks[kept:]
        if self.steps > kept and not self.failure:
            self._add_step()

    def _add_step(self) -> None:
        self.history.times.append(self.env.now)
        self.history.marks.append(self._checksum & 0xFFFF)

    def remembering(self, event: int) -> "CheckedPlayback":
        """Return this playback or, if a past event is too old for it, a replay up to that."""
        return self if self.has_event(event) else self.history.replay_to_event(event)

    def tracing(self, event: int) -> "CheckedPlayback":
        """Do the same for the event's message and its step, which are forgotten sooner."""
        return (
            self.remembering(event) if self.step_of(event) else self.history.replay_to_event(event)
        )

    def events_of(self, request: int) -> list[Event]:
        own = pc.field("request") == request
        events = events_in(self.table().filter(own))
        if events and events[0].kind == "REQUEST":
            return events
        return events_in(self.history.replay(self.steps, keep=lambda t: t.filter(own)).table())


def _other_history(place: int, time: float, how: str) -> OtherHistory:
    return OtherHistory(
        f"a replay is not the same run: step {place + 1} first came at {clock(time)}, and now it "
        f"{how}. Your code keeps state outside its agents, as in a global or a class attribute, or "
        "has randomness of its own. Keep state on `self`, from `setup` on, and draw from "
        "`self.rng`. The replay has changed that state, so start the debugger again"
    )
