"""A channel tells the air how good its links are. This one's links never change.

`changing` has the channel for interference and movement, and `beams` the one for [mimo].
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Protocol

from emulator.agents.media.movement import Movement
from emulator.agents.messages import Request
from emulator.network.build import Network
from emulator.network.radio.sinr import efficiency


class FileTuner(Protocol):
    """Follows the SINR of a file that is on the air, on a channel where that can change."""

    def listen(self, lost_sender: str | None = None) -> None:
        """Take the links anew, for the present senders and place."""

    def measure(self) -> tuple[float, float]:
        """Return the SINR now, and the seconds that a byte takes at it."""

    def charge(self, served: float, seconds_per_byte: float) -> None:
        """Put the air time that was lost so far down to the interferers."""

    def close(self, served: float) -> None: ...


class SlotTuner:
    """Gives the SINR of each slot of one stream of packets. `gain` draws a link's fading."""

    is_stalled = False  # the link has had no rate for too long

    def __init__(self, channel: "Channel", request: Request, gain: Callable[[], float]) -> None:
        self._snrs, self._request, self._gain = channel.snrs(request), request, gain

    def start(self, senders: list[str]) -> None:
        """A slot goes on the air of a channel that `changes`."""

    def lose(self, sender: str) -> None:
        """A sender leaves the slot that is on the air."""

    def end(self, senders: Collection[str], started: float) -> tuple[float, float]:
        """Return the SINR of the slot that ends, without its fading and with it."""
        mean = faded = 0.0
        for sender in senders:
            snr = self._snrs[sender]
            mean += snr
            faded += snr * self._gain()
        return mean, faded

    def close(self) -> None:
        """The stream is over."""


class Channel:
    """Each link keeps the SNR that it had when the request was made, or else has `snr`."""

    changes = False  # while a file is on the air
    movement: Movement | None = None

    def __init__(self, network: Network, snr: float | None = None) -> None:
        self._lte, self._snr = network.scenario.radio.efficiency == "lte", snr
        widths = (links.bandwidth for links in network.links)
        self.bandwidths = dict(zip(network.helpers, widths, strict=True))

    def carry_headers(self, payload_share: float) -> None:
        """From now on, only a share of the bits on the air are a file's."""
        self.bandwidths = {name: width * payload_share for name, width in self.bandwidths.items()}

    def snrs(self, request: Request) -> Mapping[str, float]:
        """Return the SNR of the link from each sender."""
        if snr := self._snr:
            return defaultdict(lambda: snr)
        return dict(zip(request.helpers, request.snrs, strict=True))

    def sinr(self, request: Request, senders: Iterable[str]) -> float:
        """Return the SINR that joint senders can expect, before they are on the air."""
        total = 0.0
        for sender in senders:
            total += request.snrs[request.helpers.index(sender)]
        return total

    def seconds_per_byte(self, sinr: float, senders: Iterable[str]) -> float:
        """Joint senders are all in one band."""
        rate = self.bandwidths[next(iter(senders))] * efficiency(sinr, self._lte)
        return 8 / rate if rate else math.inf

    def measure(self, request: Request) -> Mapping[str, tuple[float, float]] | None:
        """Return what a UE measures of each helper, as an `Offer` has it, if stations interfere."""
        return None

    def tune_to_file(
        self,
        request: Request,
        senders: Collection[str],
        on_change: Callable[[Request], None],
        on_stall: Callable[[Request], None],
    ) -> FileTuner:
        """A file goes on the air of a channel that `changes`. Return what follows its SINR."""
        raise NotImplementedError

    def tune_to_slots(self, request: Request, gain: Callable[[], float]) -> SlotTuner:
        return SlotTuner(self, request, gain)
