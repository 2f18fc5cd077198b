"""Who waited for whom on the shared links. It is kept only while events are recorded.

Each link logs when a transfer begins and ceases to take its time. When a wait is over, its time is
split among the transfers in that stretch of the logs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import pyarrow as pa

from emulator.agents.kernel import Kernel
from emulator.agents.links import Link, Transfer, queue_length
from emulator.agents.messages import NO_NUMBER, Request
from emulator.network.workload import Catalog
from emulator.results.waits import NEGLIGIBLE_S, WAITS

MOST_NAMED = 500  # transfers on a link. The rows of a longer queue would grow with its square
_LONGEST_LOG, _ROWS_PER_TABLE = 1000, 1 << 15


_Change = tuple[float, Link, Transfer, bool]  # when, where, who, and whether it began or ceased
_Users = dict[Link, dict[Transfer, None]]  # the transfers that take each link's time
_Costs = Iterator[tuple[Link, Transfer, float]]


class _Wait(NamedTuple):
    split: Callable[[Transfer, float, float, _Users, list[_Change]], _Costs]
    since: float
    marks: dict[Link, int]  # the length of each of its links' logs then


class _Account:
    """What one attempt or one fetch has lost: by the other's request and file, and by link."""

    def __init__(self) -> None:
        self.named: dict[tuple[int, int, str], float] = defaultdict(float)
        self.crowds: dict[str, float] = defaultdict(float)
        self.counted = 0.0  # how much of it is part of the request's `queue_s`
        self.leader: Request | None = None  # whose fetch it has joined at a node


class WaitMeter:
    """`sink` gets tables of `WAITS`. With `only`, it follows that request through any crowd."""

    def __init__(
        self, env: Kernel, catalog: Catalog, sink: Callable[[pa.Table], None], only: int | None
    ) -> None:
        self._env, self._catalog, self._sink, self._only = env, catalog, sink, only
        self._most_named = MOST_NAMED if only is None else math.inf
        self._logs: dict[Link, list[_Change]] = defaultdict(list)
        self._users: _Users = defaultdict(dict)
        # For each open request:
        self._waits: dict[int, dict[Transfer, _Wait]] = {}
        self._accounts: dict[int, dict[Request, _Account]] = {}
        self._rows: list[tuple[int, str | None, int | None, int | None, float]] = []

    # For the links.

    def wait_in_turn(self, transfer: Transfer) -> None:
        self._begin(transfer, _split_in_turn)

    def take_turn(self, transfer: Transfer) -> None:
        self._settle(transfer, goes_on=False)
        self._log(transfer, transfer.links, began=True)

    def share(self, transfer: Transfer) -> None:
        self._log(transfer, transfer.links, began=True)
        self._begin(transfer, _split_fairly)

    def leave(self, transfer: Transfer, links: tuple[Link, ...]) -> None:
        """A transfer is about to leave some links. Unless it is over, it goes on with the rest."""
        self._settle(transfer, goes_on=not transfer.is_over)
        if transfer.has_started:
            self._log(transfer, links, began=False)
        else:  # at the head of a queue, it has held the others up without ever being sent
            headed = tuple(link for link in links if next(iter(link.transfers)) is transfer)
            self._log(transfer, headed, began=True)
            self._log(transfer, headed, began=False)
        for link in links:
            if len(link.transfers) == 1:
                self._logs[link].clear()

    def _log(self, transfer: Transfer, links: tuple[Link, ...], began: bool) -> None:
        for link in links:
            log = self._logs[link]
            if len(log) >= _LONGEST_LOG:
                for waiting in link.transfers:
                    self._settle(waiting, goes_on=True, cleared=link)
                log.clear()
            log.append((self._env.now, link, transfer, began))
            if began:
                self._users[link][transfer] = None
            else:
                del self._users[link][transfer]

    def _begin(self, transfer: Transfer, split: Callable[..., _Costs]) -> None:
        if (waits := self._waits.get(transfer.request.number)) is not None:
            marks = {link: len(self._logs[link]) for link in transfer.links}
            waits[transfer] = _Wait(split, self._env.now, marks)

    def _settle(self, transfer: Transfer, goes_on: bool, cleared: Link | None = None) -> None:
        """Book what a transfer has lost so far, if it is waiting."""
        now, waits = self._env.now, self._waits.get(transfer.request.number)
        if not waits or not (wait := waits.pop(transfer, None)):
            return
        accounts, longest = (
            self._accounts[transfer.request.number],
            max(wait.marks, key=queue_length),
        )
        if len(longest.transfers) > self._most_named:
            accounts[transfer.request].crowds[longest.name] += now - wait.since
        else:
            users, changes = {}, []
            for link, mark in wait.marks.items():
                users[link] = self._users[link].copy()
                changes += self._logs[link][mark:]
            changes.sort(key=itemgetter(0))
            for link, other, cost in wait.split(transfer, wait.since, now, users, changes):
                named = accounts[transfer.request].named
                named[other.request.number, other.request.file, link.name] += cost
        if goes_on:
            self._begin(transfer, wait.split)
            if cleared in waits[transfer].marks:
                waits[transfer].marks[cleared] = 0

    # For the meter of requests.

    def open(self, number: int) -> None:
        if self._only in (None, number):
            self._waits[number], self._accounts[number] = {}, defaultdict(_Account)

    def count(self, number: int, part: Request, seconds: float) -> None:
        """An attempt or a fetch has lost time that counts for a request."""
        if number in self._accounts:
            self._accounts[number][part].counted += seconds

    def joined(self, fetch: Request, leader: Request) -> None:
        """What a fetch loses from that node on up, it loses behind the one that it has joined."""
        if fetch.number in self._accounts:
            self._accounts[fetch.number][fetch].leader = leader

    def close(self, number: int, has_failed: bool) -> None:
        """Write a request's rows. A failed one has no `queue_s`, and gets all of its waiting."""
        for transfer in list(self._waits.get(number, ())):
            self._settle(transfer, goes_on=False)
        self._waits.pop(number, None)
        costs: dict[tuple[int | None, int | None, object], dict[str | None, float]] = {}

        def add(behind: int | None, file: int | None, link: str | None, cost: float) -> None:
            medium = "radio" if link and link.startswith("radio:") else link
            links = costs.setdefault((behind, file, medium), {})
            links[link] = links.get(link, 0.0) + cost

        for part, account in self._accounts.pop(number, {}).items():
            if part.number != number:
                add(part.number, part.file, None, account.counted)
                continue
            named = math.fsum(account.named.values())
            lost = named + sum(account.crowds.values()) if has_failed else account.counted
            scale = lost / named if named > lost else 1.0  # as a fetch loses nothing during packets
            for (behind, file, link), cost in account.named.items():
                add(behind, file, link, cost * scale)
            if account.crowds:
                add(None, None, max(account.crowds, key=account.crowds.__getitem__), lost - named)
            elif account.leader and lost > named:
                add(account.leader.number, account.leader.file, None, lost - named)
        for (other, its_file, _), links in costs.items():
            if (total := sum(links.values())) > NEGLIGIBLE_S:
                other = None if other == NO_NUMBER else other
                self._rows.append(
                    (number, max(links, key=links.__getitem__), other, its_file, total)
                )
        if len(self._rows) >= _ROWS_PER_TABLE:
            self.flush()

    def flush(self) -> None:
        rows, self._rows = self._rows, []
        columns: list[Any] = [[row[place] for row in rows] for place in range(len(WAITS))]
        files = pa.array(columns[3], pa.int64()).dictionary_encode()
        columns[3] = self._catalog.names(files.dictionary.to_numpy()).take(files.indices)
        self._sink(pa.table(dict(zip(WAITS.names, columns, strict=True)), WAITS))


