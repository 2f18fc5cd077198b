"""Users who follow listed points. Each exists during its stays."""

import numpy as np

from emulator.inputs.places.tracks import Tracks
from emulator.support.jit.compiled import compiled

ANYONE = -1  # in place of a user who is yet to be drawn


class Trajectories:
    def __init__(self, tracks: Tracks, on_the_traces_clock: bool = False) -> None:
        self._tracks, self.on_the_traces_clock = tracks, on_the_traces_clock
        self._first_points = np.searchsorted(tracks.users, np.arange(tracks.users[-1] + 2))
        bounds = np.searchsorted(tracks.stays, np.arange(tracks.stays[-1] + 2))
        # These three are by stay.
        self._users = tracks.users[bounds[:-1]]
        self._comes, self._goes = tracks.times[bounds[:-1]], tracks.times[bounds[1:] - 1]
        self._first_stays = np.searchsorted(self._users, np.arange(tracks.users[-1] + 2))
        self._by_coming = np.argsort(self._comes, kind="stable")
        self._by_leaving = np.argsort(self._goes, kind="stable")
        self.end = float(self._goes.max())
        comes = self._comes[self._by_coming]
        last_seen = np.maximum.accumulate([min(comes[0], 0), *self._goes[self._by_coming][:-1]])
        # From when to when there is nobody.
        self.gaps = np.column_stack([last_seen, comes])[comes > last_seen]

    def tracker(self) -> "Trajectories":
        return self

    def first_places(self) -> np.ndarray:
        return np.asarray(self._tracks.places[self._first_points[:-1]])

    def places(self, users: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return where users are at some times, and NaN for one who is not there."""
        _, at, points, stays = self._tracks
        return _interpolate(self._first_points, at, points, stays, users, times)

    def velocity(self, user: int, now: float) -> np.ndarray:
        """Return that of the leg on which a user is or sets off, and else zeros."""
        _, at, points, stays = self._tracks
        first, end = self._first_points[user : user + 2]
        to = first + np.searchsorted(at[first:end], now, "right")
        if not first < to < end or stays[to - 1] != stays[to]:
            return np.zeros(2)
        return np.asarray((points[to] - points[to - 1]) / (at[to] - at[to - 1]))

    def leaves_at(self, user: int, now: float) -> float:
        """Return the end of the user's present stay, or of its latest."""
        first, last = self._first_stays[user : user + 2]
        begun = np.searchsorted(self._comes[first:last], now, "right") if last > first + 1 else 1
        return float(self._goes[first + max(begun - 1, 0)])

    def askers(self, times: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Draw one of the users who are there at each of some increasing times."""
        return np.asarray(self._users[self._stays_at(times, uniform)])

    def sample(
        self, random: np.random.Generator, users: np.ndarray, until: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return some users, with others drawn for `ANYONE`, and where each may be found.

        The moments are uniform up to `until`, over the time for which that user or anyone is there.
        """
        count, until = len(users), min(until, self.end)
        gaps = self.gaps.clip(0, until)
        times = skipping(gaps, random.random(count) * (until - np.diff(gaps).sum()))
        order, stays = np.argsort(times), np.empty(count, np.int32)
        stays[order] = self._stays_at(times[order], random.random(count))
        shares, is_named = random.random(count), users != ANYONE
        if is_named.any():
            stays[is_named], times[is_named] = self._moments(
                users[is_named], shares[is_named], until
            )
        users = self._users[stays]
        return users, self.places(users, times.clip(self._comes[stays], self._goes[stays]))

    def _stays_at(self, times: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        orders = self._by_coming, self._by_leaving
        return _draw_present(self._comes, self._goes, *orders, times, uniform)

    def _moments(
        self, users: np.ndarray, shares: np.ndarray, until: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the stay and the time by which each user has had a share of its time there."""
        lasts = (np.minimum(self._goes, until) - self._comes).clip(0)
        before = np.concatenate([[0], np.cumsum(lasts)])
        first, last = self._first_stays[users], self._first_stays[users + 1] - 1
        passed = shares * np.add.reduceat(lasts, self._first_stays[:-1])[users]
        stays = (np.searchsorted(before, before[first] + passed) - 1).clip(first, last)
        return stays, self._comes[stays] + (passed - (before[stays] - before[first]))

    def tracks(self, until: float) -> Tracks:
        """Return each user's points up to the first at or after a time."""
        _, times, _, stays = self._tracks
        is_wanted = np.concatenate([[True], (times[:-1] < until) & (stays[1:] == stays[:-1])])
        return Tracks(*(column[is_wanted | (times <= until)] for column in self._tracks))


def skipping(gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Map the readings of a clock that stands still in some gaps to those of one that does not."""
    skipped = np.concatenate([[0], np.cumsum(gaps[:, 1] - gaps[:, 0])])
    return np.asarray(values + skipped[np.searchsorted(gaps[:, 0] - skipped[:-1], values)])


@compiled
def _interpolate(
    starts: np.ndarray,
    at: np.ndarray,
    points: np.ndarray,
    stays: np.ndarray,
    users: np.ndarray,
    times: np.ndarray,
) -> np.ndarray:
    places = np.empty((len(users), 2))
    for row in range(len(users)):
        before, after, time = starts[users[row]], starts[users[row] + 1] - 1, times[row]
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if at[middle] <= time else (before, middle)
        is_on_a_leg = stays[before] == stays[after] and at[before] <= time <= at[after]
        is_there = is_on_a_leg or time == at[before] or time == at[after]
        done = (time - at[before]) / (at[after] - at[before]) if after > before else 0.0
        for axis in range(2):
            place = points[before, axis] + done * (points[after, axis] - points[before, axis])
            places[row, axis] = place if is_there else np.nan
    return places


@compiled
def _draw_present(
    comes: np.ndarray,
    goes: np.ndarray,
    by_coming: np.ndarray,
    by_leaving: np.ndarray,
    times: np.ndarray,
    uniform: np.ndarray,
) -> np.ndarray:
    """Draw stays. While there is nobody, the one that ended last is taken."""
    present, places = np.empty(len(comes), np.int32), np.empty(len(comes), np.int32)
    drawn = np.empty(len(times), np.int32)
    come = gone = 0
    for row in range(len(times)):
        while come < len(comes) and comes[by_coming[come]] <= times[row]:
            present[come - gone], places[by_coming[come]] = by_coming[come], come - gone
            come += 1
        while gone < come and goes[by_leaving[gone]] < times[row]:
            place, last = places[by_leaving[gone]], present[come - gone - 1]
            present[place], places[last] = last, place
            gone += 1
        count = come - gone
        drawn[row] = present[int(uniform[row] * count)] if count else by_leaving[max(gone - 1, 0)]
    return drawn
