"""The [mimo] table."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from emulator.inputs.scenario.schema.fields import Count, Duration, Number, Ratio, Section, default


def _none_if_unlimited(value: Any) -> Any:
    return None if str(value).strip().lower() == "unlimited" else value


def _share_or_range(value: Any) -> float | list[float]:
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    numbers = all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
    if not (numbers and len(ends) == 2 and 0 <= ends[0] <= ends[1] <= 1):
        raise ValueError(f"{value!r} is neither a share from 0 to 1 nor a range like [0.1, 0.5]")
    return float(ends[0]) if ends[0] == ends[1] else [float(end) for end in ends]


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
    interference_limit: Annotated[Ratio | None, BeforeValidator(_none_if_unlimited)] = None
    """The most that the primary receiver may pick up; no limit if absent or `"unlimited"`."""
    precoder: Literal["zf", "rzf", "mrt", "p-zf"] = "zf"
    """Zero forcing, regularised, maximum ratio, or zero forcing that also nulls the primary."""
    regulariser: Literal["fixed", "snr-scaled"] = "fixed"
    """Of `rzf`: one over the number of users, or that number over all the stations' power."""
    beams: Literal["per-cell", "composite", "printed"] = "per-cell"
    """Each station forms its own beams, all act as one array, or the paper's equations hold."""
    allocation: Literal["water-filling", "equal"] = "water-filling"
    """How power is divided among the users."""
    min_rate: Number = Field(default=0, ge=0, le=60)
    """The rate that each user is promised, in bit/s/Hz."""
    min_power: Annotated[float | list[float], PlainValidator(_share_or_range)] = 0
    """Instead, a share of a station's power, or a range to draw it from. The one set last wins."""
    mode: Literal["cbf", "jt", "hybrid"] = "cbf"
    """Coordinated beamforming, joint transmission, or joint whenever the caches allow it."""
    slot: Duration = default("1 ms")
    """How long one channel draw, and the rates chosen for it, last in the agents."""
    draws: Count = Field(default=1000, ge=2, le=10_000_000)
    """How many channel draws `cellcache spectrum` averages."""
