"""The vocabulary of the protocol. A message is an immutable value, but for an `Inflow` in it.

    UE                 helpers in range            backhaul        cloud
     |-- INQUIRY -------->|
     |<-- ACK / NACK -----|
     |-- SELECT --------->|
     |                    |-- FETCH --------------->|-- FETCH --->|
     |                    |<-- FILE ----------------|<-- FILE ----|
     |                    |-- READY, to the holders that wait for it
     |<== FILE ===========|
     |-- DONE ----------->|

With HARQ, FILE becomes PACKETs, each answered by PACKET_ACK or PACKET_NACK. A UE that is kept
waiting sends POLL, its senders answer WAIT or ERROR, and it sends CANCEL when it gives them up.
When it has moved out of their reach, or another helper has become stronger by the hysteresis, it
does so too, and starts again: that is a handover.

With streaming, FIRST_BYTE goes ahead of FILE on each link, and FILE is then the last byte. The
messages of [transport] have their own diagram, in `tcp`.

A node with a cache stands between two hops, and answers a FETCH as the cloud does if it can. If a
fetched file expires, or no helper may keep it, its fetcher tells the UE so in CACHE_CONTROL, and
the UE tells the helpers in DONE.
"""

import inspect
import math
import re
from collections.abc import Callable
from enum import Enum
from numbers import Number
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from emulator.network.radio.idle_delay import HolderSummary
from emulator.network.topology.backhaul import CLOUD
from emulator.results.events import KEPT_ABOVE, NOTES
from emulator.results.served import REASONS
from emulator.support.errors import InputError

Address = str | int  # an agent's name, or a user's number: a user may bear a helper's name
Columns = dict[str, Any]  # of the event record

KINDS: dict[str, None] = {}  # of all the messages that have been declared, in that order
HANDLERS: set[str] = set()  # the names of their handlers
BUILT_IN: set[type["Message"]] = set()
# Users' kinds may bear these names, as long as their scenario has no use for ours.
STREAMING_KINDS = {"FIRST_BYTE", "TCP_HANDSHAKE", "TCP_HANDSHAKE_REPLY", "TCP_ROUND", "TCP_ACK"}
YIELDING_KINDS = STREAMING_KINDS | {"CACHE_CONTROL"}
NO_NUMBER = -1
COORDINATOR = "coordinator"


class Request(Struct, frozen=True, cache_hash=True):
    """One attempt of a client to get a file. A UE asks the helpers, and a helper the cloud."""

    number: int
    """Its row in `result.requests`, or -1 if a helper fetches for its cache alone."""
    file: int
    """The file's number, from 0."""
    size: int
    """Its bytes."""
    client: Address
    """The user's row in `result.users`, or the helper's name. It serves as an address."""
    helpers: tuple[str, ...] = ()
    """Those in a UE's range, nearest first. Of a site's sectors, the strongest comes first."""
    snrs: tuple[float, ...] = ()
    """The SNRs of the links from them, as linear ratios."""
    time: float = 0.0
    """When the user first asked."""
    draw: float = 0.0  # uniform; it chooses the random fetcher
    place: tuple[float, float] = (0.0, 0.0)
    """Where the user was when it asked, in metres east and north."""
    received_powers: tuple[float, ...] = ()  # on each link's band; see `radio.sinr`
    attempt: int = 0
    offset: int = 0  # bytes that the client has already
    first_packet: int = 0  # under HARQ, the first that it lacks


NO_REQUEST = Request(NO_NUMBER, NO_NUMBER, 0, "")


