"""Fair sharing: a link splits its time equally, and a transfer runs at its smallest share.

That share is the one of its busiest link, its *bottleneck*. All transfers with one bottleneck
advance at one rate, so the link keeps one clock for them. An arrival or a departure changes that
clock's rate, and touches only the transfers whose bottleneck moves to another link.
"""

import heapq
import itertools
import math
from typing import Any

from emulator.agents.bus import Bus
from emulator.agents.links import Link, Transfer, add_load, queue_length
from emulator.agents.media.sharing import Queueing
from emulator.agents.wait_meter import WaitMeter

_turns = itertools.count()


class _Endings:
    """Transfers or groups, by the reading of a clock at which each ends.

    An entry counts while it has its item's `turn`. The others are dropped when they reach the top.
    """

    __slots__ = ("heap", "size")
    heap: list[tuple[float, int, Any]]
    size: int

    def put(self, item: Any, end: float) -> None:
        self.size += item.turn < 0
        item.turn = next(_turns)
        heapq.heappush(self.heap, (end, item.turn, item))
        if len(self.heap) > self.size:
            self._tidy()

    def drop(self, item: Any) -> None:
        self.size, item.turn = self.size - 1, -1
        if self.size:
            self._tidy()
        else:
            self.heap.clear()

    def _tidy(self) -> None:
        heap = self.heap
        if len(heap) > 2 * self.size + 8:
            heap[:] = sorted(entry for entry in heap if entry[1] == entry[2].turn)
        while heap and heap[0][1] != heap[0][2].turn:
            heapq.heappop(heap)


class _Group(_Endings):
    """The transfers that use the same links. They change their bottleneck together."""

    __slots__ = ("bottleneck", "clocks", "lead", "links", "turn")
    bottleneck: "LinkClock"

    def __init__(self, links: tuple[Link, ...], clocks: list["LinkClock"]) -> None:
        self.heap, self.size = [], 0
        self.links, self.clocks, self.turn = links, clocks, -1
        self.lead = 0.0  # its own clock, less its bottleneck's while it has one


class _Held:
    """The groups that have one link as their bottleneck, and that use a given link."""

    __slots__ = ("groups", "transfers")

    def __init__(self) -> None:
        self.groups: dict[_Group, None] = {}
        self.transfers = 0


class LinkClock(_Endings):
    """Counts the work that each transfer gets done while this link is its bottleneck."""

    __slots__ = ("alarm", "crowd", "done", "due", "held_by", "holds", "link", "updated")

    def __init__(self, link: Link) -> None:
        self.heap, self.size = [], 0
        self.link, self.crowd = link, 0
        self.done = self.updated = 0.0
        self.due = self.alarm = math.inf  # when the first ends, and when the alarm is set for
        self.holds: dict[LinkClock, _Held] = {}  # its groups, by each link that they use
        self.held_by: dict[LinkClock, _Held] = {}  # the groups that use it, by their bottleneck

    @property
    def first(self) -> Transfer:
        """The transfer that ends next."""
        transfer: Transfer = self.heap[0][2].heap[0][2]
        return transfer

    def read(self, now: float) -> float:
        self.done = self.done + (now - self.updated) / self.crowd if self.size else 0.0
        self.updated = now
        return self.done


