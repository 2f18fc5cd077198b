"""The condition `queue > N`: the moment at which a link's queue grows beyond a length."""

import itertools
import math
from typing import NamedTuple

from emulator.agents.links import Link
from emulator.debugger.event_format import PACKETS
from emulator.debugger.playback import Playback
from emulator.debugger.sites import radios_of, site_radio_names
from emulator.inputs.scenario.assumptions import shared_links
from emulator.results.loads import LINK_KINDS
from emulator.support.errors import InputError, suggest


class QueueLimit(NamedTuple):
    """It keeps nothing from one step to the next, and so holds wherever the debugger is moved."""

    links: str  # a link's name, a kind of link, or "" for all
    most: int  # transfers, waiting or being sent
    radios: tuple[str, ...] = ()  # those of a site, if `links` is named after it

    def __str__(self) -> str:
        where = f"any {self.links} link" if self.links in LINK_KINDS else self.links or "any link"
        if self.radios:
            where = f"any radio of {self.links.removeprefix('radio:')}"
        return f"queue above {self.most} at {where}"

    def exceeded_by(self, event: int, playback: Playback) -> list[Link]:
        """Return the links at which a QUEUE of the latest step has brought the first too many."""
        found = [
            link
            for link in playback.emulation.agents.links()
            if len(link.transfers) > self.most
            and (self.links in ("", link.name, _kind_of(link.name)) or link.name in self.radios)
            and next(itertools.islice(link.transfers, self.most, None)).cause == event
        ]
        # Under `fair`, HARQ's packets queue one by one. The next of a file only takes its place.
        cause = playback.event(event).cause if found else None
        if cause is not None and playback.has_event(cause):
            return [] if playback.event(cause).kind in PACKETS - {"PACKET"} else found
        return found


def queue_limit(links: str, most: int, playback: Playback) -> QueueLimit:
    """Return the limit, unless it names no link or one that has no queue."""
    network = playback.network
    scenario, helpers = network.scenario, network.helpers
    known = [*LINK_KINDS, *(link.name for link in playback.emulation.agents.links())]
    known += site_radio_names(network)
    # A link between two helpers is made when it is first used.
    is_peers = any(links.removeprefix(f"peer:{sender}:") in helpers for sender in helpers)
    if links and links not in known and not (is_peers and _kind_of(links) == "peer"):
        hint = suggest(f"radio:{links}" if links in network.site_numbers else links, known[:10_000])
        raise InputError(f"there is no link {links!r}. {hint}")
    kind = _kind_of(links)
    fixes = {each: _why_no_queue(each, playback) for each in ([kind] if kind else LINK_KINDS)}
    queueing = [each for each, fix in fixes.items() if not fix]
    if not queueing:
        raise InputError(f"nothing queues at {links or 'any link'}. {fixes[kind or 'radio']}")
    at_once = scenario.mimo.users_per_cell if scenario.mimo and queueing == ["radio"] else 1
    if most < at_once:
        raise InputError(
            f"a queue's length includes what is being sent, so it begins at queue > {at_once}"
        )
    return QueueLimit(links, most, tuple(radios_of(network, links)))


def _why_no_queue(kind: str, playback: Playback) -> str | None:
    """Return the setting that would let transfers queue at a kind of link, if they cannot."""
    scenario, hops = playback.network.scenario, playback.emulation.agents.hops
    if kind == "peer" and not scenario.cooperation:
        return "There are peer links only under [cooperation]"
    if kind not in shared_links(scenario):
        table = "radio" if kind == "radio" else "backhaul"
        return f"Start again with --set {table}.sharing=fifo, or fair"
    if kind == "peer" and scenario.cooperation and math.isinf(scenario.cooperation.capacity):
        return 'Give it a capacity, as with --set cooperation.capacity="10 Mbit/s"'
    is_unlimited = not scenario.fronthaul and all(math.isinf(hop.wire.capacity) for hop in hops)
    if kind == "backhaul" and is_unlimited:
        return 'Give it a capacity, as with --set backhaul.capacity="10 Mbit/s"'
    return None


def _kind_of(link: str) -> str:
    return link.partition(":")[0]
