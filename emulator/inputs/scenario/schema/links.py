"""The tables that describe links: delivery, control, backhaul, HARQ and faults."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emulator.inputs.scenario.schema.fields import (
    Attempts,
    BytesPerSecond,
    Count,
    Duration,
    Name,
    Number,
    Params,
    PositiveBytes,
    Ratio,
    Seconds,
    Section,
    default,
)

MAX_PACKETS = 1_000_000

Sharing = Literal["none", "fifo", "fair"]


class DeliveryConfig(Section):
    """Which helpers send a file."""

    rule: str = "cached-first"
    """`"cached-first"`, `"fastest"`, `"single"`, `"load-aware"`, or your own as `"module:name"`."""
    params: Params = Field(default={})
    """The rule's own parameters."""
    fetcher: Literal["random", "best-snr"] = "random"
    """Which of the helpers without the file fetches it."""


class Control(Section):
    """The control messages between users and helpers."""

    latency: Seconds = default("0 ms")
    """One way, for each message."""
    loss: Number = Field(default=0.0, ge=0, le=1)
    """The probability that a receiver misses a message."""
    timeout: Duration | None = None
    """How long a UE waits for answers. With loss or faults: 50 ms, or four latencies if longer."""
    retries: Count = Field(default=3, ge=0, le=1000)
    """How often a UE starts again, or repeats an unanswered SELECT, before it gives up."""


class Backhaul(Section):
    """The wired links from the helpers to the cloud."""

    latency: Seconds = default("100 ms")
    """The whole round trip, from a helper to the cloud and back."""
    capacity: BytesPerSecond = default("unlimited")
    """The data rate of each helper's link, such as `"100 Mbit/s"`."""
    sharing: Sharing = "none"
    """Transfers on one link ignore each other, take turns, or split its capacity."""
    coalesce: bool = False
    """A helper's second miss for a file joins the fetch that is under way."""
    graph: str | None = None
    """An edge list or GraphML file of links. It takes the place of `latency` and `capacity`."""
    link_latency: Seconds | None = None
    """One way, for each link of `graph` that has neither a latency nor ends with positions."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.link_latency is not None and self.graph is None:
            raise ValueError("link_latency is for the links of a graph. Set backhaul.latency")
        return self


class Harq(Section):
    """Files travel as packets in slots over Rayleigh fading, and lost packets are sent again."""

    packets: Count = Field(default=20, ge=1, le=MAX_PACKETS)
    """Packets in each file."""
    packet_size: PositiveBytes | None = None
    """Makes the number of packets follow a file's size. The one set last wins."""
    rate: Number = Field(default=2, gt=0, le=60)
    """The rate of a packet, in bit/s/Hz."""
    slot: Duration = default("1 ms")
    """The time of one attempt."""
    kind: Literal["type-1", "chase", "incremental"] = "type-1"
    """A failed attempt is thrown away, adds its SNR to the next, or adds its information."""
    fading_power: Number = Field(default=1, ge=1e-6, le=1e6)
    """The mean power gain of the fading."""
    max_attempts: Attempts = default("unlimited")
    """A request fails when one of its packets has been sent this often in vain."""


class Fronthaul(Section):
    """The link from the cloud is wireless and runs HARQ too. It needs `[harq]`."""

    snr: Ratio = default("0 dB")
    """Its SNR before fading."""


class Fault(Section):
    """Something goes down, and comes back."""

    target: Name
    """A helper (`"bs3"`), its link towards the cloud (`"backhaul:bs3"`), or `"cloud"`."""
    at: Seconds
    """When it goes down, from the start of the measured phase."""
    duration: Duration | None = None
    """How long it stays down; for good if absent."""
    lose_cache: bool = False
    """The helper comes back with an empty cache."""
