"""What all agents have in common: an address, an inbox, and processes that a fault interrupts."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import simpy

from emulator.agents.bus import Bus
from emulator.agents.kernel import Process
from emulator.agents.messages import Address, Message, Request
from emulator.support.errors import InputError

Handler = Callable[[Any], Process[Any] | None]


class Agent:
    """A SimPy process that waits on its inbox, and calls `on_<kind>` for each message.

    A handler that yields runs as a process of its own, so it may wait on any SimPy event while
    the agent goes on to its next message.
    """

    role: ClassVar[str] = "other"

    def __init__(self, bus: Bus, address: Address, name: str | None = None) -> None:
        self.env, self.bus, self.record = bus.env, bus, bus.record
        self.address, self.name = address, str(address) if name is None else name
        self.up = True
        self._inbox = bus.register(address, self.name, self.role)
        self._processes: dict[simpy.Event, bool] = {}  # with whether the run waits for it

    def boot(self) -> None:
        """Start the processes that last for as long as the agent is up."""
        self.start(self._read_inbox(), daemon=True)

    def _read_inbox(self) -> Process[None]:
        inbox, messages, record = self._inbox, self._inbox.messages, self.record
        handlers: dict[type[Message], Handler] = {}
        while True:
            while messages:
                message = messages.popleft()
                if record is not None:
                    record.received(message, self.address)
                try:
                    handler = handlers[type(message)]
                except KeyError:
                    handler = handlers[type(message)] = self._handler_for(message)
                if (steps := handler(message)) is not None:
                    self.start(steps)
            yield inbox.wait()

    def _handler_for(self, message: Message) -> Handler:
        handler: Handler | None = getattr(self, message.handler, None)
        if handler is None:
            raise InputError(
                f"{self.name} got {message.kind} and has no handler for it. "
                f"Give {type(self).__name__} a method {message.handler}"
            ) from None
        return handler

    def send(self, to: Address, message: Message, delay: float = 0.0) -> None:
        """Send over a link that loses nothing."""
        self.broadcast((to,), message, delay)

    def broadcast(self, to: Sequence[Address], message: Message, delay: float = 0.0) -> None:
        if self.up:
            self.bus.send(self.address, to, message, delay)

    def signal(self, to: Sequence[Address], message: Message) -> None:
        """Send on the control channel, which has a latency and may lose the message."""
        if self.up:
            control = self.bus.control
            self.bus.send(self.address, to, message, control.latency, control.loss)

    def note(self, kind: str, request: Request, **columns: Any) -> None:
        """Record something that happens within this agent, as the cause of what it does next."""
        if self.record:
            self.record.note(kind, self.address, request, columns)

    def start(self, steps: Process[Any], daemon: bool = False) -> simpy.Process:
        """Run a generator as one of this agent's processes. A daemon never keeps a run alive."""
        process = simpy.Process(self.env, steps)
        process.callbacks.append(self._on_process_end)
        self._processes[process] = not daemon
        self.bus.unfinished += not daemon
        return process

    def _on_process_end(self, process: simpy.Event) -> None:
        self.bus.unfinished -= self._processes.pop(process)
        if not process.ok and isinstance(process.value, simpy.Interrupt):
            process.defused = True

    def watch_carrier(self, neighbour: str, on_loss: Callable[[str], None]) -> None:
        """Call a function whenever the agent at the far end of a wire goes down."""

        def watch() -> Process[None]:
            while True:
                yield self.bus.loss_of_carrier(neighbour)
                on_loss(neighbour)

        self.start(watch(), daemon=True)

    def go_down(self) -> None:
        self.up = False
        self.bus.disconnect(self.address)
        for process in self._processes:
            if isinstance(process, simpy.Process) and process.is_alive:
                process.interrupt("down")

    def come_back(self) -> None:
        self.up = True
        self.bus.reconnect(self.address)
        self.boot()
