"""How transfers share links: not at all, in turn, or fairly."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable

from emulator.agents.bus import Bus
from emulator.agents.media.link import Link, Transfer, add_load

_NAMED = 5  # how many other requests an event names


class Unshared:
    """Every transfer runs as if it were alone."""

    def __init__(self, bus: Bus) -> None:
        self.env, self.record = bus.env, bus.record

    def submit(self, transfer: Transfer) -> None:
        self._admit(transfer)
        self._start(transfer)

    def remove(self, transfer: Transfer) -> None:
        transfer.due, transfer.is_over = math.inf, True
        self._release(transfer, transfer.links)

    def served(self, transfer: Transfer) -> float:
        """Return how much of a transfer's work is done."""
        return self.env.now - transfer.started if transfer.has_started else 0.0

    def time_lost(self, transfer: Transfer, served: float) -> float:
        """Return what other transfers have cost one that has started."""
        return transfer.queued

    def set_work(self, transfer: Transfer, work: float) -> None:
        """Change a transfer's whole work, because its rate has changed. It may be infinite."""
        transfer.work = work
        if transfer.has_started:
            self._end_at(max(transfer.started + work, self.env.now), transfer)

    def drop_link(self, transfer: Transfer, link: Link) -> None:
        """Let a transfer go on without one of its links."""
        transfer.links = tuple(other for other in transfer.links if other is not link)
        self._release(transfer, (link,))

    def _admit(self, transfer: Transfer) -> None:
        transfer.arrived, transfer.cause = self.env.now, self.env.cause
        transfer.enter(transfer.arrived)

    def _start(self, transfer: Transfer) -> None:
        now = transfer.started = self.env.now
        if transfer.loads:
            add_load(transfer.links, 1, now)
            self._end_at(now + transfer.work, transfer)
        if transfer.on_start:
            transfer.on_start(transfer)

    def _end_at(self, time: float, transfer: Transfer) -> None:
        """An alarm that is now too early is left to ring, and is set again then."""
        transfer.due = time
        if time < transfer.alarm:
            transfer.alarm = time
            self.env.call_at(time, self._on_alarm, transfer)

    def _on_alarm(self, transfer: Transfer) -> None:
        if transfer.due == self.env.now:
            self._end(transfer)
        elif transfer.alarm == self.env.now:
            transfer.alarm = math.inf
            self._end_at(transfer.due, transfer)

    def _end(self, transfer: Transfer) -> None:
        self.remove(transfer)
        self.env.cause = transfer.cause
        if transfer.on_end:
            transfer.on_end(transfer)

    def _release(self, transfer: Transfer, links: tuple[Link, ...]) -> None:
        now = self.env.now
        transfer.leave(links, now)
        if transfer.started < math.inf and transfer.loads:
            add_load(links, -1, now)

    def _note_queue(
        self, link: Link, transfer: Transfer, relation: str, others: Iterable[Transfer]
    ) -> None:
        if not self.record:
            return
        count = len(link.transfers)
        numbers = [other.request.number for other in itertools.islice(others, _NAMED)]
        names = ", ".join(f"request {number}" if number >= 0 else "a fill" for number in numbers)
        more = f" and {count - _NAMED} more" if count > _NAMED else ""
        detail = f"{link.name}: {relation} {names}{more}"
        columns = {"link": link.name, "queue": count, "behind": numbers[0], "detail": detail}
        self.record.note("QUEUE", link.owner, transfer.request, columns)

    def _note_start(self, link: Link, transfer: Transfer, after: Transfer) -> None:
        if self.record:
            cause, self.env.cause = self.env.cause, transfer.cause
            columns = {"link": link.name, "behind": after.request.number, "detail": link.name}
            self.record.note("START", link.owner, transfer.request, columns)
            transfer.cause, self.env.cause = self.env.cause, cause


class Fifo(Unshared):
    """A link serves one transfer at a time.

    A transfer joins all of its queues at one instant and starts once it heads them all. The queues
    thus agree on one order, so the oldest transfer can always run: no deadlock and no starvation.
    """

    def submit(self, transfer: Transfer) -> None:
        longest = max(transfer.links, key=_queue_length)
        if longest.transfers:
            self._note_queue(longest, transfer, "behind", reversed(longest.transfers))
            self._admit(transfer)
        else:
            super().submit(transfer)

    def drop_link(self, transfer: Transfer, link: Link) -> None:
        ahead = _head(link)
        super().drop_link(transfer, link)
        self._start_head(transfer.links[0], ahead)

    def _release(self, transfer: Transfer, links: tuple[Link, ...]) -> None:
        super()._release(transfer, links)
        for link in links:
            if link.transfers:
                self._start_head(link, transfer)

    def _start_head(self, link: Link, after: Transfer) -> None:
        head = _head(link)
        if not head.has_started and all(_head(other) is head for other in head.links):
            head.queued = self.env.now - head.arrived
            self._note_start(link, head, after)
            self._start(head)


