"""What the names in an expression stand for: the fields of an event, the agents, and the time."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, get_args, get_origin

from msgspec import Struct, structs

from emulator.agents.classes import load_classes
from emulator.agents.messages import KINDS, NO_REQUEST, Address, Message, Request, request_of
from emulator.caching.core import ACTIONS
from emulator.debugger import values
from emulator.debugger.names import Names, file_number
from emulator.debugger.playback import Playback
from emulator.debugger.sites import sectors_of
from emulator.debugger.tracing import Subject, TracedPlayback
from emulator.debugger.values import Absent, File, Who
from emulator.results.events import NOTES, ROLES, Event
from emulator.results.served import OUTCOMES
from emulator.support.errors import InputError

_ENDING = "outcome delay_s delay reason"
# The columns that only some kinds of event have. A message also has its own fields.
_COLUMNS = {
    "OFFER": "helper holds snr queue pending load fetch_s fetch_queue_s sends cost_s interference "
    "activity",
    "COMPLETE": _ENDING,
    "FAIL": _ENDING,
    "QUEUE": "link behind queue",
    "START": "link behind",
    "DECISION": "saving_s probability draw action evicted",
    "DOWN": "lose_cache",
    "INTERFERENCE": "helper snr overlap_s cost_s",
    "LINK_FAILURE": "helper reason",
    "ERROR": "reason",
    "SELECT": "senders fetcher server",
    "FILE": "size_bytes",
    "TCP_ROUND": "size_bytes",
    **dict.fromkeys(["PACKET", "PACKET_ACK", "PACKET_NACK"], "packet"),
}
_COMMON = (
    "event time_s sent_s kind sender receiver sender_role receiver_role request session file cause "
    "lost detail"
)
_HEADER = Message.__struct_fields__
_WORDS = {*NOTES, *OUTCOMES, *ACTIONS, *ROLES}
_UNKNOWN = Absent("it has no value yet")
_ADDRESSES = {"sender", "client"}


class Choice(str):
    """A sample of a field that has one of a few words."""

    words: list[str]


class Word(str):
    """One of those words, typed without quotes."""


def message_classes(base: type[Message] = Message) -> Iterator[type[Message]]:
    for kind in base.__subclasses__():
        yield from [kind] * bool(kind.kind)
        yield from message_classes(kind)


def kinds() -> list[str]:
    """Return every kind of event, with the messages that have been declared by now."""
    return list(dict.fromkeys([*KINDS, *NOTES]))


def kind_named(word: str) -> str | None:
    """Return the kind that LOAD_HINT, load_hint or LoadHint stands for."""
    known = {kind.replace("_", ""): kind for kind in kinds()} | {kind: kind for kind in kinds()}
    return known.get(word.upper())


def _choices() -> dict[str, list[str]]:
    roles = {"sender_role": list(ROLES), "receiver_role": list(ROLES)}
    return {"kind": kinds(), "outcome": list(OUTCOMES), "action": ACTIONS, **roles}


@cache
def columns_of(kind: str) -> list[str]:
    return f"{_COMMON} {_COLUMNS.get(kind, '')}".split()


@cache
def fields_of(kind: type[Message]) -> list[str]:
    return [name for name in kind.__struct_fields__ if name not in _HEADER]


def samples() -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each kind of event, with a value of the right type for each of its fields."""
    known = Event.__annotations__ | {"request": Request, "session": int, "delay": float}
    columns = {name: _sample(annotation) for name, annotation in known.items()}
    columns |= {"file": File(0), "sender": Who(), "receiver": Who()}
    for name, words in _choices().items():
        columns[name] = Choice()
        columns[name].words = words
    for kind in NOTES:
        yield kind, {name: columns[name] for name in columns_of(kind)}
    for each in message_classes():
        declared = _declared(each)
        own = {name: _sample(declared.get(name)) for name in fields_of(each)}
        if declared.get("file") is int:
            del own["file"]
        yield each.kind, {name: columns[name] for name in columns_of(each.kind)} | own


def _declared(kind: Any) -> dict[str, Any]:
    try:
        return {field.name: field.type for field in structs.fields(kind)}
    except (NameError, TypeError):  # an annotation that names what is not in sight
        return {}


def _sample(annotation: Any, depth: int = 4) -> Any:
    options = [each for each in get_args(annotation) if each is not type(None)]
    if (origin := get_origin(annotation) or annotation) in (tuple, frozenset):
        return origin(
            [_sample(options[0], depth)] if options[1:] in ([], [...]) and options else []
        )
    if annotation in (bool, int, float, str):
        return annotation()
    if len(options) == 1:
        return _sample(options[0], depth)
    if depth and isinstance(annotation, type) and issubclass(annotation, Struct | tuple):
        declared = _declared(annotation) or annotation.__annotations__
        try:
            return annotation(**{name: _sample(each, depth - 1) for name, each in declared.items()})
        except Exception:  # a user's class may check its values
            return _UNKNOWN
    return _UNKNOWN


