"""The state of a paused run, as text: helpers, policies, UEs, links, files and what is pending."""

import itertools
from collections.abc import Sequence

import numpy as np

from emulator.agents.agent import Agent
from emulator.agents.ending import waiters
from emulator.agents.links import Link, Transfer
from emulator.agents.messages import Ack, Request
from emulator.agents.node import Node
from emulator.agents.station import BaseStation
from emulator.agents.ue import UE, Download
from emulator.debugger.names import MOST_SUGGESTED, Names, file_number, segments_in
from emulator.debugger.pending import link_names, pending
from emulator.debugger.playback import Playback
from emulator.debugger.policy_view import file_metadata, policy_rows
from emulator.debugger.radio_view import describe_radio, links_at, shelter
from emulator.debugger.session_view import open_numbers, sessions_started
from emulator.debugger.sites import radios_of, sectors_of, site_radio_names
from emulator.debugger.text import clock, columns, wrap
from emulator.debugger.values import own_attributes, shown
from emulator.results.actions import TAKE_OVER
from emulator.results.events import is_unmeasured, request_label
from emulator.support.errors import InputError, suggest
from emulator.support.readable import counted, seconds, size

TOPICS = [
    "helper",
    "site",
    "node",
    "policy",
    "ue",
    "agent",
    "link",
    "links",
    "file",
    "request",
    "session",
    "event",
    "pending",
    "breakpoints",
]
_SYNONYMS = {"cache": "helper", "user": "ue", "client": "ue", "queue": "link", "events": "pending"}
_NOUNS = {"policy": "helper"}
_MOST_ROWS, _MOST_FILES = 20, 200  # unless the command ends in "all"


def overview(playback: Playback, now: float) -> list[str]:
    meter, agents = playback.meter, playback.emulation.agents.by_name
    total = playback.network.workload.requests
    closed = meter.issued - sum(request >= 0 for request in meter.open)
    made = f"{meter.issued:,}" + f" of {total:,}" * (not playback.network.scenario.has_sessions)
    rows = []
    if playback.has_sessions:
        sessions = playback.emulation.sessions
        begun = f"{sessions_started(playback):,} of {total:,} begun, {sessions.ended:,} ended"
        rows = [("sessions", begun), ("open", open_numbers(list(sessions.open)))]
    rows += [("requests", f"{made} made, {closed:,} closed"), ("open", open_numbers([*meter.open]))]
    if down := [name for name, agent in agents.items() if not agent.up]:
        rows.append(("down", ", ".join(down)))
    title = (
        f"Step {playback.steps}, at {clock(now)}, after {counted(playback.record.events, 'event')}"
    )
    return [title, *columns(rows, "<")]


def names_by_topic(playback: Playback) -> dict[str, list[str]]:
    network, agents = playback.network, playback.emulation.agents
    return {
        "helper": network.helpers,
        "site": network.sites,
        "node": [node.name for node in agents.nodes],
        "policy": list(_cache_users(playback)),
        "link": [link.name for link in agents.links()] + site_radio_names(network),
        "ue": playback.network.topology.users.names,
        "agent": list(agents.by_name),
    }


