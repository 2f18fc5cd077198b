"""Moving users: the links of an open request follow its user, and fail when they are lost."""

from typing import Protocol

import numpy as np
from msgspec.structs import replace

from emulator.agents.bus import Bus
from emulator.agents.media.interference import Place
from emulator.agents.messages import Failure, Plan, Request
from emulator.network.build import Network
from emulator.results.served import OUT_OF_REACH, USER_LEFT


class Carrier(Protocol):
    """What movement does to the air."""

    def withdraw(self, sender: str, request: Request) -> None: ...

    def moved(self, request: Request) -> None: ...

    def fail_link(self, request: Request, failure: Failure) -> None: ...


class Followed:
    """An attempt whose UE listens for its senders."""

    __slots__ = ("air", "is_open", "leaves_at", "lost", "place", "plan", "request")

    def __init__(self, air: Carrier, request: Request, plan: Plan, leaves_at: float) -> None:
        self.air, self.request, self.plan, self.leaves_at = air, request, plan, leaves_at
        self.place, self.is_open = request.place, True
        self.lost: tuple[str, ...] = ()  # the senders that have gone out of reach


class Movement:
    def __init__(self, bus: Bus, network: Network) -> None:
        topology, settings = network.topology, network.scenario.mobility
        assert topology.mobility and settings
        self._env, self._topology, self._step = bus.env, topology, settings.step
        self._record = bus.record
        self._tracker, self._probe = topology.mobility.tracker(), topology.radio_map.probe
        self._numbers = {name: number for number, name in enumerate(network.helpers)}
        self._followed: dict[Request, Followed] = {}
        self._user, self._time = np.zeros(1, np.int32), np.zeros(1)

    def relocate(self, request: Request) -> Request:
        """Return a request with the helpers that its user hears now."""
        links = self._topology.cover(self._place_now(request))
        names = self._topology.sites.names
        return replace(
            request,
            helpers=tuple(names[helper] for helper in links.helpers),
            snrs=tuple(links.snrs.tolist()),
            received_powers=tuple(links.received.tolist()),
            place=tuple(links.places[0].tolist()),
        )

    def follow(self, air: Carrier, request: Request, plan: Plan) -> None:
        leaves_at = self._tracker.leaves_at(int(request.client))
        followed = self._followed[request] = Followed(air, request, plan, leaves_at)
        self._plan_step(followed)

    def unfollow(self, request: Request) -> None:
        self._followed.pop(request).is_open = False

    def place_of(self, request: Request) -> Place:
        """Return where a request's user was at its latest step."""
        followed = self._followed.get(request)
        return followed.place if followed else request.place

    def has_lost(self, sender: str, request: Request) -> bool:
        followed = self._followed.get(request)
        return followed is not None and sender in followed.lost

    def _place_now(self, request: Request) -> np.ndarray:
        self._user[0], self._time[0] = request.client, self._env.now
        return self._tracker.places(self._user, self._time)

    def _plan_step(self, followed: Followed) -> None:
        now = self._env.now
        self._env.call_at(max(min(now + self._step, followed.leaves_at), now), self._move, followed)

    def _move(self, followed: Followed) -> None:
        if not followed.is_open:
            return
        air, request, plan = followed.air, followed.request, followed.plan
        lost = [sender for sender in plan.senders if sender not in followed.lost]
        has_left = self._env.now >= followed.leaves_at
        if not has_left:
            x, y = followed.place = tuple(self._place_now(request)[0].tolist())
            self._probe.look(x, y)
            lost = [s for s in lost if not self._probe.take_sender(self._numbers[s])[1]]
        followed.lost += tuple(lost)
        for sender in lost:
            air.withdraw(sender, request)
        if lost and all(sender in followed.lost for sender in plan.whole_senders):
            air.fail_link(request, Failure(USER_LEFT if has_left else OUT_OF_REACH, final=has_left))
            return
        if lost and self._record:
            rows = ({"helper": name, "detail": f"{name} went out of reach"} for name in lost)
            self._record.asides("LINK_FAILURE", request, rows)
        air.moved(request)
        self._plan_step(followed)
