"""Where users and stations are, and who covers a point, as agents may ask."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from emulator.agents.kernel import Kernel
from emulator.network.build import Network
from emulator.support.errors import InputError

Pair = tuple[float, float]  # east and north


class reading(cached_property):
    """A property that is worked out at each use, and whose name a subclass may take for itself."""

    def fget(self, agent: Any) -> Any:
        return self.func(agent)

    def __get__(self, agent: Any, owner: Any = None) -> Any:
        return self if agent is None else self.fget(agent)


class Places:
    """What a satellite receiver and a coverage map would tell. Asking changes nothing."""

    def __init__(self, env: Kernel, network: Network) -> None:
        self._env, self._topology, self._helpers = env, network.topology, network.helpers
        self._sites = network.helper_sites
        mobility = network.topology.mobility
        self._tracker = mobility and mobility.tracker()
        self.asked_at: dict[int, Pair] = {}  # where each user of a trace with places last asked

    def of_user(self, user: int) -> Pair | None:
        if not self._tracker:
            return self.asked_at.get(user) or _pair(self._topology.users.xy[user])
        (place,) = self._tracker.places(
            np.array([user], np.int32), np.array([self._env.now], float)
        )
        return None if np.isnan(place[0]) else _pair(place)

    def velocity(self, user: int) -> Pair:
        return _pair(self._tracker.velocity(user, self._env.now)) if self._tracker else (0.0, 0.0)

    def of_helper(self, helper: int) -> Pair:
        return _pair(self._topology.sites.xy[self._sites[helper]])

    def helpers_at(self, place: Sequence[float] | None, user: int | None) -> tuple[str, ...]:
        if place is None:
            return ()
        try:
            x, y = place
            is_a_place = math.isfinite(x) and math.isfinite(y)
        except (TypeError, ValueError):
            is_a_place = False
        if not is_a_place:
            raise InputError(f"a place is a pair of metres east and north, not {place!r:.60}")
        links = self._topology.cover(np.array([[x, y]]), None if user is None else np.array([user]))
        return tuple(self._helpers[helper] for helper in links.helpers.tolist())


def _pair(values: np.ndarray) -> Pair:
    east, north = values.tolist()
    return east, north
