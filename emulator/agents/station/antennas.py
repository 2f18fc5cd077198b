"""A station's side of the coordinator's protocol, under [mimo]."""

from emulator.agents.agent import Agent
from emulator.agents.cache import AgentCache
from emulator.agents.kernel import Process
from emulator.agents.media.beams import BeamChannel
from emulator.agents.messages import COORDINATOR, CsiPoll, CsiReport, Grant, Report, Request


class Antennas:
    def __init__(self, channel: BeamChannel, station: Agent, cache: AgentCache) -> None:
        self._station, self._cache = station, cache
        self._channel, self._slots = channel, channel.user_slots

    def report_changes(self) -> Process[None]:
        """Tell the coordinator whenever a user slot changes hands."""
        while True:
            yield self._slots.changes[self._station.name].wait()
            files = tuple(request.file for request in self._served() if request)
            self._station.send(COORDINATOR, Report(files))

    def on_csi_poll(self, poll: CsiPoll) -> None:
        first, channels, noise, min_power = self._channel.measure_csi(self._station.name, poll.slot)
        report = CsiReport(
            requests=self._served(),
            first=first,
            channels=tuple(map(tuple, channels.tolist())),
            noise=tuple(noise.tolist()),
            min_power=tuple(min_power.tolist()),
            holds=frozenset(filter(self._cache.holds, poll.files)),
        )
        self._station.send(COORDINATOR, report)

    def on_grant(self, grant: Grant) -> None:
        self._slots.steer(self._station.name, grant)

    def _served(self) -> tuple[Request | None, ...]:
        slots = self._slots.slots[self._station.name]
        return tuple(transfer.request if transfer else None for transfer in slots)
