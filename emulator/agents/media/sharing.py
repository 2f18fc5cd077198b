"""How transfers share links: not at all, or in turn. `fair` has the third way."""

import itertools
import math
from collections.abc import Iterable

from emulator.agents.bus import Bus
from emulator.agents.links import Link, Transfer, add_load, queue_length
from emulator.agents.wait_meter import WaitMeter
from emulator.results.events import request_label

_NAMED = 5  # how many other requests an event names


class Unshared:
    """Every transfer runs as if it were alone."""

    is_simultaneous = False  # whether transfers on one link slow each other down
    can_extend = True  # whether a transfer that `goes_on` can be given more work

    def __init__(self, bus: Bus, waits: WaitMeter | None) -> None:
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

    def switch_off(self, link: Link) -> None:
        """A link's owner has gone down, and its own transfers have been removed."""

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
            transfer.alarm = math.inf
            self._end(transfer)
        elif transfer.alarm == self.env.now:
            transfer.alarm = math.inf
            self._end_at(transfer.due, transfer)

    def _end(self, transfer: Transfer) -> None:
        if transfer.goes_on and transfer.goes_on(transfer):
            return
        self.remove(transfer)
        self.env.cause = transfer.cause
        if transfer.on_end:
            transfer.on_end(transfer)

    def _release(self, transfer: Transfer, links: tuple[Link, ...]) -> None:
        now = self.env.now
        transfer.leave(links, now)
        if transfer.started < math.inf and transfer.loads:
            add_load(links, -1, now)


class Queueing(Unshared):
    """What the ways of sharing have in common: they record who waits for whom."""

    def __init__(self, bus: Bus, waits: WaitMeter | None) -> None:
        super().__init__(bus, waits)
        self.waits = waits

    def _queue_up(self, link: Link, transfer: Transfer) -> None:
        self._note_queue(link, transfer, "behind", reversed(link.transfers))
        self._admit(transfer)
        if self.waits:
            self.waits.wait_in_turn(transfer)

    def _leave(self, transfer: Transfer, links: tuple[Link, ...]) -> None:
        if self.waits:
            self.waits.leave(transfer, links)
        transfer.leave(links, self.env.now)

    def _note_queue(
        self, link: Link, transfer: Transfer, relation: str, others: Iterable[Transfer]
    ) -> None:
        if not self.record:
            return
        count = len(link.transfers)
        numbers = [other.request.number for other in itertools.islice(others, _NAMED)]
        names = ", ".join(map(request_label, numbers))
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


class Fifo(Queueing):
    """A link serves one transfer at a time.

    A transfer joins all of its queues at one instant and starts once it heads them all. The queues
    thus agree on one order, so the oldest transfer can always run: no deadlock and no starvation.
    """

    def submit(self, transfer: Transfer) -> None:
        longest = max(transfer.links, key=queue_length)
        if longest.transfers:
            self._queue_up(longest, transfer)
        else:
            super().submit(transfer)

    def _start(self, transfer: Transfer) -> None:
        if self.waits:
            self.waits.take_turn(transfer)
        super()._start(transfer)

    def drop_link(self, transfer: Transfer, link: Link) -> None:
        ahead = _head(link)
        super().drop_link(transfer, link)
        self._start_head(transfer.links[0], ahead)

    def _release(self, transfer: Transfer, links: tuple[Link, ...]) -> None:
        if self.waits:
            self.waits.leave(transfer, links)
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


def _head(link: Link) -> Transfer:
    return next(iter(link.transfers))