class Plan(Struct, frozen=True):
    """What the delivery rule has chosen, and what the policies need to know of the holders."""

    senders: tuple[str, ...]
    """The helpers that send."""
    fetchers: tuple[str, ...]
    """Those of them that fetch the file first."""
    fetch_s: float  # how long the slowest expects to take
    hit: bool
    """Whether one of the senders holds it."""
    partial: bool  # no sender has the whole file, but the fetcher has a part
    summary: HolderSummary
    helpers: tuple[str, ...]  # in the order of the places that `summary` refers to
    holds: tuple[bool, ...]
    snrs: tuple[float, ...]
    received_powers: tuple[float, ...]
    band_signals: tuple[float, ...]  # of the holders in each one's band, if there are several
    savings: tuple[float, ...] = ()  # each one's Δd, where that does not follow from the rest
    server: str = ""  # under TCP, where the connection ends
    window: int = 0  # and the bytes of its first round

    @property
    def whole_senders(self) -> list[str]:
        """The senders that have the whole file, or fetch it."""
        holds = self.holds
        return [s for s in self.senders if s in self.fetchers or holds[self.helpers.index(s)]]


class Failure(NamedTuple):
    reason: int  # a place in REASONS
    final: bool = False  # trying again would not help


class Message(Struct, frozen=True, kw_only=True):
    """A subclass declares a kind, with its fields as annotations.

    `LoadHint` is recorded as LOAD_HINT, and an agent handles it in its method `on_load_hint`. A
    message is immutable, and so must its values be: numbers, text, tuples and frozensets.
    """

    sender: Address = ""
    """Filled in when it is sent: the address to answer to."""
    sent_s: float = 0.0
    """When that was."""
    # If events are recorded: the event that led to it, and the request that this was part of.
    cause: int = NO_NUMBER
    on_behalf_of: Request = NO_REQUEST

    kind: ClassVar[str]
    handler: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__)
        cls.handler, kind = f"on_{words.lower()}", vars(cls).get("kind", words.upper())
        if cls.__module__ == __name__:
            BUILT_IN.add(cls)
        elif taken := _RESERVED.intersection(inspect.get_annotations(cls)):
            raise InputError(f"every message has a {min(taken)!r} already. Rename that field")
        elif kind in NOTES or any(
            cls.handler == own.handler and own.kind not in YIELDING_KINDS for own in BUILT_IN
        ):
            raise InputError(f"{kind} is a built-in kind of event. Rename {cls.__name__}")
        cls.kind = kind
        if kind:
            KINDS[kind] = None
            HANDLERS.add(cls.handler)

    def columns(self) -> Columns:
        """Return what the record shows of a built-in one, beside its header."""
        return {}


_RESERVED = {*Message.__struct_fields__, "kind", "handler", "columns"}


class RequestMessage(Message, frozen=True):
    """A message that belongs to a request."""

    kind = ""
    request: Request


def is_immutable(value: object) -> bool:
    if isinstance(value, Struct):
        return value.__struct_config__.frozen and is_immutable(astuple(value))
    if isinstance(value, tuple | frozenset):
        return all(map(is_immutable, value))
    return isinstance(value, str | bytes | Number | np.bool_ | Enum | None)


def request_of(message: Message) -> Request:
    return message.request if isinstance(message, RequestMessage) else message.on_behalf_of


class Inquiry(RequestMessage, frozen=True):
    """Who has this file?"""


class PeerInquiry(RequestMessage, frozen=True):
    """Who has this file? A cooperating helper asks the others."""

    kind = "INQUIRY"


class Ack(RequestMessage, frozen=True):
    """I have all of it. The numbers are those of my radio, as in an `Offer`."""

    queue: int = 0
    load: float = 0.0
    pending: int = 0
    expires: float = math.inf
    """When my copy does."""

    packets: ClassVar[int] = 0
    fetch_s: ClassVar[float] = 0.0
    fetch_queue_s: ClassVar[float] = 0.0
    overlap_s: ClassVar[float] = 0.0


class Nack(RequestMessage, frozen=True):
    """I have only its first `packets`, and would fetch it in `fetch_s` plus `fetch_queue_s`."""

    queue: int = 0
    load: float = 0.0
    packets: int = 0
    fetch_s: float = 0.0
    pending: int = 0
    fetch_queue_s: float = 0.0
    overlap_s: float = 0.0

    expires: ClassVar[float] = math.inf


