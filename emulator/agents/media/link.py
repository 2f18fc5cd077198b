"""Links, and the transfers that occupy them."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable

from emulator.agents.messages import NO_NUMBER, Request

_MEMORY_S = 20.0


class Link:
    """A station's radio or a wire, with meters for its use and its queue.

    A meter's integral up to now is its `*_area` plus its level times now.
    """

    def __init__(self, name: str, owner: str) -> None:
        self.name, self.owner = name, owner
        self.transfers: OrderedDict[Transfer, None] = OrderedDict()  # waiting or being sent
        self.queue_area = 0.0
        self.load = 0.0  # the share of its time that is in use
        self.load_area = 0.0
        self.files_sent = 0
        self._recent = self._recent_at = self._busy_then = 0.0

    def busy_time(self, now: float) -> float:
        return self.load_area + self.load * now

    def recent_load(self, now: float, keep: bool = False) -> float:
        """Return a moving average of its use, whose weights fall off over `_MEMORY_S`.

        The time since the last reading that was kept counts as evenly used.
        """
        span, busy = now - self._recent_at, self.load_area + self.load * now
        if span <= 0:
            return self._recent
        mean = (busy - self._busy_then) / span
        recent = mean + (self._recent - mean) * math.exp(-span / _MEMORY_S)
        if keep:
            self._recent, self._recent_at, self._busy_then = recent, now, busy
        return recent

    def queue_time(self, now: float) -> float:
        return self.queue_area + len(self.transfers) * now


class Transfer:
    """It needs all of its links at once, and `work` is the time that it takes on idle ones.

    Infinite work is a reservation: it holds the links, without loading them, until it is removed.
    """

    __slots__ = (
        "arrived", "cause", "due", "links", "on_end", "on_start", "queued", "request", "started",
        "work",
    )  # fmt: skip

    def __init__(
        self,
        links: tuple[Link, ...],
        work: float,
        request: Request,
        on_end: Callable[["Transfer"], None] | None = None,
        on_start: Callable[["Transfer"], None] | None = None,
    ) -> None:
        self.links, self.work, self.request = links, work, request
        self.on_end, self.on_start = on_end, on_start
        self.arrived = self.started = self.due = math.inf
        self.queued = 0.0  # how much longer it took than on idle links
        self.cause = NO_NUMBER

    @property
    def has_started(self) -> bool:
        return self.started < math.inf

    def enter(self, now: float) -> None:
        for link in self.links:
            link.transfers[self] = None
            link.queue_area -= now

    def leave(self, links: Iterable[Link], now: float) -> None:
        for link in links:
            del link.transfers[self]
            link.queue_area += now


def add_load(links: Iterable[Link], change: float, now: float) -> None:
    for link in links:
        link.load += change
        link.load_area -= change * now
