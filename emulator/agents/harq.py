"""The two ends of HARQ. Each sender keeps its own place; the soft buffer is the receiver's."""

from emulator.agents.kernel import Process
from emulator.agents.media.packets import PacketAir
from emulator.agents.messages import Packet, PacketAck, PacketAnswer, PacketNack, Request
from emulator.inputs.scenario.schema.links import Harq


class HarqSender:
    """Stop and wait: a packet is sent slot after slot until its receiver has decoded it."""

    def __init__(self, air: PacketAir, address: str, request: Request, total: int) -> None:
        self.next = request.first_packet
        self._air, self._address, self._request, self._total = air, address, request, total
        self._max_attempts = air.harq.max_attempts
        self._failures = 0  # of the next packet
        self._answer: int | None = None  # the event of the latest slot's answer
        self._receiver_is_gone = False

    @property
    def is_exhausted(self) -> bool:
        return self._failures >= self._max_attempts

    @property
    def is_finished(self) -> bool:
        is_dropped = self._receiver_is_gone or not self._air.is_sending(
            self._address, self._request
        )
        return self.next >= self._total or self.is_exhausted or is_dropped

    def send(self, available: int) -> Process[None]:
        """Send what the receiver lacks of the first `available` packets."""
        air, address = self._air, self._address
        while self.next < available and not self.is_finished:
            self._answer = None
            packet = Packet(self._request, self.next, self._failures > 0)
            on_air = yield air.send(address, packet)
            if self._answer is None:
                self._receiver_is_gone = address in on_air
            else:
                air.env.cause = self._answer

    def on_answer(self, answer: PacketAnswer) -> None:
        self._failures = self._failures + 1 if answer.wanted == self.next else 0
        self.next, self._answer = answer.wanted, self._air.env.cause


class HarqReceiver:
    def __init__(self, harq: Harq, request: Request, total: int) -> None:
        self.wanted, self.total = request.first_packet, total
        self._kind = harq.kind
        self._needed = 2**harq.rate - 1  # the SNR at which log2(1 + SNR) reaches the rate
        self._soft_buffer = 0.0  # the single SNR that is worth as much as the attempts so far

    def receive(self, packet: Packet) -> PacketAnswer:
        """Try to decode a packet, and return the answer for its senders."""
        if packet.number == self.wanted:
            self._soft_buffer = self._combine(self._soft_buffer, packet.snr)
            if self._soft_buffer >= self._needed:
                self.wanted, self._soft_buffer = self.wanted + 1, 0.0
        answer = PacketAck if packet.number < self.wanted else PacketNack
        return answer(packet.request, packet.number, self.wanted)

    def _combine(self, earlier: float, snr: float) -> float:
        if self._kind == "type-1":
            return snr
        if self._kind == "chase":
            return earlier + snr
        return (1 + earlier) * (1 + snr) - 1  # the attempts' log2(1 + SNR) add up