class Group:
    """The transfers that use the same links. They all advance at one rate, on one clock."""

    __slots__ = ("alarm", "done", "due", "heap", "links", "rate", "size", "updated")

    def __init__(self, links: tuple[Link, ...]) -> None:
        self.links = links
        self.heap: list[tuple[float, int, Transfer]] = []  # by the value of `done` at their end
        self.size = 0  # the heap also holds entries that are out of date, but never at its top
        self.done = 0.0  # the work that a transfer present since the start would have had
        self.rate = self.updated = 0.0
        self.due = self.alarm = math.inf  # when the first ends, and when the alarm is set for

    def tidy(self) -> None:
        """Drop the entries at the top that are out of date, and all of them once they are many."""
        heap = self.heap
        if len(heap) > 2 * self.size + 8:
            heap[:] = sorted(entry for entry in heap if entry[1] == entry[2].turn)
        while heap and heap[0][1] != heap[0][2].turn:
            heapq.heappop(heap)


class Fair(Unshared):
    """A link splits its time equally, and a transfer runs at its smallest share.

    The cost of an arrival or a departure follows the groups at a link, not the transfers.
    """

    def __init__(self, bus: Bus) -> None:
        super().__init__(bus)
        self._groups: dict[tuple[Link, ...], Group] = {}
        self._groups_at: dict[Link, dict[Group, None]] = defaultdict(dict)
        self._turns = itertools.count()

    def submit(self, transfer: Transfer) -> None:
        if self.record and (busiest := max(transfer.links, key=_queue_length)).transfers:
            self._note_queue(busiest, transfer, "shared with", busiest.transfers)
        self._admit(transfer)
        transfer.started = transfer.arrived
        self._join(transfer, 0.0)
        self._share_out(transfer.links)
        if transfer.on_start:
            transfer.on_start(transfer)

    def remove(self, transfer: Transfer) -> None:
        transfer.is_over = True
        self._quit(transfer)
        transfer.leave(transfer.links, self.env.now)
        self._share_out(transfer.links)

    def served(self, transfer: Transfer) -> float:
        group = self._groups[transfer.links]
        return group.done + group.rate * (self.env.now - group.updated) - transfer.origin

    def set_work(self, transfer: Transfer, work: float) -> None:
        group, transfer.work = self._groups[transfer.links], work
        self._enter(group, transfer)
        group.tidy()
        self._plan_end(group, 1 / group.rate)

    def drop_link(self, transfer: Transfer, link: Link) -> None:
        links, served = transfer.links, self.served(transfer)
        self._quit(transfer)
        transfer.leave((link,), self.env.now)
        transfer.links = tuple(other for other in links if other is not link)
        self._join(transfer, served)
        self._share_out(links)

    def _join(self, transfer: Transfer, served: float) -> None:
        links = transfer.links
        group = self._groups.get(links)
        if group is None:
            group = self._groups[links] = Group(links)
            for link in links:
                self._groups_at[link][group] = None
        self._pause(group)
        group.size += 1
        transfer.origin = group.done - served
        self._enter(group, transfer)

    def _enter(self, group: Group, transfer: Transfer) -> None:
        transfer.turn = next(self._turns)
        heapq.heappush(group.heap, (transfer.origin + transfer.work, transfer.turn, transfer))

    def _quit(self, transfer: Transfer) -> None:
        group = self._groups[transfer.links]
        self._pause(group)
        group.size, transfer.turn = group.size - 1, -1
        group.tidy()
        if not group.size:
            del self._groups[group.links]
            for link in group.links:
                del self._groups_at[link][group]

    def _pause(self, group: Group) -> None:
        """Bring a group's clock up to now and stop it, so that its members can change."""
        if group.rate:
            self._set_rate(group, 0.0)

    def _set_rate(self, group: Group, rate: float) -> None:
        now = self.env.now
        group.done += group.rate * (now - group.updated)
        add_load(group.links, (rate - group.rate) * group.size, now)
        group.rate, group.updated = rate, now

    def _share_out(self, links: tuple[Link, ...]) -> None:
        for link in links:
            for group in self._groups_at[link]:
                crowd = 1
                for used in group.links:
                    if len(used.transfers) > crowd:
                        crowd = len(used.transfers)
                if group.rate != 1 / crowd:
                    self._set_rate(group, 1 / crowd)
                    self._plan_end(group, crowd)

    def _plan_end(self, group: Group, crowd: float) -> None:
        group.due = max(group.updated + (group.heap[0][0] - group.done) * crowd, self.env.now)
        self._set_alarm(group)

    def _set_alarm(self, group: Group) -> None:
        """An alarm that is now too early is left to ring, and is set again then."""
        if group.due < group.alarm:
            group.alarm = group.due
            self.env.call_at(group.due, self._ring, group)

    def _ring(self, group: Group) -> None:
        now = self.env.now
        if not group.heap or group.alarm != now:
            return
        group.alarm = math.inf
        if group.due > now:
            self._set_alarm(group)
        else:
            self._end(group.heap[0][2])

    def _end(self, transfer: Transfer) -> None:
        transfer.queued = self.time_lost(transfer, transfer.work)
        super()._end(transfer)

    def time_lost(self, transfer: Transfer, served: float) -> float:
        now = self.env.now
        stretch = now - (transfer.arrived + served)
        return stretch if stretch > 4 * math.ulp(now) else 0.0


def _head(link: Link) -> Transfer:
    return next(iter(link.transfers))


def _queue_length(link: Link) -> int:
    return len(link.transfers)


DISCIPLINES: dict[str, type[Unshared]] = {"none": Unshared, "fifo": Fifo, "fair": Fair}
