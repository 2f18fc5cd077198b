"""How a station or a node gets a file from further up the backhaul."""

import itertools
import math

from emulator.agents.agent import Agent
from emulator.agents.cache import AgentCache
from emulator.agents.harq import HarqReceiver
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.messages import (
    NO_NUMBER,
    Address,
    Error,
    Failure,
    Fetch,
    File,
    FirstByte,
    Request,
)
from emulator.network.build import Network
from emulator.network.topology.backhaul import CLOUD, Uplink
from emulator.results.served import BACKHAUL_DOWN


class Fetching:
    """One file on its way to a station or a node. `wakeup` tells of each change."""

    def __init__(self, request: Request, wakeup: Wakeup, window: int) -> None:
        self.request, self.wakeup = request, wakeup
        self.window = window  # if it is part of a user's TCP connection
        self.asked: Address | None = None  # the uplink or a peer
        self.head: FirstByte | None = None  # once it streams in
        self.source, self.expires = "", math.inf  # once it knows whose copy comes
        self.is_over = False
        self.failure: Failure | None = None
        self.queued_s = 0.0
        self.serves: list[Request] = []  # the requests that wait for it
        self.joined: dict[Request, float] = {}  # when those did that came later
        # At a station:
        self.answers: dict[Address, float | None] = {}  # when each peer's copy expires
        self.packets, self.total = request.first_packet, 0  # under HARQ
        self.harq: HarqReceiver | None = None


