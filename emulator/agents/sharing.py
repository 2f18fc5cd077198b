"""How transfers share links: not at all, in turn, or fairly.

A transfer needs all of its links at once, which is one link on the backhaul and each sender's
radio in a joint transmission. Its work is the time that it takes when it has them to itself.
"""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from emulator.agents.messages import Ask, Kind
from emulator.agents.post import Agent, Post

_NAMED = 5  # how many other requests an event names


class Link:
    """A station's radio or a backhaul link, with meters for its use and its queue.

    A meter's integral up to now is its `*_area` plus its level times now.
    """

    def __init__(self, name: str, agent: Agent) -> None:
        self.name = name
        self.agent = agent
        self.present = 0  # transfers here, waiting or in service
        self.present_area = 0.0
        self.load = 0.0  # the share of its time that is in use
        self.load_area = 0.0
        self.queue: deque[Transfer] = deque()  # under `fifo`
        self.groups: dict[_Group, None] = {}  # under `fair`

    def transfers(self) -> "list[Transfer]":
        """Return the transfers on a shared link."""
        return [*self.queue, *(entry[2] for group in self.groups for entry in sorted(group.heap))]


class Transfer:
    """`on_start` and `on_end` are called with it. Infinite work holds the links until `cancel`."""

    __slots__ = (
        "arrived", "ask", "cause", "links", "on_end", "on_start", "over", "started", "subject",
        "waited", "work",
    )  # fmt: skip

    def __init__(
        self,
        links: tuple[Link, ...],
        work: float,
        ask: Ask,
        subject: Any,
        on_end: Callable[["Transfer"], None],
        on_start: Callable[["Transfer"], None] | None = None,
    ) -> None:
        self.links, self.work, self.ask, self.subject = links, work, ask, subject
        self.on_end, self.on_start = on_end, on_start
        self.arrived = self.started = math.inf
        self.waited = 0.0  # how much longer it took than on idle links
        self.cause = -1
        self.over = False


class Unshared:
    """Every transfer runs as if it were alone."""

    def __init__(self, post: Post) -> None:
        self.post = post

    def submit(self, transfer: Transfer) -> None:
        now = transfer.arrived = self.post.now
        for link in transfer.links:
            link.present += 1
            link.present_area -= now
        self._start(transfer)

    def cancel(self, transfer: Transfer) -> None:
        if not transfer.over:
            self._leave(transfer)

    def _start(self, transfer: Transfer) -> None:
        now = transfer.started = self.post.now
        for link in transfer.links:
            link.load += 1
            link.load_area -= now
        if transfer.work < math.inf:
            self.post.at(now + transfer.work, self._end, transfer)
        if transfer.on_start:
            transfer.on_start(transfer)

    def _end(self, transfer: Transfer) -> None:
        if not transfer.over:
            self._leave(transfer)
            transfer.on_end(transfer)

    def _leave(self, transfer: Transfer) -> None:
        now, running = self.post.now, transfer.started < math.inf
        transfer.over = True
        for link in transfer.links:
            link.present -= 1
            link.present_area += now
            if running:
                link.load -= 1
                link.load_area += now


class Fifo(Unshared):
    """A link serves one transfer at a time.

    A transfer joins all of its queues at one instant and starts once it heads them all. The queues
    thus agree on one order, so the oldest transfer can always run: no deadlock and no starvation.
    """

    def submit(self, transfer: Transfer) -> None:
        post = self.post
        now = transfer.arrived = post.now
        blocked = [link for link in transfer.links if link.queue]
        if blocked and post.recording:
            link = max(blocked, key=lambda link: len(link.queue))
            note_queue(post, link, transfer, "behind", reversed(link.queue))
        transfer.cause = post.cause
        for link in transfer.links:
            link.queue.append(transfer)
            link.present += 1
            link.present_area -= now
        if not blocked:
            self._start(transfer)

    def _leave(self, transfer: Transfer) -> None:
        post = self.post
        super()._leave(transfer)
        for link in transfer.links:
            link.queue.remove(transfer)
        for link in transfer.links:
            head = link.queue[0] if link.queue else None
            if head and head.started == math.inf and all(x.queue[0] is head for x in head.links):
                head.waited = post.now - head.arrived
                cause, post.cause = post.cause, head.cause
                post.note(Kind.START, link.agent, head.ask, link.name, transfer.ask.number)
                self._start(head)
                post.cause = cause


