"""The sessions of a paused run, as text."""

import itertools

from emulator.debugger.names import client_arriving, session_number
from emulator.debugger.pending import pauses
from emulator.debugger.playback import Playback
from emulator.debugger.text import clock, columns, who_asked, wrap
from emulator.support.errors import InputError
from emulator.support.readable import counted, seconds

_MOST_NUMBERS = 20


def sessions_started(playback: Playback) -> int:
    sessions = playback.emulation.sessions
    return sessions.ended + sum(number >= 0 for number in sessions.open)


def open_numbers(numbers: list[int]) -> str:
    """List the open requests or sessions. Those of `workload.settle` are only counted."""
    measured = [str(number) for number in numbers if number >= 0]
    listed = ", ".join(measured[:_MOST_NUMBERS]) + ", …" * (len(measured) > _MOST_NUMBERS)
    early = len(numbers) - len(measured)
    parts = [listed, f"{early:,} from before the measurement" * bool(early)]
    return ", and ".join(filter(None, parts)) or "none"


def session_lines(playback: Playback, word: object, now: float) -> list[str]:
    number, started = session_number(word, playback), sessions_started(playback)
    if number >= started:
        raise InputError(f"session {number} is still to come: so far there are {started:,}")
    mine = [request for request, owner in enumerate(playback.session_of) if owner == number]
    latest = "…, " * (len(mine) > _MOST_NUMBERS) + ", ".join(map(str, mine[-_MOST_NUMBERS:]))
    rows = [("made", counted(len(mine), "request") + f": {latest}" * bool(mine))]
    session, catalog = playback.emulation.sessions.open.get(number), playback.network.catalog
    if session is None:
        return [f"Session {number} has ended.", *columns(rows, "<")]
    timings = (playback.meter.open[request] for request in mine if request in playback.meter.open)
    for timing in itertools.islice(timings, _MOST_NUMBERS):
        request, age = timing.request, seconds(now - timing.started)
        rows.append(
            ("open", f"request {request.number} (file {catalog.name(request.file)}), for {age}")
        )
    waits = [time for time, sleeper in pauses(playback) if sleeper is session]
    rows += [("pauses", f"until {clock(time)}") for time in waits[:_MOST_NUMBERS]]
    arrival, noun = session.arrival, "title" if catalog.segments else "file"
    user = playback.emulation.bus.name_of(arrival.client)
    who = who_asked({"user": user, "client": client_arriving(playback, number)})
    title = f"Session {number}, of {who} for {noun} {catalog.name(arrival.file)}"
    return [*wrap(f"{title}, has been open since {clock(arrival.time)}."), *columns(rows, "<")]
