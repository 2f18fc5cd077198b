"""Turns what a UE asks for into a request: made now, from where its user is, with its own draws."""

import itertools
import struct
from collections.abc import Iterator
from numbers import Integral

import numpy as np
import xxhash
from msgspec.structs import replace

from emulator.agents.media.air import Air
from emulator.agents.messages import Request
from emulator.inputs.plugins.parameters import as_number
from emulator.inputs.scenario.schema.links import MAX_PACKETS
from emulator.network.build import Network
from emulator.network.radio.idle_delay import packets_in
from emulator.network.radio.snr import spread_snr
from emulator.support.errors import InputError

MAX_SIZE = 10**15
_key = struct.Struct("3q").pack


def unmeasured_numbers(settling: int) -> Iterator[int]:
    """Number the requests of `workload.settle`: first as its arrivals are, which end at -2."""
    return itertools.chain(range(-settling - 1, -1), itertools.count(-settling - 2, -1))


class Requester:
    """All UEs share one, since it numbers their requests."""

    def __init__(self, network: Network, air: Air) -> None:
        self._network, self._air, self._catalog = network, air, network.catalog
        self._seed, self._radio = network.scenario.seed, network.scenario.radio
        self._measured, self._unmeasured = (
            itertools.count(),
            unmeasured_numbers(network.workload.settling),
        )

    def file_of(self, file: int | str, size: int | None) -> tuple[int, int]:
        """Return the number and the size of what `UE.get` is asked for."""
        catalog = self._catalog
        if size is not None:
            size = self._checked(size)
        if isinstance(file, str):
            if (number := catalog.number(file)) < 0:
                return self._own_file(file, size)
        elif isinstance(file, Integral) and not isinstance(file, bool) and int(file) in catalog:
            number = int(file)
        else:
            raise InputError(
                f"there is no file {file!r:.60}. `get` takes a number from 0 to {catalog.end - 1}, "
                "such as request.file, or a name of your own with its size"
            )
        known = catalog.size(number)
        if size is not None and size != known:
            raise InputError(
                f"the file {catalog.name(number)!r} has two sizes: {known:,} bytes in the "
                f"catalogue, and {size:,} now. Leave the size out, or give a name of your own"
            )
        return number, known

    def _checked(self, given: object) -> int:
        size = as_number(given)
        if size is None or isinstance(size, bool) or not 0 <= size <= MAX_SIZE or size % 1:
            raise InputError(f"a size is a whole number of bytes up to 1e15, not {given!r:.60}")
        network = self._network
        if network.scenario.harq and packets_in(network.links[0], int(size)) > MAX_PACKETS:
            raise InputError(
                f"harq.packet_size cuts {size:,} bytes into over {MAX_PACKETS:,} packets. Raise it"
            )
        return int(size)

    def _own_file(self, name: str, size: int | None) -> tuple[int, int]:
        if size is None:
            raise InputError(
                f"the catalogue has no file {name!r:.200}. For a file of your own, give its bytes "
                "too, as in self.get(name, size=30_000)"
            )
        if not name or name.encode(errors="replace").decode() != name:
            raise InputError(f"{name!r:.200} cannot name a file. Give some plain text")
        if self._network.scenario.output.occupancy:
            raise InputError(
                f"output.occupancy counts the copies of the catalogue's files, and {name!r:.200} "
                "is a session's own. Switch it off"
            )
        return self._catalog.own.add(name, size), size

    def at_home(self, user: int) -> Request:
        """Return a request for nothing, with the links of a user who is in no session."""
        network = self._network
        links = network.topology.coverage.take(np.array([user]))
        return Request(
            0, 0, 0, user, tuple(network.helpers[helper] for helper in links.helpers),
            tuple(links.snrs.tolist()), -np.inf, 0.0, tuple(links.places[0].tolist()),
            tuple(links.received.tolist()),
        )  # fmt: skip

    def make(
        self, like: Request, file: int, size: int, now: float, turn: int, is_measured: bool
    ) -> Request:
        """Return request number `turn` of a session, whose arrival is `like`.

        The first has the arrival's draws. The others' follow from the seed, the session and their
        turn, so that no policy changes them.
        """
        key = turn and xxhash.xxh3_64_intdigest(_key(like.number, like.client, turn), self._seed)
        request = Request(
            next(self._measured if is_measured else self._unmeasured), file, size, like.client,
            like.helpers, like.snrs, now, (key >> 11) / 2**53 if turn else like.draw, like.place,
            like.received_powers,
        )  # fmt: skip
        if turn and self._radio.spread_key:
            usual = self._network.topology.cover(
                np.array([like.place]), np.array([like.client])
            ).snrs
            draws = np.random.default_rng(key).uniform(-1, 1, len(usual))
            return replace(request, snrs=tuple(spread_snr(self._radio, usual, draws).tolist()))
        return self._air.scan(request) if now > like.time else request
