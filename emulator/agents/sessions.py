"""The sessions of a run. Each arrival starts one, and its processes make the requests."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from types import GeneratorType
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec.structs import astuple
from simpy import Event

from emulator.agents.bus import Bus
from emulator.agents.kernel import Process
from emulator.agents.media.air import Air
from emulator.agents.messages import Request
from emulator.agents.meters import RequestMeter
from emulator.agents.requester import Requester
from emulator.agents.responses import Response
from emulator.agents.samples import Rows
from emulator.agents.session_process import (
    WAIT_BETWEEN,
    OwnProcess,
    Session,
    SessionProcess,
    StepLimit,
)
from emulator.agents.video.player import VideoPlayer
from emulator.caching.rounds import NO_ROUND
from emulator.network.build import Network
from emulator.results.served import NO_SESSION
from emulator.results.sessions import DESCRIBING
from emulator.support.blame import CodeError
from emulator.support.errors import InputError
from emulator.support.randomness import stream

_MOST_STRAYS_AT_ONCE = 50_000
_ROW = pa.schema(
    dict.fromkeys(["session", "user"], pa.int64())
    | dict.fromkeys(["time_s", "duration_s"], pa.float64())
    | dict.fromkeys(["requests", "failed", "file"], pa.int64())
)


class Arrival(Request, frozen=True):
    """What starts a session. It is not yet a request, and its `number` is that of the session."""


class Sessions:
    """A session ends when its method has returned, and the requests that it has made have ended."""

    on_request: Callable[[Request], None]  # the emulation sets it, and looks out for an overload

    def __init__(self, bus: Bus, network: Network, meter: RequestMeter, air: Air) -> None:
        video, segments = network.scenario.video, network.catalog.segments
        self.player = VideoPlayer(video, segments) if video and segments else None
        self.refusal: str | None = None  # why `get` cannot be used
        self.open: dict[int, Session] = {}
        self.ended = 0  # of the measured ones
        self.limit = StepLimit(network.scenario.workload.max_steps)
        self._requester = Requester(network, air)
        self._bus, self._env, self._meter = bus, bus.env, meter
        self._rows = Rows("session", _ROW, [*DESCRIBING, "count"])
        self._turns: Counter[int] = Counter()  # each user's requests outside any session
        self._strays: dict[int, tuple[float, int]] = {}  # its latest instant, and how many at that
        self._all_ended: Event | None = None

    def start(self, ue: Any, method: Callable[..., Any], request: Request, round: int) -> None:
        """Run a UE's `session` for an arrival."""
        arrival = Arrival(*astuple(request))
        session = self.open[request.number] = Session(arrival, round, method, self.limit)
        kind = OwnProcess if session.is_own else SessionProcess
        session.process = kind(self._env, self._run(ue, session), session)
        session.process.callbacks.append(lambda _: self._release(session))

    def _run(self, ue: Any, session: Session) -> Process[None]:
        result = session.method(ue, session.arrival)
        if isinstance(result, GeneratorType):
            result = yield from result
        else:
            ue.refuse_async(session.method, result)
        if isinstance(result, Mapping):
            session.values = result
        elif isinstance(result, float):
            raise CodeError(
                f"{session.place}: a value that a session returns needs a name. Return a dict"
            )

    def current(self, user: int) -> Session | None:
        """Return the open session of this user to which the running process belongs."""
        session: Session | None = getattr(self._env.active_process, "session", None)
        return session if session and session.holds and session.arrival.client == user else None

    def wanted(
        self, user: int, file: int | str, size: int | None
    ) -> tuple[int, int, Session | None]:
        """Return the file and the size that a call of `get` asks for, and the calling session."""
        if self.refusal:
            raise InputError(self.refusal)
        if isinstance(process := self._env.active_process, OwnProcess):
            process.count_step()
        return *self._requester.file_of(file, size), self.current(user)

    def stream_of(self, user: int) -> np.random.Generator | None:
        """Return the stream of the running session, unless that only downloads its arrival."""
        session = self.current(user)
        if not (session and (session.is_own or self.player)):
            return None
        if session.rng is None:
            session.rng = session_stream(self._bus.scenario.seed, session.arrival.number)
        return session.rng

    def open_request(
        self, user: int, session: Session | None, file: int, size: int, ended: Event | None = None
    ) -> Request:
        """Open a request. `ended` gets its `Response`."""
        now, round = self._env.now, NO_ROUND
        if session and session.holds:
            like, turn, number = session.arrival, session.requests, session.arrival.number
            session.requests += 1
            session.holds += 1
            if not turn and (file, now) == (like.file, like.time):
                round = session.round
            is_measured = number >= 0
        else:
            self._turns[user] -= 1
            self._count_stray(user)
            like, turn, number = self._requester.at_home(user), self._turns[user], NO_SESSION
            session, is_measured = None, now >= 0
        request = self._requester.make(like, file, size, now, turn, is_measured)
        self._env.request = request
        self._meter.opened(request, round, number, partial(self._answer, session, ended))
        self.on_request(request)
        return request

    def _count_stray(self, user: int) -> None:
        """Requests outside any session have no steps to count, but they too may go round."""
        instant, count = self._strays.get(user, (None, 0))
        count = count + 1 if instant == self._env.now else 1
        self._strays[user] = self._env.now, count
        if count > _MOST_STRAYS_AT_ONCE:
            raise InputError(
                f"this loops without waiting: {count:,} requests were made while no time passed. "
                f"{WAIT_BETWEEN}"
            )

    def _answer(self, session: Session | None, ended: Event | None, response: Response) -> None:
        if ended:
            ended.succeed(response)
        if session:
            session.failed += not response.ok
            self._release(session)

    def _release(self, session: Session) -> None:
        session.holds -= 1
        if not session.holds and session.arrival.number in self.open:
            self._end(session)

    def _end(self, session: Session) -> None:
        arrival = self.open.pop(session.arrival.number).arrival
        self.limit.release(session)
        if arrival.number >= 0:
            duration = self._env.now - arrival.time
            row = arrival.number, arrival.client, arrival.time, duration
            ours = (*row, session.requests, session.failed, arrival.file)
            self.ended += 1
            try:
                self._rows.add(dict(zip(_ROW.names, ours, strict=True)), session.values)
            except InputError as error:
                raise CodeError(f"{session.place}: in what the session returns, {error}") from None
        if self._all_ended and not self.open:
            self._all_ended.succeed()

    def all_ended(self) -> Event:
        """Return the event of the last open session's end. No more may be started."""
        self._all_ended = self._env.event()
        return self._all_ended

    def table(self) -> pa.Table:
        """Return a row for each session. Those that are still open are cut off here."""
        for session in list(self.open.values()):
            session.values = {}
            self._end(session)
        return self._rows.table()


def session_stream(seed: int, session: int) -> np.random.Generator:
    """Return the random stream of a session. The warm-up's have negative numbers."""
    return stream(seed, "session", int(session < 0), abs(session))
