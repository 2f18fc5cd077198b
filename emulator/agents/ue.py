"""The user's side of the protocol."""

from collections.abc import Callable

from emulator.agents.downlink import Downlink, Transmission
from emulator.agents.messages import (
    ACK,
    DONE,
    FILE,
    INQUIRY,
    NACK,
    PACKET,
    SELECT,
    Kind,
    Message,
)
from emulator.agents.packets import answer_packet
from emulator.agents.post import Agent, Post
from emulator.agents.selection import Selection, Session, select
from emulator.network import Network
from emulator.results.served import (
    FAILED,
    HIT,
    INTERRUPTED,
    MISS,
    NO_ANSWER,
    OUTCOMES,
    OVERLOADED,
    PARTIAL,
    PEER,
    REASONS,
    SENDER_SILENT,
)

Report = Callable[[int, tuple[float, ...]], None]  # takes a request's number and its `Served` row


class UE(Agent):
    """Asks for files, any number at a time, and measures how long each takes."""

    def __init__(
        self,
        post: Post,
        network: Network,
        user: int,
        downlink: Downlink,
        parts: bool,
        report: Report,
    ) -> None:
        handlers = {
            ACK: self._on_answer,
            NACK: self._on_answer,
            FILE: self._on_file,
            PACKET: self._on_packet,
            Kind.WAIT: self._on_wait,
            Kind.ERROR: self._on_error,
        }
        super().__init__(post, network.topology.users.names[user], handlers)
        self.sessions: dict[int, Session] = {}
        self._user, self._downlink, self._report = user, downlink, report
        self._links, self._parts_exist = network.links[0], parts
        self._timeout, self._retries = network.scenario.timeout, network.scenario.control.retries

    def request(self, session: Session) -> None:
        session.started = self.post.now
        self.sessions[session.ask.number] = session
        if self.post.recording:
            self.post.note(Kind.REQUEST, self, session.ask)
        self._inquire(session)

    def _inquire(self, session: Session) -> None:
        self.post.control(INQUIRY, self, session.helpers, session.ask)
        if self._timeout:
            self._set_timer(session, self._timeout)

    def _on_answer(self, message: Message) -> None:
        session = self.sessions.get(message.ask.number)
        if session and session.selection is None:
            answers = session.answers
            answers[message.sender] = message
            if len(answers) == len(session.helpers):
                self._select(session)

    def _select(self, session: Session) -> None:
        selection = session.selection = select(self, session, self._links, self._parts_exist)
        self.post.control(SELECT, self, session.helpers, session.ask, selection)
        if self._timeout:
            session.selected_at = self.post.now
            session.silence = dict.fromkeys(selection.transmission.senders, 0)
            self._set_timer(session, self._timeout)

    def _on_file(self, message: Message) -> None:
        transmission = message.body
        transmission.files_due -= 1
        if not transmission.files_due and (session := self._session_of(transmission)):
            self._finish(session)

    def _on_packet(self, message: Message) -> None:
        packet = message.body
        if answer_packet(self, packet) and packet.number + 1 == packet.stream.total:
            transmission = packet.stream.subject
            if session := self._session_of(transmission):
                packet.stream.stamp(transmission)
                self._finish(session)

    def _finish(self, session: Session) -> None:
        post, ask, selection = self.post, session.ask, session.selection
        assert selection is not None
        sent, holders = selection.transmission, selection.found.holders
        outcome = (
            HIT if holders else PEER if sent.from_peer else PARTIAL if selection.partial else MISS
        )
        delay = post.now - session.started
        backhaul_wait = sent.backhaul_wait and min(sent.backhaul_wait, sent.starved)
        control = sent.heard_at - session.started  # with the attempts that came to nothing
        queue = backhaul_wait + sent.radio_wait
        fetch = sent.starved - backhaul_wait
        radio = max(post.now - sent.heard_at - sent.starved - sent.radio_wait, 0.0)
        if post.recording:
            post.note(Kind.COMPLETE, self, ask, OUTCOMES[outcome])
        post.control(DONE, self, session.helpers, ask, selection)
        del self.sessions[ask.number]
        self._report(
            ask.number,
            (session.started, delay, control, queue, fetch, radio, ask.size, self._user, ask.file,
             outcome, 0, holders, len(sent.senders), ask.retransmissions, session.round),
        )  # fmt: skip

    # The rest is for networks in which messages are lost and things break.

    def _set_timer(self, session: Session, delay: float) -> None:
        session.timer += 1
        self.post.at(self.post.now + delay, self._on_timer, (session, session.timer))

    def _on_timer(self, alarm: tuple[Session, int]) -> None:
        session, timer = alarm
        selection = session.selection
        if timer != session.timer or session.ask.number not in self.sessions:
            return
        if selection and selection.transmission.on_air:
            return  # `lose_signal` sets the timer again
        self.post.note(Kind.TIMEOUT, self, session.ask)
        if selection:
            self._poll(session, selection)
        elif session.answers:
            self._select(session)
        else:
            self._retry(session, NO_ANSWER)

    def lose_signal(self, transmission: Transmission) -> None:
        """The air has gone quiet before the file's end."""
        if self._timeout and (session := self._session_of(transmission)):
            self._set_timer(session, self._timeout)

    def _poll(self, session: Session, selection: Selection) -> None:
        """Ask the senders whether they are still at it. POLL also stands in for a lost SELECT."""
        assert self._timeout is not None
        unanswered = max(session.silence.values())
        if unanswered > self._retries:
            self._retry(session, SENDER_SILENT)
            return
        self.post.control(Kind.POLL, self, list(session.silence), session.ask, selection)
        for sender in session.silence:
            session.silence[sender] += 1
        # While they answer, polls thin out, so that a long queue does not drown in them.
        patience = 0 if unanswered else (self.post.now - session.selected_at) / 4
        self._set_timer(session, max(self._timeout, patience))

    def _on_wait(self, message: Message) -> None:
        if session := self._session_of(message.body):
            session.silence[message.sender] = 0  # type: ignore[index]

    def _on_error(self, message: Message) -> None:
        transmission, reason, final = message.body
        if session := self._session_of(transmission):
            if final:
                self.fail(session, reason)
                return
            if reason != INTERRUPTED:
                session.unable += (message.sender,)
            self._retry(session, reason)

    def _retry(self, session: Session, reason: int) -> None:
        if session.tries == self._retries:
            self.fail(session, reason)
            return
        session.tries += 1
        self._abandon(session)
        self._inquire(session)

    def fail(self, session: Session, reason: int) -> None:
        ask, delay = session.ask, self.post.now - session.started
        holders = session.selection.found.holders if session.selection else 0
        if reason != OVERLOADED:  # then the whole run stops where it is
            self._abandon(session)
        self.post.note(Kind.FAIL, self, ask, REASONS[reason])
        del self.sessions[ask.number]
        self._report(
            ask.number,
            (session.started, delay, delay, 0, 0, 0, ask.size, self._user, ask.file,
             FAILED, reason, holders, 0, ask.retransmissions, session.round),
        )  # fmt: skip

    def _abandon(self, session: Session) -> None:
        selection, session.selection, session.answers = session.selection, None, {}
        if selection:
            self._downlink.abort(selection.transmission)

    def _session_of(self, transmission: Transmission) -> Session | None:
        """Return the session that is waiting for a transmission, or None if it has moved on."""
        session = self.sessions.get(transmission.ask.number)
        if session and session.selection and session.selection.transmission is transmission:
            return session
        return None