class Fetcher:
    """An agent's fetches. Each is a process, and the handlers below bring it news."""

    def __init__(
        self,
        agent: Agent,
        cache: AgentCache,
        network: Network,
        route: list[Uplink],
        first: "Fetcher | None" = None,
    ) -> None:
        """`first` is that of the site's first sector. A sector may join the fetches of another."""
        self._at_site: list[Fetcher] = first._at_site if first else []
        self._at_site.append(self)
        self.open: dict[Request, Fetching] = {}
        self.fills: dict[int, Fetching] = first.fills if first else {}  # by file
        self.wanted: set[int] = first.wanted if first else set()  # prefetched, and not evicted
        self.uplink = route[0].name
        self._agent, self._env, self._cache = agent, agent.env, cache
        self._scenario, self._expires = network.scenario, network.catalog.expires
        above = network.legs_of(route)[0].node
        self._next_cache = CLOUD if above is None else network.nodes[above].name
        self._joinable: dict[int, Fetching] = first._joinable if first else {}  # with `coalesce`
        self._serial = itertools.count()

    def start(self, request: Request, window: int = 0) -> Fetching:
        """Ask for a file by this request, which the whole backhaul then knows it by."""
        wakeup = Wakeup(self._env, self._agent.name, request)
        fetching = self.open[request] = Fetching(request, wakeup, window)
        if (
            self._scenario.backhaul.coalesce
            and not window
            and self._cache.max_age(request.file) > 0
        ):
            self._joinable[request.file] = fetching
        self._agent.spawn(self._fetch(fetching))
        return fetching

    def join(self, request: Request, offset: int) -> Process[Fetching | None]:
        """Wait for a fetch that is under way, if there is one and its copy is still fresh."""
        fetching, now = self._covering(request.file, offset), self._env.now
        if fetching is None or fetching.expires <= now:
            return None
        self._agent.note("QUEUE", request, behind=fetching.request.number, detail="joins a fetch")
        if fetching is self.fills.get(request.file):
            self._cache.prefetches.joined(request.file)
        fetching.serves.append(request)
        fetching.joined[request] = now
        if fetching.source:
            self._tell(request, fetching)
        while self._expires and not (fetching.source or fetching.is_over):
            yield fetching.wakeup.wait()
        return fetching if fetching.expires > now else None

    def _covering(self, file: int, offset: int) -> Fetching | None:
        """Return a fetch that may be joined, and that brings all of a file from an offset on."""
        fetching = self._joinable.get(file)
        return fetching if fetching and fetching.request.offset <= offset else None

    def may_copy(self, fetching: Fetching) -> bool:
        """Tell whether `backhaul.copies` lets this agent's policy run on what a fetch brings."""
        is_next = fetching.source in (self._next_cache, fetching.asked)
        return is_next or self._scenario.backhaul.copies == "everywhere"

    def fill(self, request: Request) -> None:
        """Get a request's file for the cache alone."""
        if (file := request.file) not in self.fills:
            own = self._covering(file, 0) or self.start(self._own_request(NO_NUMBER, request))
            self.fills[file] = own

    def would_prefetch(self, file: int) -> bool:
        """Tell whether a controller's prefetch would change anything."""
        cache, size = self._cache, self._agent.files.size(file)
        return not (file in self.wanted or cache.holds(file)) and cache.can_admit(file, size, True)

    def prefetch(self, file: int | None, insists: bool) -> Process[bool]:
        """The file is wanted from now on, and not only once the process has begun."""
        if file is not None:
            self.wanted.add(file)
        return self._prefetch(file, insists)

    def _prefetch(self, file: int | None, insists: bool) -> Process[bool]:
        cache, agent = self._cache, self._agent
        if file is None:
            return False
        size = agent.files.size(file)
        lacks = file in self.wanted and not (cache.holds(file) or agent.bus.is_closed)
        if lacks and cache.can_admit(file, size, insists):
            request = Request(NO_NUMBER, file, size, agent.name, time=self._env.now)
            if not (file in self.fills or self._covering(file, 0)):
                cache.prefetches.began(file, size)
            self.fill(request)
            fetching = self.fills[file]
            while not fetching.is_over:
                yield fetching.wakeup.wait()
            is_kept = file in self.wanted and not fetching.failure
            is_kept = is_kept and cache.admit_prefetched(request, fetching.expires)
            cache.prefetches.ended(file, is_kept)
        self.wanted.discard(file)
        return cache.holds(file)

    def _own_request(
        self, number: int, wanted: Request, offset: int = 0, packets: int = 0
    ) -> Request:
        return Request(
            number,
            wanted.file,
            wanted.size,
            client=self._agent.name,
            time=wanted.time,
            attempt=next(self._serial),
            offset=offset,
            first_packet=packets,
        )

    def _fetch(self, fetching: Fetching) -> Process[None]:
        """No timer is needed: whoever is next to a break in the backhaul reports it."""
        fetching.asked = self.uplink
        if not self._agent.bus.has_carrier(self.uplink):
            self._end(fetching, Failure(BACKHAUL_DOWN))
            return
        self._agent.send(self.uplink, Fetch(fetching.request, fetching.window))
        while not fetching.is_over:
            yield fetching.wakeup.wait()

    def on_first_byte(self, head: FirstByte) -> None:
        fetching = self.open.get(head.request)
        if fetching and head.inflow and head.sender == fetching.asked:
            fetching.head = head
            self._learn(fetching, head.sender, head.source, head.expires)
            fetching.wakeup.notify()

    def on_file(self, file: File) -> None:
        if fetching := self.open.get(file.request):
            fetching.queued_s, fetching.asked = file.queued_s, file.sender
            if not fetching.head:
                self._learn(fetching, file.sender, file.source, file.expires)
            self._end(fetching)

    def _learn(self, fetching: Fetching, sender: Address, source: str, expires: float) -> None:
        """It is known whose copy comes. Requests that joined after it had expired leave again."""
        fetching.source, fetching.expires = source, expires
        for request, time in fetching.joined.items():
            if time >= expires and request in fetching.serves:
                fetching.serves.remove(request)
        for request in fetching.serves:
            self._tell(request, fetching)

    def _tell(self, request: Request, fetching: Fetching) -> None:
        """Pass what has been learnt on to a request that waits."""

    def on_error(self, error: Error) -> None:
        if fetching := self.open.get(error.request):
            self._end(fetching, error.failure)

    def on_carrier_lost(self, uplink: str) -> None:
        for fetching in list(self.open.values()):
            if fetching.asked == uplink:
                self._end(fetching, Failure(BACKHAUL_DOWN))

    def _end(self, fetching: Fetching, failure: Failure | None = None) -> None:
        file = fetching.request.file
        fetching.is_over, fetching.failure = True, failure
        del self.open[fetching.request]
        for by_file in (self.fills, self._joinable):
            if by_file.get(file) is fetching:
                del by_file[file]
        if failure is None and not fetching.request.offset:
            self._cache.has_arrived(file, fetching.expires)
        fetching.wakeup.notify()

    def forget(self) -> None:
        """Drop every fetch, because the agent has gone down."""
        for fetches in (self.open, self.fills, self._joinable, self.wanted):
            fetches.clear()
