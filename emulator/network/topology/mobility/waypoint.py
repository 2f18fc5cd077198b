"""The random waypoint model, in its steady state from the first instant."""

import copy
import math

import numpy as np

from emulator.inputs.places.tracks import MAX_POINTS, Tracks
from emulator.inputs.scenario.schema.mobility import MobilityConfig
from emulator.network.topology.mobility.trajectories import ANYONE
from emulator.support.errors import InputError
from emulator.support.hashing import uniform_from
from emulator.support.jit.compiled import compiled
from emulator.support.randomness import stream

MAX_LEGS = 2e9

# The leg that a user is on, or has just ended. The draws of its later ones follow from `key`.
_LEG = np.dtype(
    [(name, float) for name in ("from_x", "from_y", "to_x", "to_y", "departure", "arrival")]
    + [("number", np.int64), ("key", np.uint64)]
)


class RandomWaypoint:
    """A user's way depends on the seed alone, not on when or how often it is asked for."""

    end, on_the_traces_clock = math.inf, False
    gaps = np.zeros((0, 2))

    def __init__(
        self, settings: MobilityConfig, box: np.ndarray, users: int, seed: int, start: float = 0.0
    ) -> None:
        """`box` has the corners of the area in its rows: the south-west, then the north-east."""
        self._corner, self._sides = box[0], box[1] - box[0]
        self._speeds, self._pause = settings.speed, settings.pause
        self._model = (*self._corner.tolist(), *self._sides.tolist(), *self._speeds, self._pause)
        low, high = self._speeds
        slowness = math.log(high / low) / (high - low) if high > low else 1 / low
        self._mean_walk = _mean_leg(*self._sides) * slowness  # seconds
        self._first = self._steady_state(stream(seed, "waypoints"), users)
        self._first["departure"] += start
        self._first["arrival"] += start
        self._legs = self._first.copy()

    def _steady_state(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Draw the legs that users are on at a random moment: more often long ones, and slow."""
        starts, ends = np.zeros((2, count, 2))
        lacking = np.arange(count)
        while len(lacking):
            starts[lacking], ends[lacking] = random.random((2, len(lacking), 2)) * self._sides
            lengths = np.hypot(*(ends[lacking] - starts[lacking]).T)
            lacking = lacking[random.random(len(lacking)) * np.hypot(*self._sides) >= lengths]
        low, high = self._speeds
        lasts = np.hypot(*(ends - starts).T) / (low * (high / low) ** random.random(count))
        elapsed = random.random(count)
        arrivals = (1 - elapsed) * lasts
        rests = random.random(count) * (self._pause + self._mean_walk) < self._pause
        ends[rests] = random.random((rests.sum(), 2)) * self._sides
        arrivals[rests] = -elapsed[rests] * self._pause
        legs = np.zeros(count, _LEG)
        legs["from_x"], legs["from_y"] = (self._corner + starts).T
        legs["to_x"], legs["to_y"] = (self._corner + ends).T
        legs["departure"], legs["arrival"] = arrivals - lasts, arrivals
        legs["key"] = random.integers(2**64, size=count, dtype=np.uint64)
        return legs

    def tracker(self) -> "RandomWaypoint":
        """Return the same ways with places kept of its own. Going back in time starts them anew."""
        twin = copy.copy(self)
        twin._legs = self._first.copy()
        return twin

    def places(self, users: np.ndarray, times: np.ndarray) -> np.ndarray:
        return _walk(self._legs, self._first, self._model, users, times)

    def velocity(self, user: int, now: float) -> np.ndarray:
        self.places(np.array([user], np.int32), np.array([now], float))
        from_x, from_y, to_x, to_y, departure, arrival, *_ = self._legs.item(user)
        way = np.array([to_x - from_x, to_y - from_y])
        return way / (arrival - departure) if now < arrival else np.zeros(2)

    def leaves_at(self, user: int, now: float) -> float:
        return math.inf

    def askers(self, times: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return (uniform * len(self._first)).astype(np.int32)

    def sample(
        self, random: np.random.Generator, users: np.ndarray, until: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return some users, with others drawn for `ANYONE`, and where each may be found."""
        count, legs = len(users), self._steady_state(random, len(users))
        now, everyone = np.zeros(count), np.arange(count, dtype=np.int32)
        users = np.where(users == ANYONE, self.askers(now, random.random(count)), users)
        return users, _walk(legs, legs, self._model, everyone, now)

    def check_length(self, duration: float, requests: int) -> None:
        if (legs := min(len(self._first), requests) * self._legs_in(duration)) > MAX_LEGS:
            raise InputError(
                f"mobility: the users would walk {legs:.2g} legs in {duration:.3g} s, and the "
                f"limit is {MAX_LEGS:.0g}. Raise workload.rate, or have fewer or slower users"
            )

    def _legs_in(self, duration: float) -> float:
        return duration / (self._mean_walk + self._pause)

    def tracks(self, until: float) -> Tracks | None:
        """Return where and when each user stops and sets off, unless that is too many points."""
        if len(self._first) * (2 + 2 * self._legs_in(until)) > MAX_POINTS:
            return None
        tracker, parts = self.tracker(), []
        users, times = np.arange(len(self._first), dtype=np.int32), np.zeros(len(self._first))
        while len(users):
            parts.append((users, times, tracker.places(users, times)))
            users, times = users[times < until], times[times < until]
            arrivals = tracker._legs["arrival"][users]
            times = np.minimum(np.where(times < arrivals, arrivals, arrivals + self._pause), until)
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        users, times, places = (column[order] for column in columns)
        return Tracks(users, times, places, stays=users)


def _mean_leg(a: float, b: float) -> float:
    """Return the mean distance between two uniform points of a rectangle."""
    d = math.hypot(a, b)
    logs = b * b / a * math.asinh(a / b) + a * a / b * math.asinh(b / a)
    return (3 * d - a * a / (a + d) - b * b / (b + d) + 2.5 * logs) / 15


@compiled
def _walk(
    legs: np.ndarray,
    first: np.ndarray,
    model: tuple[float, ...],
    users: np.ndarray,
    times: np.ndarray,
) -> np.ndarray:
    west, south, width, height, slowest, fastest, pause = model
    places = np.empty((len(users), 2))
    for row in range(len(users)):
        user, time = users[row], times[row]
        if time < legs[user].departure:
            legs[user] = first[user]
        leg = legs[user]
        while time >= leg.arrival + pause:
            leg.number += 1
            leg.from_x, leg.from_y, leg.departure = leg.to_x, leg.to_y, leg.arrival + pause
            leg.to_x = west + width * uniform_from(leg.key, 3 * leg.number)
            leg.to_y = south + height * uniform_from(leg.key, 3 * leg.number + 1)
            speed = slowest + (fastest - slowest) * uniform_from(leg.key, 3 * leg.number + 2)
            length = math.hypot(leg.to_x - leg.from_x, leg.to_y - leg.from_y)
            leg.arrival = leg.departure + length / speed
        done = min((time - leg.departure) / (leg.arrival - leg.departure), 1.0)
        places[row, 0] = leg.from_x + done * (leg.to_x - leg.from_x)
        places[row, 1] = leg.from_y + done * (leg.to_y - leg.from_y)
    return places