class Fair(Queueing):
    is_simultaneous = True

    def __init__(self, bus: Bus, waits: WaitMeter | None) -> None:
        super().__init__(bus, waits)
        self._groups: dict[tuple[Link, ...], _Group] = {}
        self._clocks: dict[Link, LinkClock] = {}

    def submit(self, transfer: Transfer) -> None:
        if self.record and (busiest := max(transfer.links, key=queue_length)).transfers:
            self._note_queue(busiest, transfer, "shared with", busiest.transfers)
        self._admit(transfer)
        transfer.started = transfer.arrived
        if self.waits:
            self.waits.share(transfer)
        self._join(transfer, 0.0)
        if transfer.on_start:
            transfer.on_start(transfer)

    def remove(self, transfer: Transfer) -> None:
        transfer.is_over = True
        self._quit(transfer, transfer.links, transfer.links)

    def drop_link(self, transfer: Transfer, link: Link) -> None:
        links, served = transfer.links, self.served(transfer)
        transfer.links = tuple(other for other in links if other is not link)
        self._quit(transfer, links, (link,))
        self._join(transfer, served)

    def served(self, transfer: Transfer) -> float:
        group = self._groups[transfer.links]
        return group.lead + group.bottleneck.read(self.env.now) - transfer.origin

    def set_work(self, transfer: Transfer, work: float) -> None:
        group, transfer.work = self._groups[transfer.links], work
        group.put(transfer, transfer.origin + work)
        group.bottleneck.read(self.env.now)
        group.bottleneck.put(group, group.heap[0][0] - group.lead)
        self._plan_end(group.bottleneck)

    def time_lost(self, transfer: Transfer, served: float) -> float:
        now = self.env.now
        stretch = now - (transfer.arrived + served)
        return stretch if stretch > 4 * math.ulp(now) else 0.0

    def _join(self, transfer: Transfer, served: float) -> None:
        links, clocks = transfer.links, self._clocks
        if group := self._groups.get(links):
            self._detach(group)
        else:
            own = [clocks.get(link) or clocks.setdefault(link, LinkClock(link)) for link in links]
            group = self._groups[links] = _Group(links, own)
        transfer.origin = group.lead - served
        group.put(transfer, transfer.origin + transfer.work)
        self._share_out(group.clocks)
        self._attach(group)

    def _quit(self, transfer: Transfer, links: tuple[Link, ...], left: tuple[Link, ...]) -> None:
        """Take a transfer out of the group of its `links`, and off those that it has `left`."""
        group = self._groups[links]
        self._detach(group)
        group.drop(transfer)
        self._leave(transfer, left)
        self._share_out(group.clocks)
        if group.size:
            self._attach(group)
        else:
            del self._groups[links]

    def _attach(self, group: _Group) -> None:
        """Let a group advance on the clock of its busiest link."""
        now, clock, size = self.env.now, group.clocks[0], group.size
        for used in group.clocks:
            if used.crowd > clock.crowd:
                clock = used
        group.bottleneck, group.lead = clock, group.lead - clock.read(now)
        for used in group.clocks:
            held = clock.holds.get(used)
            if held is None:
                held = clock.holds[used] = used.held_by[clock] = _Held()
            held.groups[group] = None
            held.transfers += size
        add_load(group.links, size / clock.crowd, now)
        clock.put(group, group.heap[0][0] - group.lead)
        self._plan_end(clock)

    def _detach(self, group: _Group) -> None:
        """Stop a group's own clock, so that its members or its bottleneck can change."""
        now, clock, size = self.env.now, group.bottleneck, group.size
        group.lead += clock.read(now)
        for used in group.clocks:
            held = clock.holds[used]
            del held.groups[group]
            held.transfers -= size
            if not held.transfers:
                del clock.holds[used], used.held_by[clock]
        add_load(group.links, -size / clock.crowd, now)
        clock.drop(group)

    def _share_out(self, clocks: list[LinkClock]) -> None:
        """Take in that the number of transfers on some links has changed."""
        now, in_use = self.env.now, []
        for clock in clocks:
            crowd = len(clock.link.transfers)
            if clock.size:
                clock.read(now)
                change = 1 / crowd - 1 / clock.crowd
                for used, held in clock.holds.items():
                    used.link.load += change * held.transfers
                    used.link.load_area -= change * held.transfers * now
            if clock.held_by:
                in_use.append(clock)
            clock.crowd = crowd
        if in_use:
            self._move_bottlenecks(in_use)

    def _move_bottlenecks(self, clocks: list[LinkClock]) -> None:
        """Find the groups that now have a busier link than their bottleneck, and move them."""
        overtaken: dict[_Group, None] = {}
        for clock in clocks:
            for used, held in clock.holds.items():
                if used.crowd > clock.crowd:
                    overtaken |= held.groups
            for bottleneck, held in clock.held_by.items():
                if bottleneck.crowd < clock.crowd:
                    overtaken |= held.groups
        for group in overtaken:
            if group.bottleneck not in clocks:
                clocks.append(group.bottleneck)
            self._detach(group)
            self._attach(group)
        for clock in clocks:
            if clock.size:
                self._plan_end(clock)

    def _plan_end(self, clock: LinkClock) -> None:
        """An alarm that is now too early is left to ring, and is set again then."""
        left = clock.heap[0][0] - clock.done
        clock.due = clock.updated + left * clock.crowd if left > 0 else clock.updated
        if clock.due < clock.alarm:
            clock.alarm = clock.due
            self.env.call_at(clock.due, self._ring, clock)

    def _ring(self, clock: LinkClock) -> None:
        now = self.env.now
        if clock.alarm != now:
            return
        clock.alarm = math.inf
        if not clock.size:
            return
        if clock.due <= now:
            transfer = clock.first
            transfer.queued = self.time_lost(transfer, transfer.work)
            self._end(transfer)
        elif clock.due < math.inf:
            clock.alarm = clock.due
            self.env.call_at(clock.due, self._ring, clock)
