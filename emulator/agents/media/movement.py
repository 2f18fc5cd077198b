"""Moving users: the links of an open request follow its user, until it has to hand over."""

import math
from collections.abc import Container
from itertools import compress
from typing import Protocol

import numpy as np
from msgspec.structs import replace

from emulator.agents.bus import Bus
from emulator.agents.media.interference import Place
from emulator.agents.messages import Address, Failure, Plan, Request
from emulator.network.build import Network
from emulator.results.served import OUT_OF_REACH, OUTDONE, USER_LEFT


class Carrier(Protocol):
    """What movement does to the air."""

    def withdraw(self, sender: str, request: Request) -> None: ...

    def moved(self, request: Request) -> None: ...

    def fail_link(self, request: Request, failure: Failure) -> None: ...


class Followed:
    """An attempt whose UE listens for its senders."""

    __slots__ = (
        "air", "barred", "is_open", "leaves_at", "lost", "place", "plan", "request", "triggers",
    )  # fmt: skip

    def __init__(
        self,
        air: Carrier,
        request: Request,
        plan: Plan,
        barred: Container[Address] | None,
        leaves_at: float,
    ) -> None:
        self.barred = barred  # helpers that it does not hand over to; None for all
        self.triggers: dict[int, float] = {}  # when each stronger helper will have been so for long
        self.air, self.request, self.plan, self.leaves_at = air, request, plan, leaves_at
        self.place, self.is_open = request.place, True
        self.lost: tuple[str, ...] = ()  # the senders that have gone out of reach


class Movement:
    def __init__(self, bus: Bus, network: Network) -> None:
        topology, settings = network.topology, network.scenario.mobility
        assert topology.mobility and settings
        self._env, self._topology, self._step = bus.env, topology, settings.step
        self._record, self._is_up, self._names = bus.record, bus.has_carrier, network.helpers
        self._hysteresis, self._time_to_trigger = settings.hysteresis, settings.time_to_trigger
        self._tracker, self._probe = topology.mobility.tracker(), topology.radio_map.probe
        self._numbers = {name: number for number, name in enumerate(network.helpers)}
        self._followed: dict[Request, Followed] = {}
        self._user, self._time = np.zeros(1, np.int32), np.zeros(1)

    def relocate(self, request: Request) -> Request:
        """Return a request with the helpers that its user hears now."""
        links = self._topology.cover(self._place_now(request), self._user)
        return replace(
            request,
            helpers=tuple(self._names[helper] for helper in links.helpers),
            snrs=tuple(links.snrs.tolist()),
            received_powers=tuple(links.received.tolist()),
            place=tuple(links.places[0].tolist()),
        )

    def targets(self, request: Request, barred: Container[Address]) -> Request:
        """Return a request with only those of its helpers that no other outdoes."""
        assert self._hysteresis
        links = zip(request.helpers, request.snrs, strict=True)
        best = max((snr for name, snr in links if self._may_take(name, barred)), default=0.0)
        kept = [snr * self._hysteresis >= best for snr in request.snrs]
        columns = ("helpers", "snrs", "received_powers")
        return replace(request, **{c: tuple(compress(getattr(request, c), kept)) for c in columns})

    def _may_take(self, helper: str, barred: Container[Address]) -> bool:
        return self._is_up(helper) and helper not in barred

    def follow(
        self, air: Carrier, request: Request, plan: Plan, barred: Container[Address] | None
    ) -> None:
        leaves_at = self._tracker.leaves_at(int(request.client))
        followed = self._followed[request] = Followed(air, request, plan, barred, leaves_at)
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
        due = min(now + self._step, followed.leaves_at, *followed.triggers.values())
        self._env.call_at(max(due, now), self._move, followed)

    def _move(self, followed: Followed) -> None:
        if not followed.is_open:
            return
        air, request, plan = followed.air, followed.request, followed.plan
        lost = [sender for sender in plan.senders if sender not in followed.lost]
        reason = USER_LEFT if self._env.now >= followed.leaves_at else OUT_OF_REACH
        if reason == OUT_OF_REACH:
            x, y = followed.place = tuple(self._place_now(request)[0].tolist())
            self._probe.look(int(request.client), x, y)
            kept = self._links_to(lost)
            if kept and self._is_outdone(followed, max(kept.values())):
                reason = OUTDONE
            else:
                lost = [sender for sender in lost if sender not in kept]
        followed.lost += tuple(lost)
        for sender in lost:
            air.withdraw(sender, request)
        if lost and all(sender in followed.lost for sender in plan.whole_senders):
            air.fail_link(request, Failure(reason, final=reason == USER_LEFT))
            return
        if lost and self._record:
            rows = ({"helper": name, "detail": f"{name} went out of reach"} for name in lost)
            self._record.asides("LINK_FAILURE", request, rows)
        air.moved(request)
        self._plan_step(followed)

    def _links_to(self, senders: list[str]) -> dict[str, float]:
        """Return the SNRs of the senders that a UE keeps at the latest place.

        With a hysteresis, it keeps one that is no longer among `topology.strongest`.
        """
        links = {sender: self._probe.take_sender(self._numbers[sender]) for sender in senders}
        return {
            sender: snr
            for sender, (snr, in_reach, can_carry) in links.items()
            if (can_carry if self._hysteresis else in_reach)
        }

    def _is_outdone(self, followed: Followed, snr: float) -> bool:
        """Tell whether one helper has been stronger by the hysteresis for the time to trigger.

        This is LTE's event A3.
        """
        if self._hysteresis is None or followed.barred is None:
            return False
        now, names = self._env.now, self._names
        followed.triggers = {
            rival: followed.triggers.get(rival, now + self._time_to_trigger)
            for rival in self._probe.rivals(snr * self._hysteresis)
            if self._may_take(names[rival], followed.barred)
        }
        return min(followed.triggers.values(), default=math.inf) <= now