class _Group:
    """The transfers that use the same links. They all advance at one rate, on one clock."""

    __slots__ = ("alarm", "done", "due", "heap", "links", "rate", "updated")

    def __init__(self, links: tuple[Link, ...]) -> None:
        self.links = links
        self.heap: list[tuple[float, int, Transfer]] = []  # by the value of `done` at their end
        self.done = 0.0  # the work that a transfer present since the start would have had
        self.rate = self.updated = 0.0
        self.due = self.alarm = math.inf  # when the first ends, and when the alarm is set for


class Fair(Unshared):
    """A link splits its time equally, and a transfer runs at its smallest share.

    The cost of an arrival or a departure follows the groups at a link, not the transfers.
    """

    def __init__(self, post: Post) -> None:
        super().__init__(post)
        self._groups: dict[tuple[Link, ...], _Group] = {}
        self._order = itertools.count()

    def submit(self, transfer: Transfer) -> None:
        post, links = self.post, transfer.links
        now = transfer.arrived = transfer.started = post.now
        if post.recording and any(link.present for link in links):
            link = max(links, key=lambda link: link.present)
            others = (entry[2] for group in link.groups for entry in group.heap)
            note_queue(post, link, transfer, "shared with", others)
        transfer.cause = post.cause
        group = self._groups.get(links)
        if group is None:
            group = self._groups[links] = _Group(links)
            for link in links:
                link.groups[group] = None
        self._pause(group)
        heapq.heappush(group.heap, (group.done + transfer.work, next(self._order), transfer))
        for link in links:
            link.present += 1
            link.present_area -= now
        self._share_out(links)
        if transfer.on_start:
            transfer.on_start(transfer)

    def _leave(self, transfer: Transfer) -> None:
        now, links = self.post.now, transfer.links
        group = self._groups[links]
        self._pause(group)
        if group.heap[0][2] is transfer:
            heapq.heappop(group.heap)
        else:
            group.heap = sorted(entry for entry in group.heap if entry[2] is not transfer)
        transfer.over = True
        for link in links:
            link.present -= 1
            link.present_area += now
            if not group.heap:
                del link.groups[group]
        if not group.heap:
            del self._groups[links]
        self._share_out(links)

    def _pause(self, group: _Group) -> None:
        """Bring a group's clock up to now and stop it, so that its members can change."""
        if group.rate:
            self._set_rate(group, 0.0)

    def _set_rate(self, group: _Group, rate: float) -> None:
        now = self.post.now
        group.done += group.rate * (now - group.updated)
        change = (rate - group.rate) * len(group.heap)
        group.rate, group.updated = rate, now
        for link in group.links:
            link.load += change
            link.load_area -= change * now

    def _share_out(self, links: tuple[Link, ...]) -> None:
        for link in links:
            for group in link.groups:
                crowd = 1
                for used in group.links:
                    if used.present > crowd:
                        crowd = used.present
                if group.rate != 1 / crowd:
                    self._set_rate(group, 1 / crowd)
                    group.due = group.updated + max(group.heap[0][0] - group.done, 0.0) * crowd
                    # An alarm that is now too early is left to ring, and is set again then.
                    if group.due < group.alarm:
                        self._set_alarm(group)

    def _set_alarm(self, group: _Group) -> None:
        group.alarm = group.due
        self.post.at(group.due, self._ring, group)

    def _ring(self, group: _Group) -> None:
        now = self.post.now
        if not group.heap or group.alarm != now:
            return
        if group.due > now:
            self._set_alarm(group)
            return
        group.alarm = math.inf
        transfer = group.heap[0][2]
        stretch = now - (transfer.arrived + transfer.work)
        transfer.waited = stretch if stretch > 4 * math.ulp(now) else 0.0
        self.post.cause = transfer.cause
        self._end(transfer)


def note_queue(
    post: Post, link: Link, transfer: Transfer, relation: str, others: Iterable[Transfer]
) -> None:
    numbers = [other.ask.number for other in itertools.islice(others, _NAMED)]
    names = ", ".join(f"request {number}" if number >= 0 else "a fill" for number in numbers)
    more = f" and {link.present - _NAMED} more" if link.present > _NAMED else ""
    detail = f"{link.name}: {relation} {names}{more}"
    post.note(Kind.QUEUE, link.agent, transfer.ask, detail, behind=numbers[0])


DISCIPLINES: dict[str, type[Unshared]] = {"none": Unshared, "fifo": Fifo, "fair": Fair}
