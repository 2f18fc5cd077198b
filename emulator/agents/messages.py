"""The messages of the protocol.

    UE                 helpers in range            backhaul        cloud
     |-- INQUIRY -------->|
     |<-- ACK / NACK -----|
     |-- SELECT --------->|
     |                    |-- FETCH --------------->|-- FETCH --->|
     |                    |<-- FILE ----------------|<-- FILE ----|
     |<== FILE ===========|
     |-- DONE ----------->|

With HARQ, FILE becomes PACKETs, each answered by PACKET_ACK or PACKET_NACK. Where things can go
missing, a UE that is kept waiting sends POLL, and its senders answer WAIT or ERROR.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

from emulator.results.served import REASONS

if TYPE_CHECKING:
    from emulator.agents.post import Agent

Kind = IntEnum(
    "Kind",
    # Messages, from one agent to another:
    "INQUIRY ACK NACK SELECT FETCH FILE DONE POLL WAIT ERROR PACKET PACKET_ACK PACKET_NACK "
    "REPORT GRANT "
    # What happens within one agent:
    "REQUEST COMPLETE FAIL TIMEOUT QUEUE START DECISION EVICT DOWN UP",
    start=0,
)
# Looking a member up on its enum is slow, and these are used for every message.
INQUIRY, ACK, NACK, SELECT = Kind.INQUIRY, Kind.ACK, Kind.NACK, Kind.SELECT
FETCH, FILE, DONE = Kind.FETCH, Kind.FILE, Kind.DONE
PACKET, PACKET_ACK, PACKET_NACK = Kind.PACKET, Kind.PACKET_ACK, Kind.PACKET_NACK

NO_REQUEST = NO_FILE = NO_CAUSE = -1


class Ask:
    """The header of every message of one request."""

    __slots__ = ("file", "number", "retransmissions", "size")

    def __init__(self, number: int, file: int, size: int) -> None:
        self.number = number  # NO_REQUEST for a cache fill
        self.file = file
        self.size = size
        self.retransmissions = 0  # a meter for the results; no agent acts on it


NOTHING_ASKED = Ask(NO_REQUEST, NO_FILE, 0)


Description = Sequence[tuple[str, Any]]  # columns of the event record, with their values


class Trouble(NamedTuple):
    """The body of ERROR."""

    subject: Any  # the fetch or the transmission that has failed
    reason: int
    final: bool = False  # trying again would not help

    def describe(self) -> Description:
        return [("detail", REASONS[self.reason])]


class Message:
    """`Post` fills one in field by field, because calling a constructor would double its cost."""

    __slots__ = ("ask", "body", "cause", "kind", "loss", "receivers", "sender", "sent")

    kind: Kind
    sender: "Agent"
    receivers: "Sequence[Agent]"
    ask: Ask
    body: Any
    sent: float
    cause: int  # the number of the event that led to it, if events are recorded
    loss: float  # the probability that a receiver misses it