class Select(RequestMessage, frozen=True):
    """These are to send it."""

    plan: Plan

    def columns(self) -> Columns:
        senders, fetcher = self.plan.senders, ", ".join(self.plan.fetchers) or None
        detail = f"senders {', '.join(senders)}" + (f"; fetcher {fetcher}" if fetcher else "")
        columns = {"senders": senders, "fetcher": fetcher, "detail": detail}
        return columns | {"server": self.plan.server} if self.plan.server else columns


class Fetch(RequestMessage, frozen=True):
    """Send me this file, from its `offset` on. With a `window`, send it in TCP's rounds."""

    window: int = 0


class Ready(RequestMessage, frozen=True):
    """My fetch is over, or has begun to stream in: start sending when you hear this."""


class Inflow(Protocol):
    """A file that streams in on a wire, as its receiver senses it. Places count from byte 0."""

    request: Request
    seconds_per_byte: float  # its pace on idle links

    def bytes_come(self) -> int:
        """Return the place up to which it has arrived."""

    def has_come(self, place: int, otherwise: Callable[[], None]) -> bool:
        """Tell whether it has arrived up to a place. If not, call `otherwise` once it has."""

    # For the meters.

    def idle_arrival(self, place: int) -> float:
        """Return when it would reach a place on idle links, and without TCP's rounds."""

    def lost_s(self) -> float:
        """Return the sum of what other transfers have cost it on each of its wires."""


class FirstByte(RequestMessage, frozen=True):
    """`size` bytes from `offset` on begin to arrive. All before them have come."""

    offset: int
    size: int
    queued_s: float = 0.0  # how much sooner it would have come on idle links
    inflow: Inflow | None = None  # the wire fills this in, and the air the next
    senders: tuple[str, ...] = ()
    source: str = CLOUD  # as in a `File`
    expires: float = math.inf

    @property
    def is_last(self) -> bool:
        """Whether no other piece of the file follows."""
        return True

    def columns(self) -> Columns:
        return {"senders": self.senders or None}


class File(RequestMessage, frozen=True):
    """`size` bytes from the request's offset on: all the rest, unless the transfer broke off."""

    size: int
    queued_s: float = 0.0  # how long other transfers have held it up on its way
    source: str = CLOUD
    """In the backhaul: the node whose cache had it, or `"cloud"`."""
    expires: float = math.inf
    """In the backhaul: when this copy does."""

    def columns(self) -> Columns:
        if self.size == self.request.size:
            return {}
        return {"size_bytes": self.size, "detail": f"{self.size:,} of {self.request.size:,} bytes"}


class CacheControl(RequestMessage, frozen=True):
    """The file that I fetch for you expires then, and the helpers may keep a copy or may not."""

    expires: float
    may_copy: bool = True

    def columns(self) -> Columns:
        facts = [f"fresh until {self.expires:,.3f} s"] * math.isfinite(self.expires)
        facts += ["never stored"] * (self.expires == -math.inf)
        facts += [KEPT_ABOVE] * (not self.may_copy)
        return {"detail": ", ".join(facts)}


class Done(RequestMessage, frozen=True):
    """I have the file. It repeats the plan, so a helper keeps nothing for others' transfers."""

    plan: Plan
    expires: float = math.inf
    """When the oldest of the senders' copies does, and so any copy that a helper makes now."""
    may_copy: bool = True
    """Whether the policies run. Under `backhaul.copies = "down"`, a node may have had that turn."""


class Poll(RequestMessage, frozen=True):
    """Are you still working on my request? With the plan, it also stands in for a lost SELECT."""

    plan: Plan


class Wait(RequestMessage, frozen=True):
    """I am still fetching the file, or waiting to send it."""


