"""Users who follow listed points. Each exists from its first to its last."""

import numpy as np

from emulator.inputs.places.tracks import Tracks
from emulator.support.jit.compiled import compiled

ANYONE = -1  # in place of a user who is yet to be drawn


class Trajectories:
    def __init__(self, tracks: Tracks) -> None:
        """The users must be numbered in the order of their first times, the first at most 0."""
        self._tracks = tracks
        self._starts = np.searchsorted(tracks.users, np.arange(tracks.users[-1] + 2))
        self.comes, self.goes = tracks.times[self._starts[:-1]], tracks.times[self._starts[1:] - 1]
        self._by_leaving = np.argsort(self.goes, kind="stable")
        self.end = float(self.goes.max())
        last_seen = np.maximum.accumulate(self.goes)[:-1]
        # From when to when there is nobody.
        self.gaps = np.column_stack([last_seen, self.comes[1:]])[self.comes[1:] > last_seen]

    def tracker(self) -> "Trajectories":
        return self

    def places(self, users: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return where users are at some times, and NaN for one who is not there."""
        return _interpolate(self._starts, self._tracks.times, self._tracks.places, users, times)

    def leaves_at(self, user: int) -> float:
        return float(self.goes[user])

    def askers(self, times: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Draw one of the users who are there at each of some increasing times."""
        return _draw_present(self.comes, self.goes, self._by_leaving, times, uniform)

    def sample(
        self, random: np.random.Generator, users: np.ndarray, until: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return some users, with others drawn for `ANYONE`, and where each may be found.

        The moments are uniform up to `until`, over the time for which that user or anyone is there.
        """
        count, until = len(users), min(until, self.end)
        gaps = self.gaps.clip(0, until)
        times = skipping(gaps, random.random(count) * (until - np.diff(gaps).sum()))
        order, drawn = np.argsort(times), np.empty(count, np.int32)
        drawn[order] = self.askers(times[order], random.random(count))
        comes, goes = self.comes[users], self.goes[users]
        own_times = comes + random.random(count) * (np.minimum(goes, until) - comes).clip(0)
        is_drawn = users == ANYONE
        users, times = np.where(is_drawn, drawn, users), np.where(is_drawn, times, own_times)
        return users, self.places(users, times.clip(self.comes[users], self.goes[users]))

    def tracks(self, until: float) -> Tracks:
        """Return each user's points up to the first at or after a time."""
        users, times, _ = self._tracks
        is_wanted = np.concatenate([[True], (times[:-1] < until) & (users[1:] == users[:-1])])
        return Tracks(*(column[is_wanted | (times <= until)] for column in self._tracks))


def skipping(gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Map the readings of a clock that stands still in some gaps to those of one that does not."""
    skipped = np.concatenate([[0], np.cumsum(gaps[:, 1] - gaps[:, 0])])
    return np.asarray(values + skipped[np.searchsorted(gaps[:, 0] - skipped[:-1], values)])


@compiled
def _interpolate(
    starts: np.ndarray, at: np.ndarray, points: np.ndarray, users: np.ndarray, times: np.ndarray
) -> np.ndarray:
    places = np.empty((len(users), 2))
    for row in range(len(users)):
        before, after, time = starts[users[row]], starts[users[row] + 1] - 1, times[row]
        is_there = at[before] <= time <= at[after]
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if at[middle] <= time else (before, middle)
        done = (time - at[before]) / (at[after] - at[before]) if after > before else 0.0
        for axis in range(2):
            place = points[before, axis] + done * (points[after, axis] - points[before, axis])
            places[row, axis] = place if is_there else np.nan
    return places


@compiled
def _draw_present(
    comes: np.ndarray,
    goes: np.ndarray,
    by_leaving: np.ndarray,
    times: np.ndarray,
    uniform: np.ndarray,
) -> np.ndarray:
    """While there is nobody, the user who left last is taken."""
    present, places = np.empty(len(comes), np.int32), np.empty(len(comes), np.int32)
    drawn = np.empty(len(times), np.int32)
    come = gone = 0
    for row in range(len(times)):
        while come < len(comes) and comes[come] <= times[row]:
            present[come - gone], places[come] = come, come - gone
            come += 1
        while gone < come and goes[by_leaving[gone]] < times[row]:
            place, last = places[by_leaving[gone]], present[come - gone - 1]
            present[place], places[last] = last, place
            gone += 1
        count = come - gone
        drawn[row] = present[int(uniform[row] * count)] if count else by_leaving[max(gone - 1, 0)]
    return drawn
