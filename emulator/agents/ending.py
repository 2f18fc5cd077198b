"""Seeing to it that a run with users' agents ends, whatever they do."""

from emulator.agents.bus import Bus
from emulator.agents.kernel import Process
from emulator.agents.meters import RequestMeter
from emulator.agents.wiring import Agents
from emulator.support.errors import InputError

LINGER_S = 10.0  # how long users' agents may go on after the last request
_IDLE_STEPS = 200_000


def wind_down(bus: Bus, agents: Agents, meter: RequestMeter) -> Process[None]:
    """Once the last request is closed, stop the agents' own processes, and later all they do."""
    if meter.open:
        yield meter.all_closed()
    for agent in agents.everyone():
        agent._stop_own_processes(handlers_too=False)
    yield bus.env.timeout(LINGER_S)
    bus.is_closed = True
    for agent in agents.everyone():
        agent._stop_own_processes(handlers_too=True)


class Watchdog:
    """Notices requests that stay open while only users' processes and messages go on."""

    def __init__(self, bus: Bus, agents: Agents, meter: RequestMeter) -> None:
        self._bus, self._agents, self._meter = bus, agents, meter
        self._steps, self._progress = 0, (0, 0)

    def count_step(self) -> None:
        self._steps += 1
        if self._steps % _IDLE_STEPS == 0:
            progress = self._meter.closed, self._bus.delivered - self._bus.delivered_for_users
            is_idle = not any(link.transfers for link in self._agents.links())
            if self._meter.open and is_idle and progress == self._progress:
                raise self.stalled()
            self._progress = progress

    def stalled(self) -> InputError:
        """Return the error for a run that cannot go on."""
        if not self._meter.open:
            return InputError("agents: a handler waits for an event that will never come")
        number, timing = next(iter(self._meter.open.items()))
        ue = self._agents.ues[int(timing.request.client)]
        download = ue.downloads.get(number)
        if download is None:
            return InputError(
                f"agents: request {number} will never end. {type(ue).__name__}.download must come "
                "to `yield from super().download(request)`, or to self.complete(request)"
            )
        awaited = "its file" if download.plan else "the answers to its inquiry"
        return InputError(
            f"agents: request {number} will never end: {ue.name} waits for {awaited}, and nothing "
            "is on its way. A handler that takes the place of a built-in one must call it, as in "
            "super().on_fetch(message), or answer itself"
        )
