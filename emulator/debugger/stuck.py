"""Where a request that never ends came to a halt."""

from emulator.results.events import Event

_POLLING = {"TIMEOUT", "POLL", "WAIT"}
_DEMANDS = {"INQUIRY", "FETCH", "FILE"}  # each leads to another event, if its handler does its job


def dead_end(events: list[Event]) -> Event:
    """Return the last of a request's messages that called for something and led to nothing.

    If there is none, it is the last event before the user took to polling.
    """
    events = [event for event in events if event.kind not in _POLLING]
    causes = {event.cause for event in events}

    def demands(event: Event) -> bool:
        if event.kind == "SELECT":
            return event.receiver in (
                event.fetcher.split(", ") if event.fetcher else event.senders or ()
            )
        return event.kind in _DEMANDS

    idle = [e for e in events if e.event not in causes and not e.lost and demands(e)]
    return (idle or events)[-1]
