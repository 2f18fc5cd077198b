"""The columns of the event record."""

from typing import Any, NamedTuple

import pyarrow as pa

from emulator.results.widening import tuples

ROLES = ("user", "helper", "other", "backhaul", "node", "cloud")  # from the edge inwards
# What happens within one agent. Every other kind of event is a message.
NOTES = (
    "REQUEST", "OFFER", "COMPLETE", "FAIL", "TIMEOUT", "QUEUE", "START", "DECISION", "EVICT",
    "DOWN", "UP", "INTERFERENCE", "LINK_FAILURE",
)  # fmt: skip
EXPIRED = "expired"  # the `detail` of an EVICT that drops a stale copy
KEPT_ABOVE = "a node above keeps the copy"  # in that of a CACHE_CONTROL


class Endpoint(NamedTuple):
    """One end of an event. A user may bear a helper's name, so the role is part of it."""

    role: str
    name: str


class Fields(dict[str, Any]):
    """The fields of a user's message, by name. It has a hash, so that its `Event` does."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Event(NamedTuple):
    """A message reaching one receiver, or something that happens within one agent."""

    event: int
    time_s: float
    kind: str
    sender: str
    receiver: str  # the sender again, for what happens within an agent
    request: int | None
    file: str | None
    cause: int | None
    sent_s: float
    lost: bool = False
    detail: str | None = None  # for people; the columns below say the same for programs
    packet: int | None = None
    behind: int | None = None  # QUEUE and START: the request that this one waits or waited for
    saving_s: float | None = None  # DECISION: Δd
    probability: float | None = None
    draw: float | None = None
    action: str | None = None
    evicted: str | None = None
    sender_role: str = "other"
    receiver_role: str = "other"
    senders: tuple[str, ...] | None = None  # who sends together
    fetcher: str | None = None
    link: str | None = None  # QUEUE and START; absent where a miss joins a fetch
    queue: int | None = None  # QUEUE and OFFER: the other transfers on that link
    size_bytes: int | None = None  # TCP_ROUND, and FILE if it is not the whole file
    rate: float | None = None  # GRANT, in bit/s/Hz
    outcome: str | None = None  # COMPLETE and FAIL
    delay_s: float | None = None
    reason: str | None = None  # FAIL, ERROR and LINK_FAILURE
    lose_cache: bool | None = None  # DOWN
    helper: str | None = None  # OFFER: whose it is, and from here on the fields of an `Offer`
    holds: bool | None = None
    snr: float | None = None
    pending: int | None = None
    load: float | None = None
    fetch_s: float | None = None
    fetch_queue_s: float | None = None
    sends: bool | None = None
    cost_s: float | None = None
    overlap_s: float | None = None  # INTERFERENCE, with the `helper`, its `snr` and its `cost_s`
    server: str | None = None  # SELECT under TCP: where the connection ends
    interference: float | None = None  # OFFER, under a rule that measures; a ratio to the noise
    activity: float | None = None
    fields: Fields | None = None  # of a user's message; in a table, each has a `field_column`

    @property
    def source(self) -> Endpoint:
        return Endpoint(self.sender_role, self.sender)

    @property
    def target(self) -> Endpoint:
        return Endpoint(self.receiver_role, self.receiver)


_TYPES = {
    int: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
    bool: pa.bool_(),
    tuple[str, ...]: pa.list_(pa.string()),
}
EVENTS = pa.schema(
    (name, next(arrow for kind, arrow in _TYPES.items() if annotation in (kind, kind | None)))
    for name, annotation in Event.__annotations__.items()
    if name != "fields"
)


def field_column(kind: str, field: str) -> str:
    """Return a name such as HINT_file. The capitals keep it apart from the columns of `EVENTS`."""
    return f"{kind.upper()}_{field}"


def field_columns(schema: pa.Schema) -> list[str]:
    return [name for name in schema.names if EVENTS.get_field_index(name) < 0]


def events_in(table: pa.Table) -> list[Event]:
    own, events = field_columns(table.schema), []
    for row in table.to_pylist():
        fields, prefix = Fields(), field_column(row["kind"], "")
        for name in own:
            if (value := row.pop(name)) is not None:
                fields[name.removeprefix(prefix)] = tuples(value)
        events.append(Event(**row | {"senders": tuples(row["senders"]), "fields": fields or None}))
    return events


def is_unmeasured(request: int | None) -> bool:
    """Tell whether a request is one of `workload.settle`, which have no rows and no events."""
    return request is not None and request < -1


def request_label(request: int | None) -> str:
    if is_unmeasured(request):
        return "a request from before the measurement"
    return "a fill" if request is None or request < 0 else f"request {request}"
