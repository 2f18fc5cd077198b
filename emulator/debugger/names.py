"""What people call the agents, a trace's clients, the files, the requests and the sessions."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from emulator.agents.messages import Address
from emulator.debugger.playback import Playback
from emulator.debugger.text import whole_number
from emulator.network.build import Network
from emulator.support.errors import InputError, suggest

MOST_SUGGESTED = 10_000


class Names:
    """The names of a run's agents and sites, then of its users, and last of its trace's clients."""

    def __init__(self, playback: Playback) -> None:
        network = self._network = playback.network
        self._fixed = dict.fromkeys([*network.sites, *playback.emulation.agents.by_name])
        self._users, trace = network.topology.users.names, network.workload.trace
        self._clients = (trace and trace.users) or []

    def __iter__(self) -> Iterator[str]:
        return itertools.chain(self._fixed, self._users, self._clients)

    def __contains__(self, name: str) -> bool:
        return name in self._fixed or name in self._user_numbers or name in self._client_numbers

    def is_user(self, name: str) -> bool:
        return name in self._user_numbers

    def is_client(self, name: str) -> bool:
        """Tell whether a name is that of a client, and of no agent."""
        return not (name in self._fixed or self.is_user(name)) and name in self._client_numbers

    def has_client(self, name: str) -> bool:
        return name in self._client_numbers

    def check_client(self, name: str) -> None:
        if not self.has_client(name):
            known = self._clients[:MOST_SUGGESTED]
            hint = suggest(name, known) if known else "Only a trace has clients"
            raise InputError(f"there is no client {name!r}. {hint}")

    def check(self, name: str) -> None:
        if name not in self:
            hint = suggest(name, itertools.islice(self, MOST_SUGGESTED))
            raise InputError(f"there is no agent {name!r}. {hint}")

    def address(self, name: str) -> Address:
        self.check(name)
        return name if name in self._fixed else self.user(name)

    def user(self, name: str, as_client: bool = False) -> int:
        """Return the number of a user, or of the one that makes a client's requests."""
        if self.is_user(name) and not as_client:
            return self._user_numbers[name]
        if name not in self._client_numbers:
            known = itertools.islice(itertools.chain(self._users, self._clients), MOST_SUGGESTED)
            raise InputError(f"there is no ue {name!r}. {suggest(name, known)}")
        if (user := int(self._homes[self._client_numbers[name]])) < 0:
            raise InputError(
                f"the client {name!r} has no user of its own, since its requests go to whoever is "
                "there. Name a user"
            )
        return user

    def clients_at(self, user: int) -> list[str]:
        """Return the clients whose requests a user makes, but for one of its own name."""
        found = np.flatnonzero(self._homes == user) if self._clients else ()
        return [self._clients[n] for n in found if self._clients[n] != self._users[user]]

    @property
    def _homes(self) -> np.ndarray:
        return np.asarray(getattr(self._network.workload.demand, "homes", None))

    @cached_property
    def _user_numbers(self) -> dict[str, int]:
        return dict(zip(self._users, itertools.count()))

    @cached_property
    def _client_numbers(self) -> dict[str, int]:
        return dict(zip(self._clients, itertools.count()))


def client_of(playback: Playback, request: int) -> str | None:
    """Return the trace's client whose arrival has led to a request."""
    return client_arriving(
        playback, playback.session(request) if playback.has_sessions else request
    )


def client_arriving(playback: Playback, arrival: int) -> str | None:
    workload = playback.network.workload
    if not (workload.trace and workload.trace.users and 0 <= arrival < workload.requests):
        return None
    users = workload.trace.rows.read(workload.warmup + arrival, workload.warmup + arrival + 1).users
    return None if users is None else workload.trace.users[users[0]]


def file_number(network: Network, name: str) -> int:
    """With a UE of the user's own, any other name may be one that a session comes to use."""
    try:
        number = int(network.catalog.numbers([name])[0])
    except ValueError:  # more digits than Python reads
        number = -1
    catalog = network.catalog
    if number < 0 and network.scenario.agents.ue:
        return catalog.own.number(name)
    if number < 0:
        known = (
            f"They run from 1 to {catalog.files}" if catalog.labels is None else "Check its name"
        )
        if catalog.segments:
            known += (
                f". A segment's name is like {catalog.name(catalog.files)}: title, bitrate, number"
            )
        raise InputError(f"there is no file {name!r}. {known}")
    return number


def segments_in(network: Network, file: int) -> range:
    """Return the numbers of all the segments of a title, and none for any other file."""
    segments = network.catalog.segments
    if segments is None or file >= network.catalog.files:
        return range(0)
    return range(segments.number(file, 0, 0), segments.number(file + 1, 0, 0))


def numbered(noun: str, word: object, total: float) -> int:
    number = whole_number(word, f"a {noun}'s number")
    if number >= total:
        known = f"They run from 0 to {total - 1}" if total else "This run made none"
        raise InputError(f"there is no {noun} {number}. {known}")
    return number


def request_number(word: object, network: Network) -> int:
    """There is no telling beforehand how many requests sessions will make."""
    total = math.inf if network.scenario.has_sessions else network.workload.requests
    return numbered("request", word, total)


def session_number(word: object, playback: Playback) -> int:
    if not playback.has_sessions:
        raise InputError("this run has no sessions, which come with [video] or your own `session`")
    return numbered("session", word, playback.network.workload.requests)
