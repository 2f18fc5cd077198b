"""The columns of the event record."""

from typing import NamedTuple

import pyarrow as pa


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
    detail: str | None = None
    packet: int | None = None
    behind: int | None = None  # QUEUE and START: the request that this one waits or waited for
    saving_s: float | None = None  # DECISION: Δd
    probability: float | None = None
    draw: float | None = None
    action: str | None = None
    evicted: str | None = None


_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_()}
EVENTS = pa.schema(
    (name, next(arrow for kind, arrow in _TYPES.items() if annotation in (kind, kind | None)))
    for name, annotation in Event.__annotations__.items()
)
