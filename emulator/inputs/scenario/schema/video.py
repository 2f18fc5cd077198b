"""The [video] table."""

import math
from typing import Annotated, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from emulator.inputs.scenario import units
from emulator.inputs.scenario.schema.fields import Params, Section, default, measured

MAX_RUNGS, MAX_SEGMENTS = 100, 100_000
MOVIE_KEYS = ("bitrates", "segment", "length")  # those that a movie takes the place of

_TIME = measured(units.TIME, low=1e-3, high=1e7, example="4 s")
_read_bitrate = measured(units.DATA_RATE, low=125, high=1.25e10, example="750 kbit/s")[0].func


def _ladder(value: object) -> tuple[float, ...]:
    texts = value if isinstance(value, list | tuple) else [value]
    if not texts:
        raise ValueError('the ladder is empty. Give at least one bitrate, like ["750 kbit/s"]')
    if len(texts) > MAX_RUNGS:
        raise ValueError(f"the ladder has {len(texts):,} bitrates, and the limit is {MAX_RUNGS}")
    rates = sorted(round(8 * _read_bitrate(text)) / 8 for text in texts)
    if len(set(rates)) < len(rates):
        raise ValueError("a bitrate is listed twice. Give each rung of the ladder once")
    return tuple(rates)


def _watch(value: object) -> float:
    if str(value).strip().lower() == "all":
        return math.inf
    try:
        return float(_TIME[0].func(value))
    except ValueError as error:
        raise ValueError(f'{error}. For the whole video, write "all"') from None


Time = Annotated[float, *_TIME]
Ladder = Annotated[
    tuple[float, ...],
    PlainValidator(_ladder),
    PlainSerializer(lambda rates: [*map(units.DATA_RATE.format, rates)]),
]
Watch = Annotated[
    float,
    PlainValidator(_watch),
    PlainSerializer(lambda time: "all" if time == math.inf else units.TIME.format(time)),
]


class Video(Section):
    """Each arrival is a viewer, and its file is the title that a player fetches in segments."""

    bitrates: Ladder = Field(
        default=["300 kbit/s", "750 kbit/s", "1200 kbit/s", "2850 kbit/s", "4300 kbit/s"]  # type: ignore[arg-type]
    )
    """The ladder: each title can be had at each of these."""
    segment: Time = default("4 s")
    """How much of the video one file holds."""
    length: Time = default("200 s")
    """Of each title. It is rounded up to whole segments."""
    movie: str | None = None
    """In place of those three: a JSON file in Sabre's format, with the size of each segment."""
    watch: Watch = default("all")
    """Or the mean of an exponential time of watching, after which a viewer leaves."""
    buffer: Time = default("25 s")
    """The most video that a player holds."""
    abr: str = "dynamic"
    """The rule that chooses each bitrate: `throughput`, `bola`, `bola-basic`, `dynamic`, or your
    own as `"module:name"`."""
    params: Params = Field(default={})
    """The parameters of your own rule."""
    patience: Annotated[float, *measured(units.TIME, high=3600, example="30 s")] = default("30 s")
    """A viewer gives up if a segment fails when the picture has stood still for this long."""

    @property
    def segments(self) -> int:
        return max(math.ceil(self.length / self.segment - 1e-9), 1)

    def check_segment(self, segment: float, key: str) -> None:
        if segment > self.buffer:
            raise ValueError(
                f"a segment of {segment:g} s is longer than the buffer of {self.buffer:g} s, which "
                f"could never hold it. Raise video.buffer, or change {key}"
            )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.movie is not None:
            for key in self.model_fields_set.intersection(MOVIE_KEYS):
                if getattr(self, key) != getattr(Video(), key):
                    raise ValueError(
                        f"video.movie gives the ladder, the segments and the length. Remove "
                        f"video.{key}. To have viewers leave sooner, set video.watch"
                    )
        else:
            self.check_segment(self.segment, "video.segment")
            if self.segments > MAX_SEGMENTS:
                raise ValueError(
                    f"a title has {self.segments:,} segments, and the limit is {MAX_SEGMENTS:,}. "
                    "Shorten video.length, or lengthen video.segment"
                )
        return self
