"""What an engine reports about each request, and about each helper."""

import numpy as np

from emulator.support.jit.records import Int32, Record

HIT, MISS, PARTIAL, PEER, FAILED, DEVICE = range(6)  # the last: its UE ended it by itself
OUTCOMES = ["hit", "miss", "partial", "peer", "failed", "device"]
PARTS = ("control", "queue", "fetch", "radio", "transport")  # of a delay

# In the place of a helper's number or a node's. The nodes' follow the helpers'.
FROM_CLOUD, FROM_NOWHERE, FROM_DEVICE = -1, -2, -3
NO_SESSION = -1

# Why a request failed. Number 0 is for those that did not.
REASONS = [
    "",
    "no helper answered",
    "a sender fell silent",
    "the transmission was interrupted",
    "the backhaul is down",
    "the cloud is down",
    "a packet ran out of attempts on the downlink",
    "a packet ran out of attempts on the fronthaul",
    "the network is overloaded",
    "the user has no coverage",
    "the user has left",
    "the senders went out of reach",
    "interference left the link with no rate",
    "the run was broken off",
    "the handshake got no answer",
    "another helper became stronger",
]
(
    NO_ANSWER,
    SENDER_SILENT,
    INTERRUPTED,
    BACKHAUL_DOWN,
    CLOUD_DOWN,
    DOWNLINK_EXHAUSTED,
    FRONTHAUL_EXHAUSTED,
    OVERLOADED,
    NO_COVERAGE,
    USER_LEFT,
    OUT_OF_REACH,
    NO_RATE,
    BROKEN_OFF,
    NO_HANDSHAKE,
    OUTDONE,
) = range(1, len(REASONS))


class Served(Record):
    """One request. Times are seconds, and the five parts add up to the delay."""

    time: float
    delay: float
    control: float
    queue: float
    fetch: float
    radio: float
    transport: float
    first_byte: float  # from the request on; NaN if it failed
    sinr: float  # when it first went on the air, as a linear ratio; NaN if it never did
    size: int
    file: int
    session: int  # only with sessions
    user: Int32
    outcome: Int32
    reason: Int32
    holders: Int32
    transmitters: Int32
    retransmissions: Int32
    round: Int32  # with cooperation, the verdict on the round that this request starts
    handovers: Int32
    cloud_fetches: Int32  # only from the fast engine, which has no links to meter
    helper: Int32  # its first sender
    source: Int32  # the helper or the node whose cache had the file
    expired: Int32  # stale copies that it found


class HelperTally(Record):
    heard: int  # completed requests from users in range
    held: int  # those for which it held the file
    sent: int  # those that it transmitted
    radio_time: float  # seconds on the air for them
    backhaul_bytes: int  # that the cloud sent for it


class NodeTally(Record):
    requests: int  # fetches that reached it
    hits: int
    bytes: int
    hit_bytes: int


SERVED = np.dtype(Served)
HELPER_TALLY = np.dtype(HelperTally)
NODE_TALLY = np.dtype(NodeTally)