def show(playback: Playback, everyone: Names, words: list[str], now: float) -> list[str]:
    """Return the lines for a topic and a name, or for a name alone."""
    topic = _SYNONYMS.get(words[0].lower(), words[0].lower())
    names = names_by_topic(playback)
    takes_a_name = topic in names or topic == "file"
    whole = words[-1] == "all" and len(words) > 1 + takes_a_name
    view, rest = _StateView(playback, everyone, now, whole), words[1 : len(words) - whole]
    if takes_a_name and len(rest) == 1:
        if topic == "file":
            return view.file(rest[0])
        if words[0].lower() == "client" and everyone.has_client(rest[0]):
            return view.named("ue", everyone.user(rest[0], as_client=True))
        if topic == "ue" or (topic == "agent" and everyone.is_client(rest[0])):
            return view.named("ue", everyone.user(rest[0]))
        if words[0].lower() == "cache" and rest[0] in names["node"]:
            topic = "node"
        if topic in ("helper", "agent") and sectors_of(playback.network, rest[0]):
            topic = "site"
        if topic == "node" and f"node:{rest[0]}" in names["node"]:
            rest = [f"node:{rest[0]}"]
        return view.named(topic, _place(rest[0], _NOUNS.get(topic, topic), names[topic]))
    if not rest:
        if topic in ("pending", "links"):
            return view.pending() if topic == "pending" else view.links()
        for sort, known in names.items():
            if words[0] in known:
                return view.named(sort, known.index(words[0]))
        if everyone.is_client(words[0]):
            return view.named("ue", everyone.user(words[0]))
    if topic in TOPICS or rest:
        example = next(iter(names[topic]), "NAME") if topic in names else "1"
        usage = f"show {topic} {example}" if takes_a_name else "help show"
        raise InputError(f"show {' '.join(words)}: this is not understood. Try `{usage}`")
    known = [*TOPICS, *itertools.islice(itertools.chain(*names.values(), everyone), MOST_SUGGESTED)]
    raise InputError(f"there is no {words[0]!r} to show. {suggest(words[0], known)}")


def held_files(playback: Playback, helper: str) -> list[str]:
    users = _cache_users(playback)
    _place(helper, "helper", list(users))
    held = np.array(list(users[helper].cache), int)
    return list(playback.network.catalog.names(held).to_pylist())


def _cache_users(playback: Playback) -> dict[str, BaseStation | Node]:
    """Return an agent that uses the cache of each site, helper and node."""
    agents = playback.emulation.agents.with_caches
    return {_cache_name(agent): agent for agent in agents} | {agent.name: agent for agent in agents}


def _cache_name(agent: BaseStation | Node) -> str:
    return agent.cache.store.description.name


def _place(name: str, topic: str, known: list[str]) -> int:
    if name not in known:
        raise InputError(f"there is no {topic} {name!r}. {suggest(name, known[:MOST_SUGGESTED])}")
    return known.index(name)


