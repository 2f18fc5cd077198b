"""What the messages of a user's own went on to cause, outside the request that led to them."""

from collections import Counter, defaultdict

from emulator.debugger.event_format import BUILT_IN_KINDS, event_text
from emulator.debugger.text import columns, wrap
from emulator.results.events import Event
from emulator.support.readable import seconds

_MOST_MESSAGES, _MOST_WAYS, _MOST_EVENTS = 5, 3, 12  # that are shown in full
_RELAYS = ("backhaul", "cloud")

Effects = dict[Event, list[Event]]  # of each such message that a request's protocol led to


def effects_in(events: list[Event], request: int) -> Effects:
    """Follow the causes forwards. Where they come back to a request, only that event is taken."""
    effects: Effects = {}
    leads_to: dict[int | None, list[Event]] = {}  # the list of each event that is followed
    for event in events:
        is_users = event.kind not in BUILT_IN_KINDS
        if (found := leads_to.get(event.cause)) is not None:
            found.append(event)
            if is_users or event.request is None:
                leads_to[event.event] = found
        elif is_users and event.request == request:
            effects[event] = leads_to[event.event] = []
    return effects


def effect_lines(effects: Effects) -> list[str]:
    """Return a paragraph for each message. Receivers at which it went alike are told together."""
    sent: dict[object, list[Event]] = defaultdict(list)
    for event in effects:
        sent[event.kind, event.source, event.sent_s, event.cause, event.fields].append(event)
    messages = sorted(sent.values(), key=lambda copies: not any(map(effects.get, copies)))
    lines = [line for copies in messages[:_MOST_MESSAGES] for line in _message(copies, effects)]
    if rest := messages[_MOST_MESSAGES:]:
        lines += wrap(f"{len(rest):,} more messages are left out. `.caused` has all in Python.")
    return lines


def _message(copies: list[Event], effects: Effects) -> list[str]:
    ways: dict[object, list[Event]] = defaultdict(list)
    for copy in copies:
        ways[copy.lost, *((event.kind, event.action) for event in effects[copy])].append(copy)
    first = copies[0]
    lines = wrap(
        f"What {first.kind} from {first.sender} went on to cause, in time since it arrived"
    )
    ordered = sorted(ways.values(), key=lambda alike: not effects[alike[0]])
    for place, (shown, *others) in enumerate(ordered):
        caused, names = effects[shown], ", ".join(copy.receiver for copy in (shown, *others))
        if not caused:
            lines += wrap(f"At {names}: {'it was lost' if shown.lost else 'nothing'}.", "  ")
        elif place >= _MOST_WAYS:
            lines += wrap(f"At {names}: {_tally(caused)}.", "  ")
        else:
            alike = f", and likewise at {names.partition(', ')[2]}" * bool(others)
            lines += wrap(f"At {shown.receiver}{alike}:", "  ") + _events(shown, caused)
    return lines


def _events(message: Event, caused: list[Event]) -> list[str]:
    """A file's way from hop to hop is left out."""
    told = [e for e in caused if e.lost or not {e.sender_role, e.receiver_role} <= {*_RELAYS}]
    rows = [
        (
            f"+{seconds(event.time_s - message.time_s)}",
            event.kind,
            event_text(event) + f" (request {event.request})" * (event.kind == "REQUEST"),
        )
        for event in told[:_MOST_EVENTS]
    ]
    rows += [("…", "…", _tally(told[_MOST_EVENTS:]))] * (len(told) > _MOST_EVENTS)
    return columns(rows, "><", "    ")


def _tally(events: list[Event]) -> str:
    return ", ".join(f"{n:,} {kind}" for kind, n in Counter(e.kind for e in events).items())
