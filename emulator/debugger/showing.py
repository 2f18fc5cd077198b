"""The state of a paused run, as text: helpers, UEs, links, files and what is pending."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emulator.agents.coordinator import Grant
from emulator.agents.fetching import Fetch
from emulator.agents.messages import ACK, NOTHING_ASKED, Ask, Message
from emulator.agents.selection import Session
from emulator.agents.sharing import Link, Transfer
from emulator.agents.station import BaseStation
from emulator.debugger.conditions import file_number
from emulator.debugger.playback import Playback
from emulator.debugger.text import clock, columns, count, wrap
from emulator.debugger.wording import owner
from emulator.scenario.schema.links import Fault
from emulator.support.errors import InputError, suggest
from emulator.support.readable import seconds, size

TOPICS = ["helper", "ue", "link", "links", "file", "request", "pending", "breakpoints"]
_SYNONYMS = {"cache": "helper", "user": "ue", "queue": "link", "events": "pending"}
_MOST_ROWS, _MOST_FILES = 20, 200  # unless the command ends in "all"


def overview(playback: Playback, now: float) -> list[str]:
    emulation, post = playback.emulation, playback.post
    total = playback.network.workload.requests
    opened = [str(request) for request in itertools.islice(post.opened, _MOST_ROWS)]
    more = ", …" * (len(post.opened) > _MOST_ROWS)
    rows = [
        ("requests", f"{emulation.issued:,} of {total:,} made, {emulation.closed:,} closed"),
        ("open", ", ".join(opened) + more or "none"),
    ]
    if down := [agent.name for agent in post.agents if not agent.up]:
        rows.append(("down", ", ".join(down)))
    title = f"Step {playback.steps}, at {clock(now)}, after {count(post.events, 'event')}"
    return [title, *columns(rows, "<")]


def names_by_topic(playback: Playback) -> dict[str, list[str]]:
    return {
        "helper": playback.network.helpers,
        "link": [link.name for link in playback.emulation.links],
        "ue": playback.network.topology.users.names,
    }


def show(playback: Playback, words: list[str], now: float) -> list[str]:
    """Return the lines for a topic and a name, or for a name alone."""
    topic = _SYNONYMS.get(words[0].lower(), words[0].lower())
    names = names_by_topic(playback)
    takes_a_name = topic in names or topic == "file"
    whole = words[-1] == "all" and len(words) > 1 + takes_a_name
    view, rest = _View(playback, now, whole), words[1 : len(words) - whole]
    if takes_a_name and len(rest) == 1:
        if topic == "file":
            return view.file(rest[0])
        return view.named(topic, _place(rest[0], topic, names[topic]))
    if not rest:
        if topic in ("pending", "links"):
            return view.pending() if topic == "pending" else view.links()
        for sort, known in names.items():
            if words[0] in known:
                return view.named(sort, known.index(words[0]))
    if topic in TOPICS or rest:
        example = names[topic][0] if topic in names else "1"
        usage = f"show {topic} {example}" if takes_a_name else "help show"
        raise InputError(f"show {' '.join(words)}: this is not understood. Try `{usage}`")
    known = [*TOPICS, *itertools.islice(itertools.chain(*names.values()), 10_000)]
    raise InputError(f"there is no {words[0]!r} to show. {suggest(words[0], known)}")


def held_files(playback: Playback, helper: str) -> list[str]:
    station = playback.emulation.stations[_place(helper, "helper", playback.network.helpers)]
    files = station.store.contents()
    held = files[~np.isin(files, list(station.pending_fills))]
    return list(playback.network.catalog.names(held).to_pylist())


def _place(name: str, topic: str, known: list[str]) -> int:
    if name not in known:
        raise InputError(f"there is no {topic} {name!r}. {suggest(name, known[:10_000])}")
    return known.index(name)


class _View:
    def __init__(self, playback: Playback, now: float, whole: bool) -> None:
        self._network, self._emulation = playback.network, playback.emulation
        self._post, self._now, self._whole = playback.post, now, whole
        self._name = playback.network.catalog.name

    def named(self, topic: str, place: int) -> list[str]:
        if topic == "helper":
            return self._helper(self._emulation.stations[place])
        return self._ue(place) if topic == "ue" else self._link(self._emulation.links[place])

    def _helper(self, station: BaseStation) -> list[str]:
        store, settings = station.store, self._network.scenario.cache_of(station.name)
        used, unit = store.state.files.used, settings.capacity.unit
        taken = size(used) if unit == "bytes" else f"{used + sum(store.parts.values()):,}"
        state = "" if station.up else " (down)"
        title = f"{station.name}{state}: {settings.policy}, {taken} of {settings.capacity}"
        rows = [("cache", self._contents(station))]
        if store.parts:
            parts = [f"{self._name(f)} ({count(n, 'packet')})" for f, n in store.parts.items()]
            rows.append(("parts", self._some(parts)))
        for label, work in (("to send", station.jobs), ("fetching", station.fetching.open)):
            if numbers := [str(w.ask.number) if w.ask.number >= 0 else "a fill" for w in work]:
                rows.append((label, f"for request{'s' * (len(numbers) > 1)} {self._some(numbers)}"))
        return [*wrap(title), *columns(rows, "<")]

    def _contents(self, station: BaseStation) -> str:
        files = station.store.contents()
        if not len(files):
            return "no whole file" if station.store.parts else "empty"

        def names(some: np.ndarray) -> list[str]:
            return [self._name(f) + "*" * (f in station.pending_fills) for f in some.tolist()]

        hidden, half = len(files) - _MOST_FILES, _MOST_FILES // 2
        if hidden > 0 and not self._whole:
            shown = [*names(files[:half]), f"… {hidden:,} more …", *names(files[-half:])]
        else:
            shown = names(files)
        pending_fills = any(file in station.pending_fills for file in files.tolist())
        return (
            f"(front) {' '.join(shown)} (rear)"
            + "; * is admitted but has not arrived" * pending_fills
        )

    def _ue(self, user: int) -> list[str]:
        topology = self._network.topology
        coverage, (x, y) = topology.coverage, topology.users.xy[user]
        links = range(coverage.starts[user], coverage.starts[user + 1])
        in_range = [
            f"{topology.sites.names[coverage.helpers[link]]} ({coverage.distances[link]:.0f} m)"
            for link in links
        ]
        name = topology.users.names[user]
        if self._network.workload.roaming:
            lines = wrap(f"{name}, whose position comes with each request")
        else:
            lines = wrap(f"{name}, at x = {x:.0f} m, y = {y:.0f} m")
            lines += wrap(self._some(in_range), "  in range  ")
        ue = self._emulation.ues.get(user)
        rows = [
            (self._about(s.ask), f"open for {seconds(self._now - s.started)}: {_awaited(s)}")
            for s in (ue.sessions.values() if ue else ())
        ]
        return lines + (self._table(rows, "<") or ["  no open request"])

    def _link(self, link: Link) -> list[str]:
        scenario = self._network.scenario
        is_radio = isinstance(link.agent, BaseStation)
        sharing = f"sharing {(scenario.radio if is_radio else scenario.backhaul).sharing}"
        if is_radio and scenario.mimo:
            sharing = count(scenario.mimo.users_per_cell, "beam")
        state = "" if link.agent.up else " (down)"
        title = f"{link.name}{state}: {count(link.present, 'transfer')}, {sharing}"
        rows = [
            (
                self._about(transfer.ask),
                f"here for {seconds(self._now - transfer.arrived)}",
                _progress(transfer, self._now),
            )
            for transfer in link.transfers() or self._unshared(link)
        ]
        return [*wrap(title), *self._table(rows, "<<")]

    def _unshared(self, link: Link) -> list[Transfer]:
        """Find the transfers on a link that keeps no queue, by what is due to end them."""
        found = []
        for _, item, _ in self._post.undelivered():
            subject = item.body if isinstance(item, Message) else item[1]
            stream = getattr(subject, "stream", None)
            transfer = stream.transfer if stream else subject
            if isinstance(transfer, Transfer) and link in transfer.links and not transfer.over:
                found.append(transfer)
        return sorted(dict.fromkeys(found), key=lambda transfer: transfer.arrived)

    def links(self) -> list[str]:
        busy = sorted(self._emulation.links, key=lambda link: -link.present)
        rows = [(link.name, count(link.present, "transfer")) for link in busy if link.present]
        return ["Busy links", *self._table(rows, "<>")] if rows else ["Every link is idle."]

    def file(self, name: str) -> list[str]:
        file, rows = file_number(self._network, name), []
        for station in self._emulation.stations:
            files, facts = station.store.contents(), []
            for place in np.flatnonzero(files == file):
                held = "admitted, not yet arrived," if file in station.pending_fills else "held"
                facts.append(f"{held} at position {place} of {len(files)}")
            if file in station.store.parts:
                facts.append(f"{count(station.store.parts[file], 'packet')} held")
            if fetches := sum(fetch.ask.file == file for fetch in station.fetching.open):
                facts.append(f"{fetches:,} fetch{'es' * (fetches > 1)} under way")
            if facts:
                rows.append((station.name, "; ".join(facts)))
        length = size(self._network.catalog.sizes_of(np.array([file]))[0])
        holders = any(s.holds(file) or file in s.store.parts for s in self._emulation.stations)
        title = f"File {name}, of {length}{'' if holders else ', is in no cache'}"
        return [*wrap(title), *self._table(rows, "<")]

    def pending(self) -> list[str]:
        due = sorted(self._due(), key=lambda entry: entry[0])
        rows = [(f"+{seconds(max(time - self._now, 0))}", *rest) for time, *rest in due]
        if not rows:
            return ["Nothing is pending."]
        return [f"Pending at {clock(self._now)}", *self._table(rows, "><<")]

    def _due(self) -> Iterator[tuple[float, str, str, str]]:
        for time, item, receivers in self._post.undelivered():
            if isinstance(item, Message):
                route = f"{item.sender.name} → {', '.join(agent.name for agent in receivers)}"
                whose = "" if item.ask is NOTHING_ASKED else owner(item.ask.number)
                yield time, whose, item.kind.name, route
            elif timer := self._timer(time, item[1]):
                yield time, *timer
        if (arrival := self._emulation.next_arrival) is not None:
            yield arrival, owner(self._emulation.issued), "REQUEST", ""

    def _timer(self, time: float, subject: Any) -> tuple[str, str, str] | None:
        """Say what an alarm is for, unless it has been overtaken or only reads the meters."""
        match subject:
            case Fault():
                return "", "DOWN" if time == subject.at else "UP", subject.target
            case (Transfer(over=False) as sent) | Grant(transfer=Transfer(over=False) as sent):
                return owner(sent.ask.number), "ends", f"on {_names(sent)}"
            case (Session() as session, number):
                if number == session.timer and session.ask.number in self._post.opened:
                    return owner(session.ask.number), "timer", "at its UE"
            case (Fetch(over=False) as fetch, peer) if peer or fetch.answers is not None:
                return owner(fetch.ask.number), "timer", f"at {fetch.station.name}"
        if getattr(subject, "heap", None) and subject.alarm == time:  # transfers that share fairly
            first = subject.heap[0][2]
            later = ", or later" * (subject.due > time)
            return owner(first.ask.number), "ends", f"on {_names(first)}{later}"
        return None

    def _about(self, ask: Ask) -> str:
        return f"{owner(ask.number)} (file {self._name(ask.file)})"

    def _some(self, items: list[str]) -> str:
        if self._whole or len(items) <= _MOST_ROWS:
            return ", ".join(items)
        return f"{', '.join(items[:_MOST_ROWS])} and {len(items) - _MOST_ROWS:,} more"

    def _table(self, rows: Sequence[Sequence[str]], align: str) -> list[str]:
        if self._whole or len(rows) <= _MOST_ROWS:
            return columns(rows, align)
        more = f"  … and {len(rows) - _MOST_ROWS:,} more; end the command with `all` to see them"
        return [*columns(rows[:_MOST_ROWS], align), more]


def _awaited(session: Session) -> str:
    retries = f" (try {session.tries + 1})" if session.tries else ""
    if session.selection:
        senders = ", ".join(station.name for station in session.selection.transmission.senders)
        return f"waits for the file from {senders}{retries}"
    silent = ", ".join(helper.name for helper in session.helpers if helper not in session.answers)
    holders = sum(answer.kind is ACK for answer in session.answers.values())
    return f"waits for an answer from {silent}; {count(holders, 'ACK')} so far{retries}"


def _progress(transfer: Transfer, now: float) -> str:
    joint = f", jointly on {_names(transfer)}" if len(transfer.links) > 1 else ""
    return ("waiting" if transfer.started > now else "being sent") + joint


def _names(transfer: Transfer) -> str:
    first, *others = transfer.links
    return ", ".join([first.name, *(link.agent.name for link in others)])