class _StateView:
    def __init__(self, playback: Playback, names: Names, now: float, whole: bool) -> None:
        self._names = names
        self._playback, self._now, self._whole = playback, now, whole
        self._network, self._agents = playback.network, playback.emulation.agents
        self._name = playback.network.catalog.name

    def named(self, topic: str, place: int) -> list[str]:
        if topic == "helper":
            return self._helper(place)
        if topic == "site":
            return self._site(place)
        if topic == "node":
            node = self._agents.nodes[place]
            return self._cache(node.name, node, self._work(node)) + _own_state(node)
        if topic == "policy":
            return self._policy(list(_cache_users(self._playback).values())[place])
        if topic == "ue":
            return self._ue(place) + _own_state(self._agents.ues.get(place))
        if topic == "agent":
            agent = list(self._agents.by_name.values())[place]
            title = f"{agent.name}{' (down)' * (not agent.up)}: {type(agent).__name__}"
            return wrap(title) + _own_state(agent)
        name = names_by_topic(self._playback)["link"][place]
        wanted = radios_of(self._network, name) or [name]
        return [
            line
            for link in self._agents.links()
            if link.name in wanted
            for line in self._link(link)
        ]

    def _helper(self, helper: int) -> list[str]:
        station, rows = self._agents.stations[helper], []
        if (site := _cache_name(station)) != station.name:
            rows.append(("site", f"{site}, whose sectors share this cache"))
        if radio := describe_radio(self._network, helper):
            rows.append(("radio", radio))
        return self._cache(station.name, station, rows + self._work(station)) + _own_state(station)

    def _site(self, site: int) -> list[str]:
        helpers = [n for n, own in enumerate(self._network.helper_sites) if own == site]
        rows = []
        for helper in helpers:
            station = self._agents.stations[helper]
            work = [f"{label} {whom}" for label, whom in self._work(station)] or ["idle"]
            facts = filter(None, [describe_radio(self._network, helper), *work])
            rows.append((station.name, "; ".join(facts)))
        return self._cache(self._network.sites[site], self._agents.stations[helpers[0]], rows)

    def _cache(
        self, name: str, station: BaseStation | Node, more: list[tuple[str, str]]
    ) -> list[str]:
        store, settings = station.cache.store, station.cache.store.settings
        used, unit = store.core.files.used, settings.capacity.unit
        taken = size(used) if unit == "bytes" else f"{used + sum(store.parts.values()):,}"
        state = "" if station.up else " (down)"
        title = f"{name}{state}: {settings.policy}, {taken} of {settings.capacity}"
        rows = [("cache", self._contents(station))]
        if store.parts:
            parts = [f"{self._name(f)} ({counted(n, 'packet')})" for f, n in store.parts.items()]
            rows.append(("parts", self._some(parts)))
        return [*wrap(title), *columns(rows + more, "<")]

    def _work(self, station: BaseStation | Node) -> list[tuple[str, str]]:
        sending, rows = {}, []
        if isinstance(station, BaseStation):
            queued = [transfer.request for transfer in self._agents.radios[station.name].transfers]
            sending = dict.fromkeys([*queued, *station.jobs])
        for label, work in (("to send", sending), ("fetching", station.fetcher.open)):
            if work:
                rows.append((label, self._for_whom([each.number for each in work])))
        return rows

    def _for_whom(self, requests: list[int]) -> str:
        numbers = [str(number) for number in requests if number >= 0]
        early = sum(map(is_unmeasured, requests))
        fills = len(requests) - len(numbers) - early
        parts = [f"request{'s' * (len(numbers) > 1)} {self._some(numbers)}"] * bool(numbers)
        parts += [f"{counted(early, 'request')} from before the measurement"] * bool(early)
        return "for " + ", and ".join(parts + [counted(fills, "fill")] * bool(fills))

    def _policy(self, station: BaseStation | Node) -> list[str]:
        store = station.cache.store
        actions = self._playback.emulation.action_log.actions
        taken = {action.agent for action in actions if action.action == TAKE_OVER}
        if any(a.name in taken for a in self._agents.with_caches if a.cache.store is store):
            how = f"the controller has taken this cache over, and {store.settings.policy} is off"
            return wrap(f"{_cache_name(station)}: {how}")
        rows = policy_rows(store, self._network.catalog, self._whole)
        return [*wrap(f"{_cache_name(station)}: {store.settings.policy}"), *self._table(rows, "<")]

    def _contents(self, station: BaseStation | Node) -> str:
        files = station.cache.store.contents()
        if not len(files):
            return "no whole file" if station.cache.store.parts else "empty"

        stale = set(files[station.cache.store.stale_from(files) <= self._now].tolist())

        def names(some: np.ndarray) -> list[str]:
            return [
                self._name(file)
                + "*" * (file in station.cache.pending_fills)
                + "†" * (file in stale)
                for file in some.tolist()
            ]

        hidden, half = len(files) - _MOST_FILES, _MOST_FILES // 2
        if hidden > 0 and not self._whole:
            listed = [*names(files[:half]), f"… {hidden:,} more …", *names(files[-half:])]
        else:
            listed = names(files)
        pending_fills = any(file in station.cache.pending_fills for file in files.tolist())
        return (
            f"(front) {' '.join(listed)} (rear)"
            + "; * is admitted but has not arrived" * pending_fills
            + "; † is stale" * bool(stale)
        )

    def _ue(self, user: int) -> list[str]:
        topology = self._network.topology
        name, place = topology.users.names[user], topology.users.xy[[user]]
        if topology.mobility:
            place = topology.mobility.places(np.array([user], np.int32), np.array([self._now]))
        (x, y), walls = place[0], shelter(self._network, user)
        name += f" ({walls})" * bool(walls)
        if self._network.workload.roaming and not topology.mobility:
            lines = wrap(f"{name}, whose position comes with each request")
        elif np.isnan(x):
            lines = wrap(f"{name}, who is not there at this time")
        else:
            lines = wrap(f"{name}, at x = {x:.0f} m, y = {y:.0f} m")
            lines += wrap(
                self._some(links_at(self._network, user, place)) or "no helper", "  in range  "
            )
        if clients := self._names.clients_at(user):
            lines += wrap(self._some(clients), "  the trace's  ")
        ue = self._agents.ues.get(user)
        rows = []
        for number, download in ue.downloads.items() if ue else ():
            age = seconds(self._now - self._playback.meter.open[number].started)
            state = f"open for {age}: {_awaited(download)}{_connection(ue, download)}"
            rows.append((self._about(download.request), state))
        lines += self._table(rows, "<") or ["  no open request"]
        for idle in ue._tcp.still_open() if ue and ue._tcp else ():
            age = seconds(self._now - idle.idle_since)
            lines += wrap(f"a connection to {idle.server}, idle for {age}", "  ")
        return lines

    def _link(self, link: Link) -> list[str]:
        scenario = self._network.scenario
        is_radio = link in self._agents.radios.values()
        sharing = f"sharing {(scenario.radio if is_radio else scenario.backhaul).sharing}"
        if is_radio and scenario.mimo:
            sharing = counted(scenario.mimo.users_per_cell, "beam")
        state = "" if self._agents.by_name[link.owner].up else " (down)"
        title = f"{link.name}{state}: {counted(len(link.transfers), 'transfer')}, {sharing}"
        rows = [
            (
                self._about(transfer.request),
                f"here for {seconds(self._now - transfer.arrived)}",
                _progress(transfer),
            )
            for transfer in link.transfers
        ]
        return [*wrap(title), *self._table(rows, "<<")]

    def links(self) -> list[str]:
        busy = [link for link in self._agents.links() if link.transfers]
        busy.sort(key=lambda link: -len(link.transfers))
        rows = [(link.name, counted(len(link.transfers), "transfer")) for link in busy]
        return ["Busy links", *self._table(rows, "<>")] if rows else ["Every link is idle."]

    def file(self, name: str) -> list[str]:
        file, rows = file_number(self._network, name), []
        if file not in self._network.catalog:
            raise InputError(f"there is no file {name!r}, and no session has used that name so far")
        if segments := segments_in(self._network, file):
            return self._title(name, segments)
        for holder, (station, *others) in self._caches().items():
            files, facts = station.cache.store.contents(), []
            for place in np.flatnonzero(files == file):
                held = (
                    "admitted, not yet arrived," if file in station.cache.pending_fills else "held"
                )
                facts.append(f"{held} at position {place} of {len(files)}")
                if (until := station.cache.store.stale_from(files[[place]])[0]) < np.inf:
                    state = "fresh until" if until > self._now else "stale since"
                    facts.append(f"{state} {clock(until)}")
            if file in station.cache.store.parts:
                facts.append(f"{counted(station.cache.store.parts[file], 'packet')} held")
            begun = [fetch for agent in (station, *others) for fetch in agent.fetcher.open]
            if fetches := sum(fetch.file == file for fetch in begun):
                facts.append(f"{fetches:,} fetch{'es' * (fetches > 1)} under way")
            facts += file_metadata(station.cache.store, file)
            if facts:
                rows.append((holder, "; ".join(facts)))
        length = size(self._network.catalog.size(file))
        holders = any(
            s.cache.holds(file) or s.cache.packets(file) for s in self._agents.with_caches
        )
        title = f"File {name} (number {file} to a policy), of {length}"
        title += (
            ""
            if holders
            else ", is in no cache" + " as a fresh copy" * self._network.catalog.expires
        )
        return [*wrap(title), *self._table(rows, "<")]

    def _caches(self) -> dict[str, list[BaseStation | Node]]:
        """Return the agents that use each cache."""
        found: dict[str, list[BaseStation | Node]] = {}
        for agent in self._agents.with_caches:
            found.setdefault(_cache_name(agent), []).append(agent)
        return found

    def _title(self, name: str, segments: range) -> list[str]:
        rows = []
        for holder, (station, *_) in self._caches().items():
            files = station.cache.store.contents()
            found = np.sort(files[(files >= segments.start) & (files < segments.stop)]).tolist()
            if held := [self._name(file) for file in found if station.cache.holds(file)]:
                rows.append((holder, f"holds {len(held):,}: {self._some(held)}"))
        title = f"Title {name} has {len(segments):,} files, one for each segment and bitrate."
        return [*wrap(title + " No cache holds any." * (not rows)), *self._table(rows, "<")]

    def pending(self) -> list[str]:
        due = pending(self._playback)
        rows = [(f"+{seconds(max(time - self._now, 0))}", *rest) for time, *rest in due]
        lines = [f"Pending at {clock(self._now)}", *self._table(rows, "><<")] if rows else []
        waiting = [
            (self._about(each.request) if each.request.number >= 0 else "", str(each))
            for each in waiters(self._agents)
        ]
        if waiting:
            lines += ["Your code that waits", *self._table(waiting, "<")]
        return lines or ["Nothing is pending."]

    def _about(self, request: Request) -> str:
        if is_unmeasured(request.number):
            return f"unmeasured (file {self._name(request.file)})"
        if (session := self._playback.session(request.number)) >= 0:
            return f"request {request.number} (session {session}, file {self._name(request.file)})"
        return f"{request_label(request.number)} (file {self._name(request.file)})"

    def _some(self, items: list[str]) -> str:
        if self._whole or len(items) <= _MOST_ROWS:
            return ", ".join(items)
        return f"{', '.join(items[:_MOST_ROWS])} and {len(items) - _MOST_ROWS:,} more"

    def _table(self, rows: Sequence[Sequence[str]], align: str) -> list[str]:
        if self._whole or len(rows) <= _MOST_ROWS:
            return columns(rows, align)
        more = f"  … and {len(rows) - _MOST_ROWS:,} more; end the command with `all` to see them"
        return [*columns(rows[:_MOST_ROWS], align), more]


