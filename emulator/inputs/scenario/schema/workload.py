"""The [catalog] and [workload] tables."""

from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from emulator.inputs.scenario import units
from emulator.inputs.scenario.schema.fields import (
    Age,
    Bytes,
    Count,
    Duration,
    Number,
    PerSecond,
    PerSecondOrZero,
    Seconds,
    Section,
    default,
)

MAX_REQUESTS = 10**12


class Warmup(NamedTuple):
    """The length of the warm-up: a number of requests, a time, or a share of a trace."""

    requests: int = 0
    seconds: float = 0.0
    percent: float = 0.0

    @classmethod
    def parse(cls, value: object) -> "Warmup":
        if isinstance(value, str) and value.strip().endswith("%"):
            percent, unit = units.split(value, "20 %")
            if unit != "%" or not 0 <= percent < 100:
                raise ValueError(f"{value!r} is not a share from 0 % to below 100 %")
            return cls(percent=percent)
        if isinstance(value, str) and not value.strip().isdecimal():
            if not 0 <= (seconds := units.TIME.parse(value)) <= 1e10:
                raise ValueError(f"{value!r} is outside 0 s to 1e10 s")
            return cls(seconds=seconds)
        count = float(str(value)) if type(value) in (int, float, str) else -1.0
        if not (0 <= count <= MAX_REQUESTS and count.is_integer()):
            raise ValueError(f"{value!r} is neither a count from 0 to 1e12 nor a time like '6 h'")
        return cls(requests=int(count))

    def write(self) -> int | str:
        if self.percent:
            return f"{self.percent!r} %".replace(".0 ", " ")
        return units.TIME.format(self.seconds) if self.seconds else self.requests


class CatalogConfig(Section):
    """The files of a synthetic workload, named 1, 2, ... from the most popular down."""

    files: Count = Field(default=1_000_000, ge=1, le=100_000_000)
    """How many files there are."""
    size: Bytes = default("1 Mbit")
    """The size of a file, also in a trace that has no sizes."""
    size_spread: Bytes = default("0 B")
    """Sizes exceed `size` by up to this: an exponential draw whose scale is a third of it."""
    size_sigma: Number = Field(default=0, ge=0, le=4)
    """Instead, sizes are log-normal, as on the web. `size` is their median, and this is the
    standard deviation of their natural logarithm, cut off at 3 of it. The one set last wins."""
    max_age: Age = default("unlimited")
    """How long a copy stays fresh after the file has left the cloud. With `"0 s"`, none is stored.
    It also holds for the files of a trace to which `trace.columns.max_age` gives none."""


class RateStep(Section):
    """From a given time on, requests arrive at another rate."""

    at: Seconds
    """When the step starts."""
    rate: PerSecondOrZero
    """The network-wide rate from then on."""


class FlashCrowd(Section):
    """For a while, extra requests arrive for one file."""

    at: Seconds
    """When the crowd starts."""
    duration: Duration
    """How long it lasts."""
    file: Count = Field(ge=1)
    """The file that it asks for."""
    rate: PerSecond
    """Its rate, on top of the usual requests."""


class Shift(Section):
    """At a given time, popularity changes."""

    at: Seconds
    """When it changes."""
    top: Count | None = Field(default=None, ge=1)
    """The file that becomes the most popular; those after it follow, wrapping round."""
    zipf: Number | None = Field(default=None, ge=0, le=20)
    """The Zipf exponent from then on."""


