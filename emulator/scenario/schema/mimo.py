"""The [mimo] table."""

from typing import Literal

from pydantic import Field

from emulator.scenario.schema.fields import Count, Duration, Number, Ratio, Section, default


class Mimo(Section):
    """Multi-antenna stations share a band with a primary link. Powers are relative to noise."""

    antennas: Count = Field(default=4, ge=1, le=256)
    """Antennas at each station."""
    users_per_cell: Count = Field(default=2, ge=1, le=64)
    """How many users a station serves at once."""
    power: Ratio = default("20 dB")
    """Each station's power limit."""
    primary_power: Ratio = default("0 dB")
    """The power of the primary transmitter."""
    interference_limit: Ratio | None = None
    """The most that the primary receiver may pick up; no limit if absent."""
    precoder: Literal["zf", "rzf", "mrt", "p-zf"] = "zf"
    """Zero forcing, regularised, maximum ratio, or zero forcing that also nulls the primary."""
    beams: Literal["per-cell", "composite"] = "per-cell"
    """A beam uses its own station's antennas, or those of all stations."""
    allocation: Literal["water-filling", "equal"] = "water-filling"
    """How power is divided among the users."""
    min_rate: Number = Field(default=0, ge=0, le=60)
    """The rate that each user is promised, in bit/s/Hz."""
    min_power: Number = Field(default=0, ge=0, le=1)
    """The share of its station's power that each user is promised. The one set last wins."""
    mode: Literal["cbf", "jt", "hybrid"] = "cbf"
    """Coordinated beamforming, joint transmission, or joint whenever the caches allow it."""
    slot: Duration = default("1 ms")
    """How long one channel draw, and the rates chosen for it, last in the agents."""
    draws: Count = Field(default=1000, ge=2, le=10_000_000)
    """How many channel draws `cellcache spectrum` averages."""
