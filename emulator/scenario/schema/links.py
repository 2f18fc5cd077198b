"""The tables that describe links: delivery, control, radio, backhaul, HARQ and faults."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emulator.scenario.schema.fields import (
    Attempts,
    BytesPerSecond,
    Count,
    Duration,
    Hertz,
    Name,
    Number,
    Params,
    PositiveBytes,
    Ratio,
    Seconds,
    Section,
    Spread,
    default,
)

MAX_PACKETS = 1_000_000

Sharing = Literal["none", "fifo", "fair"]


class Delivery(Section):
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


class Radio(Section):
    """The downlink."""

    bandwidth: Hertz = default("5 MHz")
    """The width of the channel."""
    snr: Ratio = default("10 dB")
    """The SNR of every link."""
    snr_spread: Spread = default("0 dB")
    """Each link's SNR is drawn for each request, uniform in dB within this of its mean."""
    snr_spread_linear: Number = Field(default=0, ge=0, lt=1)
    """Instead, uniform in linear units within this share of its mean. The one set last wins."""
    snr_at_1m: Ratio | None = None
    """Makes the SNR follow distance, in place of `snr`. Nearer than 1 m counts as 1 m."""
    path_loss: Number = Field(default=2, ge=0, le=10)
    """The exponent with which the SNR falls from `snr_at_1m`."""
    sharing: Sharing = "none"
    """Transfers at one station ignore each other, take turns, or split its time."""

    @property
    def spread_key(self) -> str | None:
        """The key by which each request draws its own SNRs, if one does."""
        if self.snr_spread_linear:
            return "radio.snr_spread_linear"
        return "radio.snr_spread" if self.snr_spread != 1 else None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.snr_at_1m is None and self.path_loss != 2:
            raise ValueError("path_loss has no effect alone. Set radio.snr_at_1m too")
        return self


class Backhaul(Section):
    """The wired links from the helpers to the cloud."""

    latency: Seconds = default("100 ms")
    """The whole round trip, from a helper to the cloud and back."""
    capacity: BytesPerSecond = default("unlimited")
    """Of each helper's link, such as `"100 Mbit/s"`."""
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