def _own_state(agent: Agent | None) -> list[str]:
    """Return the attributes that a user's code has given an agent."""
    rows = [(name, shown(each, most=6, depth=2)) for name, each in own_attributes(agent).items()]
    return columns(rows, "<") if rows else []


def _awaited(download: Download) -> str:
    request, answers = download.request, download.answers
    retries = f" (try {request.attempt + 1})" if request.attempt else ""
    if not download.is_attached:
        return "waits for the interruption of a handover to end"
    if download.plan:
        return f"waits for the file from {', '.join(download.plan.senders)}{retries}"
    silent = ", ".join(helper for helper in request.helpers if helper not in answers)
    holders = sum(isinstance(answer, Ack) for answer in answers.values())
    return f"waits for an answer from {silent}; {counted(holders, 'ACK')} so far{retries}"


def _connection(ue: UE | None, download: Download) -> str:
    connection = ue._tcp.in_use.get(download.request) if ue and ue._tcp else None
    if connection is None:
        return ""
    if download.plan and download.plan.window:
        return f", over TCP to {connection.server} with a window of {size(connection.window)}"
    return f", after its handshake with {connection.server}"


def _progress(transfer: Transfer) -> str:
    joint = f", jointly on {link_names(transfer.links)}" if len(transfer.links) > 1 else ""
    return ("being sent" if transfer.has_started else "waiting") + joint
