"""The user's side of the protocol. `UE.download` is one request from top to bottom."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec.structs import replace

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.harq import HarqReceiver
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.media.air import Air
from emulator.agents.messages import (
    Ack,
    Address,
    CacheControl,
    Cancel,
    Done,
    Error,
    Failure,
    File,
    FirstByte,
    Inquiry,
    LinkFailure,
    Nack,
    Packet,
    Plan,
    Poll,
    Request,
    Select,
    TcpHandshakeReply,
    TcpRound,
    Wait,
)
from emulator.agents.meters import RequestMeter
from emulator.agents.places import Pair, reading
from emulator.agents.responses import Response
from emulator.agents.selection import Answers, SenderSelector
from emulator.agents.session_process import Session
from emulator.agents.sessions import Arrival, Sessions
from emulator.agents.tcp import Servers, TcpClient
from emulator.network.build import Network
from emulator.network.radio.idle_delay import packets_in
from emulator.results.served import (
    INTERRUPTED,
    NO_ANSWER,
    NO_COVERAGE,
    NO_HANDSHAKE,
    OUT_OF_REACH,
    OUTDONE,
    SENDER_SILENT,
    USER_LEFT,
)


class Download:
    """What a UE knows about an open request. Its handlers write here, and its process reads."""

    def __init__(self, request: Request, wakeup: Wakeup, harq: HarqReceiver | None) -> None:
        self.request, self.wakeup, self.harq = request, wakeup, harq
        self.received = 0  # bytes
        self.is_complete = False
        self.retries = 0
        self.vain_handovers = 0  # to a stronger helper, before the last one had sent anything
        self.is_attached = True  # but for a handover's interruption
        self.unable: tuple[Address, ...] = ()  # the helpers of sites whose fetch has failed
        self.expires = math.inf  # when the oldest of the copies does that it has been sent from
        # The rest is about the present attempt.
        self.may_copy = True
        self.answers: dict[Address, Ack | Nack] = {}
        self.plan: Plan | None = None
        self.silence: dict[Address, int] = {}  # polls that each sender has left unanswered
        self.failure: Failure | None = None

    @property
    def has_advanced(self) -> bool:
        """Whether the present attempt has brought any of the file."""
        packets = self.harq.wanted if self.harq else 0
        return self.received > self.request.offset or packets > self.request.first_packet

    def start_again(self, request: Request) -> Request:
        """Begin the next attempt, which asks only for what has not come."""
        self.answers, self.plan, self.silence, self.failure = {}, None, {}, None
        self.may_copy = True
        self.request = replace(
            request,
            attempt=request.attempt + 1,
            offset=self.received,
            first_packet=self.harq.wanted if self.harq else 0,
        )
        return self.request


class UE(Agent):
    """Asks for files, any number at a time."""

    role = "user"
    address: int

    def __init__(
        self,
        bus: Bus,
        network: Network,
        user: int,
        air: Air,
        selector: SenderSelector,
        meter: RequestMeter,
        servers: Servers | None,
        sessions: Sessions,
    ) -> None:
        super().__init__(bus, user, network.topology.users.names[user])
        self.downloads: dict[int, Download] = {}  # by the request's number
        self._air, self._selector, self._meter = air, selector, meter
        self._links, self._harq = network.links[0], network.scenario.harq
        self._timeout = network.scenario.timeout or math.inf
        self._sectors_of = network.sectors_of
        self._expires = network.catalog.expires
        self._retries = network.scenario.control.retries
        self._interruption = moves.interruption if (moves := network.scenario.mobility) else 0.0
        self._tcp = TcpClient(self, servers, meter) if servers else None
        self._signal_senders = self._tcp.signal if self._tcp else self.signal
        self.__sessions = sessions

    def session(self, request: Request) -> Process[Mapping[str, Any] | None]:
        """The process of one arrival. Ours downloads its file or, with [video], plays that title.

        An override makes its requests with `get`. It may return a dict of numbers and text, which
        become columns of `result.sessions`. `request.number` is the session's row there.
        """
        sessions = self.__sessions
        if sessions.player:
            return (yield from sessions.player.play(self, request))
        yield from self.__request(request.file, request.size, sessions.current(self.address))
        return None

    def get(self, file: int | str, size: int | None = None) -> Process[Response]:
        """Request a file, now and from where the user is now. Wait for it with `yield from`.

        It takes the number or the name of a file of the catalogue, or a name of your own with its
        `size` in bytes. For several at once, pass each to `self.env.process`.
        """
        return self.__request(*self.__sessions.wanted(self.address, file, size))

    def __request(self, file: int, size: int, session: Session | None) -> Process[Response]:
        ended = self.env.event()
        if not self.bus.is_closed:
            request = self.__sessions.open_request(self.address, session, file, size, ended)
            self.spawn_result_of(self.download, self.download(request))
        response: Response = yield ended
        return response

    def __opened(self, request: Request) -> Request:
        # A session may pass its arrival straight to `download` or `complete`.
        if type(request) is not Arrival:
            return request
        session = self.__sessions.current(self.address)
        return self.__sessions.open_request(self.address, session, request.file, request.size)

    @reading
    def place(self) -> Pair | None:
        """Where the user is now, in metres east and north, or None while it is absent.

        In a trace with places, it is that of the user's latest request.
        """
        return self.bus.places.of_user(self.address)

    @reading
    def velocity(self) -> Pair:
        """Its metres a second, east and north. They are 0 without [mobility]."""
        return self.bus.places.velocity(self.address)

    @property
    def rng(self) -> np.random.Generator:
        """In a session of your own: that session's stream, which is the same under any policy."""
        return self.__sessions.stream_of(self.address) or super().rng

    @rng.setter
    def rng(self, own: np.random.Generator) -> None:
        self.__dict__["rng"] = own

    def download(self, request: Request) -> Process[None]:
        """The process of one request.

        An override must come, once, to `yield from super().download(request)` or to `complete`.
        The time before that is part of the delay, and counts as control. A user who has moved
        meanwhile asks from the new place. It may pass on a copy with another `file` or `size`, and
        the results then show those.
        """
        request = self.__opened(request)
        if self.env.now > request.time and self._meter.has_first_links(request):
            request = self._air.scan(request)
        self._meter.asked(request)
        download = self.downloads[request.number] = self._open(request)
        while request.helpers:
            self.signal(request.helpers, Inquiry(request))
            answers = yield from self.collect_answers(download)
            if answers:
                plan = download.plan = self.choose_senders(download, answers)
                if self._expires:
                    held = (answers[name].expires for name in plan.senders if name in answers)
                    download.expires = min([download.expires, *held])
                if self._tcp:
                    failure = yield from self._get_over_tcp(download, plan, self._tcp)
                else:
                    self.signal(request.helpers, Select(request, plan))
                    failure = yield from self.receive_file(download, plan)
                if failure is None:
                    self._meter.completed(request, plan)
                    done = Done(request, plan, download.expires, download.may_copy or plan.hit)
                    self.signal(request.helpers, done)
                    break
                self._signal_senders(plan.senders, Cancel(request))
            else:
                failure = Failure(NO_ANSWER)
            # A handover that has brought the file further uses up no retry.
            is_handover = failure.reason in (OUT_OF_REACH, OUTDONE)
            if failure.reason == OUTDONE:
                download.vain_handovers += not download.has_advanced
            else:
                download.retries += not (is_handover and download.has_advanced)
            if failure.final or download.retries > self._retries:
                self._meter.failed(request, download.plan, failure.reason)
                break
            if is_handover:
                request = yield from self._hand_over(download, failure)
            else:
                request = self._air.scan(request)
            given_up, request = download.plan, download.start_again(request)
            self._meter.retried(request, given_up, is_handover and bool(request.helpers))
        else:
            self._meter.failed(
                request, None, USER_LEFT if math.isnan(request.place[0]) else NO_COVERAGE
            )
        del self.downloads[request.number]

    def _hand_over(self, download: Download, failure: Failure) -> Process[Request]:
        """Sit the interruption out, and return the request with the helpers to ask next."""
        if self._interruption:
            download.is_attached = False
            yield self.env.at(self.env.now + self._interruption, download.request)
            download.is_attached = True
        request = self._air.scan(download.request)
        if failure.reason == OUTDONE and self._air.movement:
            return self._air.movement.targets(request, download.unable)
        return request

    def complete(self, request: Request) -> None:
        """End a request without the network, as from a cache in the UE. Its outcome is `device`."""
        self._meter.completed_locally(self.__opened(request))

    def collect_answers(self, download: Download) -> Process[Answers]:
        """Wait until every helper in range has answered, or the timeout has passed."""
        if not (yield download.wakeup.wait(self.env.now + self._timeout)):
            self.note("TIMEOUT", download.request)
        return download.answers

    def choose_senders(self, download: Download, answers: Answers) -> Plan:
        request, selector = download.request, self._selector
        plan = selector.choose_senders(request, answers, download.unable)
        if self.record and selector.weighs_load:
            self.record.asides("OFFER", request, selector.latest_offers(plan))
        return plan

    def _get_over_tcp(
        self, download: Download, plan: Plan, tcp: TcpClient
    ) -> Process[Failure | None]:
        failure: Failure | None = Failure(NO_HANDSHAKE)
        if connected := (yield from tcp.connect(download.request, plan)):
            download.plan = connected
            tcp.signal(download.request.helpers, Select(download.request, connected))
            failure = yield from self.receive_file(download, connected)
        else:
            download.unable += self._sectors_of(plan.senders[0])
        tcp.release(
            download.request,
            download.has_advanced,
            keep=failure is None or failure.reason == OUTDONE,
        )
        return failure

    def receive_file(self, download: Download, plan: Plan) -> Process[Failure | None]:
        """Wait for the file, and poll its senders whenever the air has stayed quiet."""
        selected = self.env.now
        patience = timeout = self._timeout + 2 * self._air.latency
        may_hand_over = download.vain_handovers <= self._retries
        self._air.listen(download.request, plan, download.unable if may_hand_over else self.helpers)
        while not (download.is_complete or download.failure):
            if (yield download.wakeup.wait(self.env.now + patience)):
                continue
            # While all is well, polls thin out, so that a long queue does not drown in them.
            patience = max(timeout, (self.env.now - selected) / 4)
            if not self._air.reaches(download.request):
                if any(download.silence.values()):
                    patience = timeout
                self.poll(download, plan)
        self._air.stop_listening(download.request)
        return None if download.is_complete else download.failure

    def poll(self, download: Download, plan: Plan) -> None:
        """Ask the senders whether they are still at it, and give up those that stay silent."""
        self.note("TIMEOUT", download.request)
        polls = self._awaited(download, plan).items()
        download.silence = {sender: n + 1 for sender, n in polls if n <= self._retries}
        if download.silence:
            self._signal_senders(tuple(download.silence), Poll(download.request, plan))
        else:
            download.failure = Failure(SENDER_SILENT)

    def on_ack(self, answer: Ack | Nack) -> None:
        # An answer that comes too late for one attempt is as good for the next, if still in reach.
        download = self.downloads.get(answer.request.number)
        if download and download.plan is None and answer.sender in download.request.helpers:
            download.answers[answer.sender] = answer
            if len(download.answers) == len(download.request.helpers):
                download.wakeup.notify()

    on_nack = on_ack

    def on_tcp_handshake_reply(self, reply: TcpHandshakeReply) -> None:
        assert self._tcp
        self._tcp.on_reply(reply)

    def on_tcp_round(self, round: TcpRound) -> None:
        assert self._tcp
        self._tcp.on_round(round)

    def on_first_byte(self, head: FirstByte) -> None:
        """A streamed file begins to arrive. The UE needs all of it, and waits for FILE."""

    def on_cache_control(self, control: CacheControl) -> None:
        if download := self._awaiting(control.request):
            download.expires = min(download.expires, control.expires)
            download.may_copy &= control.may_copy

    def on_file(self, file: File) -> None:
        if download := self._awaiting(file.request):
            download.received = file.request.offset + file.size
            download.is_complete = download.received == file.request.size
            if not download.is_complete:
                download.failure = Failure(INTERRUPTED)
            download.wakeup.notify()

    def on_packet(self, packet: Packet) -> None:
        download = self._awaiting(packet.request)
        if download and download.plan and (harq := download.harq):
            self.broadcast(download.plan.senders, harq.receive(packet))
            if harq.wanted and not packet.number:
                self._meter.first_byte(packet.request, self.env.now)
            if harq.wanted == harq.total:
                download.is_complete = True
                download.wakeup.notify()

    def on_wait(self, wait: Wait) -> None:
        download = self._awaiting(wait.request)
        if download and wait.sender in download.silence:
            download.silence[wait.sender] = 0

    def on_error(self, error: Error) -> None:
        download = self._awaiting(error.request)
        if not (download and download.plan) or download.failure:
            return
        if error.failure.reason != INTERRUPTED:
            download.unable += self._sectors_of(str(error.sender))
        download.silence = self._awaited(download, download.plan)
        download.silence.pop(error.sender, None)
        if error.failure.final or not download.silence:
            download.failure = error.failure
            download.wakeup.notify()

    def on_link_failure(self, news: LinkFailure) -> None:
        if download := self._awaiting(news.request):
            download.failure = news.failure
            download.wakeup.notify()

    def _open(self, request: Request) -> Download:
        harq = None
        if self._harq:
            harq = HarqReceiver(self._harq, request, packets_in(self._links, request.size))
        return Download(request, Wakeup(self.env, self.address, request), harq)

    def _awaiting(self, request: Request) -> Download | None:
        """Return a request's download, unless the UE has given that attempt up."""
        download = self.downloads.get(request.number)
        return (
            download if download and download.request == request and download.is_attached else None
        )

    @staticmethod
    def _awaited(download: Download, plan: Plan) -> dict[Address, int]:
        """Return the senders that can still bring the whole file, with their unanswered polls."""
        return download.silence or dict.fromkeys(plan.whole_senders, 0)
