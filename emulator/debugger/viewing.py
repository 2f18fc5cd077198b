"""A video session's requests, put through the player's buffer again to find where it stalled."""

import itertools
from dataclasses import dataclass

from emulator.debugger.request_events import Row
from emulator.results.playout import Playout

SLACK_S = 1e-4  # between what a player returned and what its requests show


@dataclass(frozen=True)
class Segment:
    """All the tries to get one segment. Only the last can have succeeded."""

    tries: list[Row]
    buffer_s: float  # when it was first asked for
    stall_s: float  # for how long the picture stood still until it came; start-up is no stall

    @property
    def last(self) -> Row:
        return self.tries[-1]

    @property
    def number(self) -> int:
        return int(self.last["segment"])

    @property
    def bitrate(self) -> float:
        return float(self.last["bitrate_bit_per_s"])

    @property
    def has_come(self) -> bool:
        return bool(self.last["outcome"] != "failed")

    @property
    def asked_s(self) -> float:
        return float(self.tries[0]["time_s"])

    @property
    def ended_s(self) -> float:
        return float(self.last["time_s"] + self.last["delay_s"])

    @property
    def took_s(self) -> float:
        return self.ended_s - self.asked_s


def segments_of(requests: list[Row], segment_s: float) -> list[Segment]:
    """Return what the player asked for, in order. Requests for other files are passed over."""
    rows = [row for row in requests if row["segment"] is not None]
    playout, segments = Playout(rows[0]["time_s"] if rows else 0.0), []
    for _, group in itertools.groupby(rows, lambda row: row["segment"]):
        tries = list(group)
        playout.advance(tries[0]["time_s"])
        buffer_s, stalled_before = playout.buffer_s, playout.stall_s
        playout.advance(tries[-1]["time_s"] + tries[-1]["delay_s"])
        segments.append(Segment(tries, buffer_s, playout.stall_s - stalled_before))
        if segments[-1].has_come:
            playout.add(segment_s)
    return segments
