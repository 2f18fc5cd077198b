"""Links, and the transfers that occupy them."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable

from emulator.agents.messages import NO_NUMBER, Request

_MEMORY = 200  # marks; a station makes one at each inquiry


class Link:
    """A station's radio or a wire, with meters for its use and its queue.

    A meter's integral up to now is its `*_area` plus its level times now.
    """

    def __init__(self, name: str, owner: str, now: float = 0.0) -> None:
        self.name, self.owner = name, owner
        self.transfers: OrderedDict[Transfer, None] = OrderedDict()  # waiting or being sent
        self.queue_area = 0.0
        self.load = 0.0  # the share of its time that is in use
        self.load_area = 0.0
        self.files_sent = 0  # on a radio
        self.bytes_sent = 0  # that a wire was handed
        self._since, self._busy_then = now, 0.0  # moving averages of the marks' times, busy times

    def busy_time(self, now: float) -> float:
        return self.load_area + self.load * now

    def recent_load(self, now: float) -> float:
        """Return the share of the time in use, over about the last `_MEMORY` marks."""
        if now <= self._since:
            return 0.0
        return min(max((self.busy_time(now) - self._busy_then) / (now - self._since), 0.0), 1.0)

    def mark(self, now: float) -> None:
        """Let the past fade a little. Marks that follow the traffic suit files of any size."""
        self._since += (now - self._since) / _MEMORY
        self._busy_then += (self.busy_time(now) - self._busy_then) / _MEMORY

    def queue_time(self, now: float) -> float:
        return self.queue_area + len(self.transfers) * now


class Transfer:
    """It needs all of its links at once, and `work` is the time that it takes on idle ones.

    One that is made with infinite work is a reservation: it holds the links, without loading them,
    until it is removed. When its work is done, `goes_on` may give it more, and it keeps its place.
    """

    __slots__ = (
        "alarm", "arrived", "cause", "due", "goes_on", "is_over", "links", "loads", "most_senders",
        "on_end", "on_start", "origin", "queued", "request", "started", "turn", "work",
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
        self.goes_on: Callable[[Transfer], bool] | None = None
        self.arrived = self.started = self.due = self.alarm = math.inf
        self.loads, self.is_over = work < math.inf, False
        self.origin, self.turn = 0.0, -1  # under `fair`: its group's clock at its start; its turn
        self.most_senders = 0  # that were on the air at once, if more than at its end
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


def queue_length(link: Link) -> int:
    return len(link.transfers)