class WorkloadConfig(Section):
    """Who asks for what, and when. Times count from the start of the measured phase."""

    kind: Literal["irm", "shot-noise", "trace"] = "irm"
    """Independent requests, files that come and go, or a trace. Giving `path` implies a trace."""
    zipf: Number = Field(default=1.2, ge=0, le=20)
    """The exponent of the Zipf popularity."""
    rate: PerSecond = default("20 /s")
    """The network-wide rate of Poisson arrivals. It also paces a trace that has no times."""
    requests: Count | None = Field(default=None, ge=1, le=MAX_REQUESTS)
    """How many requests are measured: 50,000 if absent, or all that remain of a trace. With
    sessions, this key, `rate` and `warmup` count the sessions."""
    duration: Duration | None = None
    """Measure the requests of this time, such as `"10 min"`. The one set last wins."""
    warmup: Annotated[Warmup, PlainValidator(Warmup.parse), PlainSerializer(Warmup.write)] = Field(
        default=0  # type: ignore[assignment]
    )
    """Unmeasured requests to fill the caches: a count, a time (`"6 h"`) or `"20 %"` of a trace."""
    settle: Seconds = default("0 s")
    """After the warm-up, the agents run this long before the measurement. Times still count from
    the start of the measurement."""
    episode: Count | None = Field(default=None, ge=0, lt=2**63)
    """With a number, who asks for what is drawn anew for the measurement. The network, the warm-up
    and the times of the arrivals stay as `seed` has them."""
    regions: Count = Field(default=1, ge=1, le=10_000)
    """Parts of the map, each with its own order of popularity."""
    locality: Number = Field(default=1.0, ge=0, le=1)
    """With regions: the share of requests that follow their region's order."""
    path: str | None = None
    """The trace: a bundled name or a file."""
    speedup: Number = Field(default=1, ge=1e-9, le=1e12)
    """How many times faster than recorded the trace is played."""
    scale: Count = Field(default=1, ge=1, le=1_000_000)
    """How many copies of the trace are played together, each with clients of its own and shifted
    in time."""
    lifetime: Duration = default("10 min")
    """Shot noise: the time in which a newborn file's popularity fades to nothing."""
    turnover: Duration = default("4 h")
    """Shot noise: the time in which every file of the catalogue is born once."""
    schedule: list[RateStep] = Field(default_factory=list)
    """Steps of the arrival rate. Until the first, it is `rate`."""
    period: Duration | None = None
    """The schedule repeats after this time, such as `"24 h"`."""
    flash_crowds: list[FlashCrowd] = Field(default_factory=list)
    """Bursts of requests for one file."""
    shifts: list[Shift] = Field(default_factory=list)
    """Changes of popularity."""
    max_in_flight: Count = Field(default=50_000, ge=1)
    """The run stops as overloaded when this many requests and cache fills are open at once."""
    max_steps: Count = Field(default=200_000, ge=1)
    """Sessions of your own are taken never to end once those that are open have taken this many
    steps together. A step is a `get` or a wait, and the first 1,000 of each session are free."""

    @property
    def pace(self) -> float:
        """The rate of Poisson arrivals: of drawn requests, or of a trace that has no times."""
        return self.rate * self.scale * self.speedup

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "trace":
            if self.path is None:
                raise ValueError('kind = "trace" needs workload.path. Name the trace file')
            for key in ("schedule", "flash_crowds", "shifts"):
                if getattr(self, key):
                    raise ValueError(f"a trace brings its own requests. Remove workload.{key}")
            if self.regions > 1:
                raise ValueError("a trace brings its own popularity. Remove workload.regions")
        elif self.path is not None:
            raise ValueError(f'path is a trace, but kind is {self.kind!r}. Set kind = "trace"')
        elif self.speedup != 1:
            raise ValueError("speedup is for traces. Set workload.rate instead")
        elif self.scale != 1:
            raise ValueError("scale is for traces. Set workload.rate instead")
        elif self.warmup.percent:
            raise ValueError("a warmup in percent is for traces. Give a count or a time")
        if self.kind == "shot-noise" and self.shifts:
            raise ValueError('shifts need kind = "irm": shot noise has no fixed popularity')
        if self.kind == "shot-noise" and self.lifetime > self.turnover:
            raise ValueError("lifetime is longer than turnover. Shorten the lifetime")
        for key in ("schedule", "shifts"):
            if any(a.at >= b.at for a, b in pairwise(getattr(self, key))):
                raise ValueError(f"the times in workload.{key} must increase. Sort its entries")
        if any(shift.top is None and shift.zipf is None for shift in self.shifts):
            raise ValueError("an entry of workload.shifts changes nothing. Give it top or zipf")
        self._check_schedule()
        return self

    def _check_schedule(self) -> None:
        steps = self.schedule
        if self.period is None:
            if steps and steps[-1].rate == 0 and self.duration is None:
                raise ValueError(
                    "the schedule ends at rate 0, so the run would never end. Set workload.duration"
                )
        elif not steps or steps[-1].at >= self.period:
            raise ValueError("period needs a workload.schedule whose steps all start within it")
        elif steps[0].at == 0 and not any(step.rate for step in steps):
            raise ValueError("every rate of the schedule is 0, so the run would never end")
