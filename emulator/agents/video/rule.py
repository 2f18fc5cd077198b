"""What an ABR rule sees, and the decorator that makes one."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from emulator.agents.responses import Response
from emulator.inputs.plugins.declared import Declared


@dataclass(slots=True)
class Player:
    """One viewer's player, just before it asks for a segment. An ABR rule only reads it."""

    bitrates: tuple[int, ...]
    """The ladder in bit/s, rising. A *rung* is a place in it, from 0."""
    segment_s: float
    """The seconds of video in a segment."""
    segments: int
    """How many segments the title has."""
    sizes: tuple[tuple[int, ...], ...]
    """The bytes of each, as `sizes[segment][rung]`. The built-in rules do not look at them."""
    max_buffer_s: float
    """The scenario's `video.buffer`."""
    rng: np.random.Generator
    """The session's seeded random stream."""
    params: Any
    """The rule's parameters, by name."""
    state: SimpleNamespace
    """For the rule to keep what it likes during this session, as attributes. It starts empty."""
    last: Response
    """How the download of the segment before went."""
    rung: int = 0
    """The rung of the segment before. Segment 0 is always at rung 0."""
    segment: int = 1
    """The number of the segment to choose for, from 1."""
    buffer_s: float = 0.0
    """The seconds of video that have arrived, and are yet to be played."""
    throughput: float = 0.0
    """An estimate in bit/s, from the first byte to the last: the lower of two moving averages."""
    latency_s: float = 0.0
    """An estimate of the time to the first byte: the higher of two moving averages."""

    def fit(self, throughput: float) -> int:
        """Return the highest rung that would arrive within a segment's time, or else 0."""
        room, rung = (self.segment_s - self.latency_s) * throughput, len(self.bitrates) - 1
        while rung and not self.segment_s * self.bitrates[rung] <= room:
            rung -= 1
        return rung


RuleFunction = TypeVar("RuleFunction", bound=Callable[[Player], int])


@dataclass(frozen=True, eq=False)
class DeclaredAbrRule(Declared):
    decorator, arguments = "abr_rule", "player"


def abr_rule(function: Any = None, /, **params: Any) -> Callable[[RuleFunction], RuleFunction]:
    """Make an ABR rule of a plain function of `(player)`, which returns the next segment's rung.

    Keywords declare `player.params`, with their defaults.
    """

    def declare(function: Any) -> Any:
        return DeclaredAbrRule(function, params, compiled=False).attach()

    return declare if function is None else declare(function)
