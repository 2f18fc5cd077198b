"""The [cache] and [cooperation] tables."""

from typing import Literal

from pydantic import Field

from emulator.inputs.scenario.schema.fields import (
    BytesPerSecond,
    Capacity,
    Count,
    Number,
    Params,
    Seconds,
    Section,
    default,
)


class CacheConfig(Section):
    """Every helper's cache. A policy ignores `q` and `window` unless it uses them."""

    capacity: Capacity = default("100 files")
    """In files, in bytes (`"50 GB"`) or, with `[harq]`, in packets (`"60 packets"`)."""
    policy: str = "2lru-dd"
    """A name from `cellcache list`, or your own as `"module:name"`."""
    params: Params = Field(default={})
    """The policy's own parameters. A helper that names another policy does not inherit them."""
    q: Number = Field(default=0.001, gt=0, le=1)
    """The insertion probability of the `qlru` family."""
    window: Count = Field(default=100_000, ge=1, le=100_000_000)
    """How many recent requests `wlfu`, `wlfu-ne`, `sg-lru` and `sg-clock` count."""
    when_room: Literal["policy", "admit"] = "policy"
    """With `"admit"`, a file that fits in free space is admitted whatever the policy says."""
    fill: Literal["instant", "fetch"] = "instant"
    """With `"fetch"`, an admitted file must cross the backhaul before the helper holds it."""
    placement: str | None = None
    """For `static`: a table of `helper`, `file` and optionally `packets`."""

    @property
    def can_hold(self) -> bool:
        """Whether there is a cache at all."""
        return self.policy != "none" and self.capacity.amount > 0


class CooperationConfig(Section):
    """Cooperative caching: a user's nearest helper serves it, and asks peers before the cloud."""

    variant: Literal["I", "II", "II.A", "II.B"] = "I"
    """What a peer updates when it supplies a file: nothing (I), its window or its list."""
    latency: Seconds = default("5 ms")
    """The round trip between two helpers."""
    capacity: BytesPerSecond = default("unlimited")
    """The data rate of each link between two helpers. `backhaul.sharing` applies to it."""