class Error(RequestMessage, frozen=True):
    """The file will not come from me."""

    failure: Failure

    def columns(self) -> Columns:
        return dict.fromkeys(("reason", "detail"), REASONS[self.failure.reason])


class LinkFailure(RequestMessage, frozen=True):
    """What a UE's own radio tells it: its senders are out of reach, outdone, or have no rate."""

    failure: Failure

    def columns(self) -> Columns:
        return dict.fromkeys(("reason", "detail"), REASONS[self.failure.reason])


class Cancel(RequestMessage, frozen=True):
    """I have given this attempt up."""


class Packet(RequestMessage, frozen=True):
    """One attempt at a packet. The air fills in the last three fields."""

    number: int
    repeated: bool
    senders: tuple[str, ...] = ()
    snr: float = 0.0  # the sum of the senders' faded SNRs
    queued_s: float = 0.0  # of all the file's packets so far

    def columns(self) -> Columns:
        joint = f"senders {', '.join(self.senders)}" if len(self.senders) > 1 else None
        return {"packet": self.number, "senders": self.senders, "detail": joint}


class PacketAnswer(RequestMessage, frozen=True):
    kind = ""
    number: int
    wanted: int  # the first packet that the receiver lacks

    def columns(self) -> Columns:
        return {"packet": self.number}


class PacketAck(PacketAnswer, frozen=True):
    """I have this packet."""


class PacketNack(PacketAnswer, frozen=True):
    """I could not decode it."""


# TCP. See `tcp`.


class TcpHandshake(RequestMessage, frozen=True):
    """Open a connection from me, by way of `helper`, to `server`."""

    helper: str
    server: str
    flight: tuple[str, str]  # the names of this step, and of its answer

    def columns(self) -> Columns:
        return {"detail": self.flight[0]}


class TcpHandshakeReply(RequestMessage, frozen=True):
    """The server's answer, on its way back."""

    helper: str
    flight: tuple[str, str]

    def columns(self) -> Columns:
        return {"detail": self.flight[1]}


class TcpRound(FirstByte, frozen=True):
    """A round begins to arrive: a window's bytes, or all that is left."""

    window: int = 0
    number: int = 1

    @property
    def is_last(self) -> bool:
        return self.offset + self.size == self.request.size

    def columns(self) -> Columns:
        detail = f"round {self.number}, {self.size:,} bytes"
        return {"senders": self.senders or None, "size_bytes": self.size, "detail": detail}


class TcpAck(RequestMessage, frozen=True):
    """Round `number` has begun to reach me. The next may send `window` bytes from `offset` on."""

    number: int
    offset: int
    window: int
    queued_s: float

    def columns(self) -> Columns:
        return {"detail": f"of round {self.number}"}


# Between the stations of a multi-antenna cluster and its coordinator.


class Report(Message, frozen=True):
    """These are the files that I am sending now."""

    files: tuple[int, ...]


class CsiPoll(Message, frozen=True):
    """What are your channels in this slot, and which of these files do you hold?"""

    kind = "POLL"
    slot: int
    files: frozenset[int]


class CsiReport(Message, frozen=True):
    """A station serves a user in each of its user slots, which the cluster numbers through."""

    kind = "REPORT"
    requests: tuple[Request | None, ...]  # one for each user slot
    first: int  # the number of its first user slot
    channels: tuple[tuple[complex, ...], ...]  # to each user slot, then to the primary receiver
    noise: tuple[float, ...]
    min_power: tuple[float, ...]
    holds: frozenset[int]


class Grant(RequestMessage, frozen=True):
    """Send at this rate, in bit/s/Hz, until the slot ends."""

    rate: float
    until: float
    senders: tuple[str, ...]

    def columns(self) -> Columns:
        how = "joint" if len(self.senders) > 1 else "coordinated"
        detail = f"{self.rate:.3g} bit/s/Hz, {how}"
        return {"rate": self.rate, "senders": self.senders, "detail": detail}
