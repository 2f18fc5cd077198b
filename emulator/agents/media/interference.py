"""What a user hears where it is now: its senders, and the other stations of their band."""

import functools
from collections.abc import Callable, Collection, Iterable

from emulator.agents.kernel import Kernel
from emulator.network.build import Network
from emulator.network.radio.sinr import least_sinr

Place = tuple[float, float]
_KEPT = 4096  # receptions


class Reception:
    """Some senders at one place. Stations go by their numbers, and SNRs are linear."""

    __slots__ = (
        "band", "interferers", "on_air", "on_air_snr", "on_change", "others", "rest", "snr", "snrs",
        "tracked_snr",
    )  # fmt: skip

    def __init__(self, snrs: list[float], band: int) -> None:
        self.snrs, self.snr, self.band = snrs, sum(snrs), band
        self.interferers: dict[int, float] = {}  # the strongest, which are followed one by one
        self.tracked_snr = 0.0  # their sum
        self.others, self.rest = 0, 0.0  # how many more there are, and their summed SNR
        self.on_air, self.on_air_snr = 0, 0.0  # of the interferers, while it is watched
        self.on_change: Callable[[], None]


class Interference:
    """Knows which stations are on the air, and tells the receptions that a change bears on.

    The stations beyond a reception's strongest count as their summed SNR, times the share of them
    that is on the air in the whole band. So no change has to reach further than its neighbours.
    """

    def __init__(self, env: Kernel, network: Network) -> None:
        topology, mode = network.topology, network.scenario.radio.interference
        self.names, self.least_sinr = network.helpers, least_sinr(network.scenario)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.is_on, self._is_active = mode != "none", mode == "active"
        self._background = network.scenario.radio.background_load * self._is_active
        self._env, self._probe = env, topology.radio_map.probe
        self._bands: list[int] = topology.radios.transmitters["band"].tolist()
        self._in_band = [self._bands.count(band) for band in range(len(topology.radios.bands))]
        # For each station its transfers on the air, and for each band its stations that have any.
        self._sending = [int(not self._is_active)] * len(self.names)
        self._on_air = [0 if self._is_active else count for count in self._in_band]
        # The time on the air up to now is the area, plus now for each station that is on it.
        self._areas, self._band_areas = [0.0] * len(self.names), [0.0] * len(self._in_band)
        self._watchers: list[dict[Reception, float]] = [{} for _ in self.names]
        # Unless stations come and go, a reception never changes, and each round of TCP needs it.
        self._receive = self._look if self._is_active else functools.lru_cache(_KEPT)(self._look)

    def receive(self, user: int, place: Place, senders: Collection[str]) -> Reception:
        return self._receive(user, place, tuple(senders))

    def _look(self, user: int, place: Place, senders: tuple[str, ...]) -> Reception:
        probe, numbers = self._probe, [self.numbers[sender] for sender in senders]
        band = self._bands[numbers[0]]
        if not self.is_on:
            return Reception([probe.snr_at(number, user, *place) for number in numbers], band)
        probe.look(user, *place)
        reception = Reception([probe.take_sender(number)[0] for number in numbers], band)
        helpers, snrs, reception.rest = probe.interferers(band)
        reception.interferers = dict(zip(helpers, snrs, strict=True))
        reception.tracked_snr = sum(snrs)
        reception.others = self._in_band[band] - len(helpers) - len(numbers)
        for snr in () if self._is_active else snrs:
            reception.on_air += 1
            reception.on_air_snr += snr
        return reception

    def watch(self, reception: Reception, on_change: Callable[[], None]) -> None:
        """Keep a reception up to date, whose senders are on the air."""
        if not self._is_active:
            return
        reception.on_change, sending, watchers = on_change, self._sending, self._watchers
        for helper, snr in reception.interferers.items():
            watchers[helper][reception] = snr
            if sending[helper]:
                reception.on_air += 1
                reception.on_air_snr += snr

    def unwatch(self, reception: Reception) -> None:
        if self._is_active:
            for helper in reception.interferers:
                del self._watchers[helper][reception]
            del reception.on_change

    def sinr(self, reception: Reception) -> float:
        """Return the SINR of a watched reception."""
        near = self.with_background(max(reception.on_air_snr, 0.0), reception.tracked_snr)
        return reception.snr / (
            1 + near + self._rest(reception, reception.on_air + len(reception.snrs))
        )

    def with_background(self, on_air: float, of_all: float) -> float:
        """Return what is received of some stations, from the SNR of all and of those on the air."""
        return on_air + self._background * (of_all - on_air)

    def measure(
        self, user: int, place: Place, helpers: Collection[str]
    ) -> dict[str, tuple[float, float]]:
        """Return, for each of some helpers, what the others of its band add up to now, and the
        share of its own power that is received."""
        sending, numbers, measured = self._sending, self.numbers, {}
        for band in {self._bands[numbers[name]] for name in helpers}:
            names = [name for name in helpers if self._bands[numbers[name]] == band]
            heard = self.receive(user, place, names)
            near = [snr for helper, snr in heard.interferers.items() if sending[helper]]
            busy = [sending[numbers[name]] > 0 for name in names]
            shares = [self.with_background(is_busy, 1.0) for is_busy in busy]
            total = self.with_background(sum(near), heard.tracked_snr)
            total += self._rest(heard, len(near) + sum(busy))
            own = [share * snr for share, snr in zip(shares, heard.snrs, strict=True)]
            for at, name in enumerate(names):
                others = sum(own[:at]) + sum(own[at + 1 :])
                measured[name] = total + others, shares[at]
        return measured

    def disturbers(self, reception: Reception) -> dict[str | None, float]:
        """Return the SNRs of those that interfere with it now. None stands for the rest."""
        found: dict[str | None, float] = {
            None: self._rest(reception, reception.on_air + len(reception.snrs))
        }
        return found | {
            self.names[helper]: snr if self._sending[helper] else self._background * snr
            for helper, snr in reception.interferers.items()
            if self._sending[helper] or self._background
        }

    def _rest(self, reception: Reception, known: int) -> float:
        """`known` is how many of the stations on the air are senders or followed one by one."""
        if not reception.others:
            return 0.0
        on_air = reception.rest * (self._on_air[reception.band] - known) / reception.others
        return self.with_background(on_air, reception.rest)

    def count_transfer(self, senders: Iterable[str], change: int) -> None:
        """Count a transfer that goes on the air, with 1, or that leaves it, with -1."""
        if not self._is_active:
            return
        now, changed = self._env.now, dict[Reception, None]()
        for sender in senders:
            helper = self.numbers[sender]
            self._sending[helper] += change
            if self._sending[helper] == (change > 0):  # its first, or its last
                band = self._bands[helper]
                self._on_air[band] += change
                self._areas[helper] -= change * now
                self._band_areas[band] -= change * now
                for reception, snr in self._watchers[helper].items():
                    reception.on_air += change
                    reception.on_air_snr += change * snr
                    changed[reception] = None
        for reception in changed:
            reception.on_change()

    def times_on_air(self, reception: Reception) -> tuple[list[float], float]:
        """Return for how long each interferer has been on the air so far, and the whole band."""
        now, areas, sending, band = self._env.now, self._areas, self._sending, reception.band
        own = [
            areas[helper] + now if sending[helper] else areas[helper]
            for helper in reception.interferers
        ]
        return own, self._band_areas[band] + now * self._on_air[band]
