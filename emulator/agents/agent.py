"""What all agents have in common: an address, an inbox, and processes that a fault interrupts."""

import functools
from collections.abc import Callable, Mapping, Sequence
from types import GeneratorType
from typing import Any, ClassVar

import numpy as np
import simpy

from emulator.agents.bus import Bus
from emulator.agents.files import Files
from emulator.agents.kernel import Kernel, Process
from emulator.agents.messages import Address, Message, Request
from emulator.agents.params import Params
from emulator.support.errors import InputError
from emulator.support.randomness import stream
from emulator.support.references import is_users

Handler = Callable[[Any], Process[Any] | None]


class Agent:
    """A SimPy process that waits on its inbox, and calls `on_<kind>` for each message.

    A handler that yields runs as a process of its own, so it may wait on any SimPy event while
    the agent goes on to its next message.
    """

    role: ClassVar[str] = "other"

    name: str
    """What events call it, and others send to."""
    env: Kernel
    """The SimPy environment. `env.now` is in seconds since the measurement began."""
    params: Mapping[str, Any]
    """The scenario's `agents.params`, by key or as attributes. Set on a class, the defaults."""
    helpers: Sequence[str]
    """The names of all stations."""
    files: Files
    """The catalogue."""

    def __init__(self, bus: Bus, address: Address, name: str | None = None) -> None:
        self.env, self.bus, self.record = bus.env, bus, bus.record
        self.address, self.name = address, str(address) if name is None else name
        self.helpers, self.files, self.up = bus.helpers, bus.files, True
        self.params = Params(type(self), bus.scenario.agents.params)
        self.built_in_names: frozenset[str] = frozenset()  # of its attributes, before `setup`
        self._inbox = bus.register(address, self.name, self.role)
        self._processes: dict[simpy.Event, bool] = {}  # with whether the run waits for it

    def setup(self) -> None:
        """Override it to give the agent its state. It is called once, before anything happens."""

    def run(self) -> Process[None] | None:
        """Override it with a generator: the agent's own process, as if by `start`.

        It starts again when the agent comes back from a fault.
        """
        return None

    def start(self, steps: Process[Any]) -> simpy.Process:
        """Run a generator beside the handlers. It is stopped when the last request has ended."""
        return self.spawn(steps, daemon=True)

    def send(self, to: Address, message: Message, delay: float = 0.0) -> None:
        """Send to an agent by its name, over a link that loses nothing. `delay` is in seconds."""
        self.broadcast((to,), message, delay)

    def broadcast(self, to: Sequence[Address], message: Message, delay: float = 0.0) -> None:
        """Do the same for several."""
        if self.up:
            self.bus.send(self.address, to, message, delay)

    def signal(self, to: Sequence[Address], message: Message) -> None:
        """Send to several on the control channel, with `control.latency` and `control.loss`."""
        if self.up:
            control = self.bus.control
            self.bus.send(self.address, to, message, control.latency, control.loss)

    def sample(self, **values: float | str | None) -> None:
        """Add a row to `result.samples`, with the time and the agent's name.

        During `workload.settle` it does nothing.
        """
        if self.env.now >= 0:
            self.bus.samples.add({"time_s": self.env.now, "agent": self.name}, values)

    def queues(self) -> dict[str, int]:
        """Return the transfers at each link, such as `radio:bs1`. No real agent could see them."""
        return {link.name: len(link.transfers) for link in self.bus.links()}

    def helpers_at(self, place: Sequence[float] | None) -> tuple[str, ...]:
        """Return the helpers that would serve a place, in the order of `request.helpers`.

        It is in metres east and north. A UE gets those for its own user, who may be indoors, and
        other agents those for someone outdoors. Helpers that are down are among them.
        """
        user = self.address if isinstance(self.address, int) else None
        return self.bus.places.helpers_at(place, user)

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """A seeded random stream of its own."""
        return stream(self.bus.scenario.seed, f"{self.role} {self.name}")

    # The rest is for the built-in agents, and the wiring.

    def boot(self) -> None:
        """Start the processes that last for as long as the agent is up."""
        self.spawn(self._read_inbox(), daemon=True)
        if (steps := self.run()) is not None:
            self.spawn_result_of(self.run, steps, daemon=True)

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
                    self.spawn_result_of(handler, steps)
            yield inbox.wait()

    def _handler_for(self, message: Message) -> Handler:
        handler: Handler | None = getattr(self, message.handler, None)
        if handler is None:
            owner = type(self).__name__
            owner = (
                f"a subclass of {owner}" if type(self).__module__.startswith("emulator.") else owner
            )
            raise InputError(
                f"{self.name} got {message.kind} from {self.bus.name_of(message.sender)} and has "
                f"no handler for it. Give {owner} a method {message.handler}"
            ) from None
        return handler

    def spawn_result_of(self, method: Any, result: object, daemon: bool = False) -> None:
        if isinstance(result, GeneratorType):
            self.spawn(result, daemon)
        else:
            self.refuse_async(method, result)

    @staticmethod
    def refuse_async(method: Any, result: object) -> None:
        if hasattr(result, "cr_code"):
            result.close()  # type: ignore[attr-defined]
            raise InputError(f"{method.__qualname__} is async. Write `def`, and wait with `yield`")

    def note(self, kind: str, request: Request, **columns: Any) -> None:
        """Record something that happens within this agent, as the cause of what it does next."""
        if self.record:
            self.record.note(kind, self.address, request, columns)

    def spawn(self, steps: Process[Any], daemon: bool = False) -> simpy.Process:
        """Run a generator as one of this agent's processes. A daemon never keeps a run alive."""
        process = self.env.process(steps)
        process.callbacks.append(self._on_process_end)
        self._processes[process] = not daemon
        self.bus.unfinished += not daemon
        return process

    def _on_process_end(self, process: simpy.Event) -> None:
        self.bus.unfinished -= self._processes.pop(process)
        if not process.ok and isinstance(process.value, simpy.Interrupt):
            process.defused = True

    def _stop_own_processes(self, handlers_too: bool) -> None:
        """Interrupt the processes that a user has written."""
        for process, is_awaited in self._processes.items():
            generator: Any = process._generator  # type: ignore[attr-defined]
            is_own = generator.gi_frame and is_users(generator.gi_code.co_filename)
            if is_own and (handlers_too or not is_awaited):
                process.interrupt("the run is over")  # type: ignore[attr-defined]

    def watch_carrier(self, neighbour: str, on_loss: Callable[[str], None]) -> None:
        """Call a function whenever the agent at the far end of a wire goes down."""

        def watch() -> Process[None]:
            while True:
                yield self.bus.loss_of_carrier(neighbour)
                on_loss(neighbour)

        self.spawn(watch(), daemon=True)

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