class Scope:
    """The state of a paused run. While `is_strict`, a comparison that cannot hold is refused."""

    def __init__(self, playback: Playback, names: Names, now: float | None = None) -> None:
        self.playback, self.names, self._now = playback, names, now
        self.is_strict = False

    def field(self, name: str) -> Any:
        raise KeyError(name)

    def look_up(self, name: str) -> Any:
        try:
            return self.field(name)
        except KeyError:
            pass
        if name == "time":
            return self.playback.env.now if self._now is None else self._now
        is_word = name in KINDS or name in _WORDS
        if name in self.names and not (is_word and self.names.is_client(name)):
            return self.agent(name)
        if is_word:
            return Word(name)
        return Absent(f"there is no {name!r}", for_good=True)

    def agent(self, name: str) -> Who:
        return self._who(self.names.address(name))

    def _who(self, address: Address) -> Who:
        who = Who(self.playback.emulation.bus.name_of(address))
        who.address = address
        if isinstance(address, str):
            who.sectors = sectors_of(self.playback.network, address)
        return who

    def file(self, name: object) -> File:
        return File(file_number(self.playback.network, str(name)))

    def file_name(self, file: int) -> str:
        catalog = self.playback.network.catalog
        return catalog.name(int(file)) if int(file) in catalog else f"number {int(file)}"

    def state_of(self, who: Who, wanted: str = "") -> Any:
        """Return the agent of a name. A site's cache is that of its first sector."""
        agents, address = self.playback.emulation.agents, who.address
        if isinstance(address, int):
            return agents.ues.get(address) or Absent(f"{who} has not done anything yet")
        if sectors := who.sectors:
            if wanted != "cache":
                raise InputError(f"{who} is a site, and no agent. Name a sector, as {sectors[0]}")
            address = sectors[0]
        return _UNKNOWN if address is None else agents.by_name[address]

    def attribute(self, owner: Any, name: str, path: str) -> Any:
        if type(owner) is Who:
            agent, is_any = self.state_of(owner, name), owner.address is None
            if type(agent) is Absent:
                others = self.playback.emulation.agents.by_name.values() if is_any else ()
                ue = load_classes(self.playback.network.scenario.agents).ue
                if self.is_strict:
                    values.not_set(name, {ue, *map(type, others)}, path)
                return agent
            try:
                return values.attribute(agent, name, path)
            except InputError as error:
                if self.is_strict:
                    raise
                return Absent(str(error))  # `receiver` is now a station, and now a user
        if owner is None:
            return Absent(f"{path} is None")
        value = values.attribute(owner, name, path)
        if issubclass(type(owner), Request | Message):
            return self._named(name, value)
        return value

    def _named(self, field: str, value: Any) -> Any:
        """Return the file or the agent that a field of a request or a message stands for."""
        if field == "file" and type(value) is int:
            return File(value) if value >= 0 else None
        if field in _ADDRESSES and (value is _UNKNOWN or value == NO_REQUEST.client):
            return Who()
        return self._who(value) if field in _ADDRESSES and type(value) in (int, str) else value


class SampleScope(Scope):
    """Stands for any event of one kind, to check a condition when it is set."""

    def __init__(self, playback: Playback, names: Names, fields: dict[str, Any]) -> None:
        super().__init__(playback, names)
        self.is_strict, self._fields = True, fields

    def field(self, name: str) -> Any:
        return self._fields[name]


class EventScope(Scope):
    """The state, and one event. A message's own field goes before a column of the same name."""

    def __init__(self, playback: TracedPlayback, names: Names, number: int) -> None:
        super().__init__(playback, names)
        self._source = playback
        self._number, step = number, playback.step_of(number)
        subject = step and step.subjects.get(number)
        self._subject: Subject = subject or (NO_REQUEST, self.event.receiver)

    @cached_property
    def event(self) -> Event:
        return self._source.event(self._number)

    def move_to(self, playback: Playback, now: float) -> None:
        """Take the state from a later moment, and keep the event."""
        self.playback, self._now = playback, now

    def own_names(self) -> list[str]:
        what, _ = self._subject
        own = fields_of(type(what)) if isinstance(what, Message) else []
        return list(dict.fromkeys([*columns_of(self.event.kind), *own]))

    def field(self, name: str) -> Any:
        what, receiver = self._subject
        if isinstance(what, Message) and name in fields_of(type(what)):
            value = values.scalar(getattr(what, name))
            return self._named(name, value) if name == "file" else value
        if name not in columns_of(what.kind if isinstance(what, Message) else self.event.kind):
            raise KeyError(name)
        request = request_of(what) if isinstance(what, Message) else what
        match name:
            case "sender" | "receiver":
                is_sent = name == "sender" and isinstance(what, Message)
                return self._who(what.sender if is_sent else receiver)  # type: ignore[union-attr]
            case "request":
                return request if request.client != NO_REQUEST.client else None
            case "file" if request is what and self.event.kind == "EVICT":
                return self.file(self.event.file)
            case "file":
                return self._named(name, int(request.file))
            case "session":
                return session if (session := self.playback.session(request.number)) >= 0 else None
        return getattr(self.event, "delay_s" if name == "delay" else name)