def _undo(users: _Users, link: Link, transfer: Transfer, began: bool) -> None:
    if began:
        del users[link][transfer]
    else:
        users[link][transfer] = None


def _split_fairly(
    waiter: Transfer, since: float, now: float, users: _Users, changes: list[_Change]
) -> _Costs:
    """With n on its busiest link, each other one costs it 1/n. Equally busy links split that."""
    each = dict.fromkeys(users, 0.0)  # what one that stayed from then until now would have cost

    def go_back(length: float) -> None:
        if length and (crowd := max(map(len, users.values()))) > 1:
            busiest = [link for link, there in users.items() if len(there) == crowd]
            for link in busiest:
                each[link] += length / crowd / len(busiest)

    for time, link, other, began in reversed(changes):
        go_back(now - time)
        now = time
        if each[link]:
            yield link, other, each[link] if began else -each[link]
        _undo(users, link, other, began)
    go_back(now - since)
    for link, there in users.items():
        if each[link]:
            yield from ((link, other, each[link]) for other in there if other is not waiter)


def _split_in_turn(
    waiter: Transfer, since: float, now: float, users: _Users, changes: list[_Change]
) -> _Costs:
    """Those that are being sent on its links split each moment.

    If there is none, it goes to the next that starts, which heads the queue but is itself waiting.
    """
    heads = ((next(iter(link.transfers)), link) for link in users)
    upcoming = {head: link for head, link in heads if head is not waiter}

    def go_back(length: float) -> _Costs:
        sending = {other: link for link in reversed(users) for other in users[link]} or upcoming
        return ((link, other, length / len(sending)) for other, link in sending.items())

    for time, link, other, began in reversed(changes):
        if time < now:
            yield from go_back(now - time)
        now, upcoming = time, {other: link} if began else upcoming
        _undo(users, link, other, began)
    yield from go_back(now - since)
