"""Creates the media and the agents of a network, and connects them."""

from collections import defaultdict
from functools import cached_property, partial

from emulator.agents.agent import Agent
from emulator.agents.backhaul import BackhaulLink, FronthaulLink, StreamingLink
from emulator.agents.bus import Bus
from emulator.agents.classes import load_classes
from emulator.agents.coordinator import Coordinator
from emulator.agents.links import Link
from emulator.agents.media.air import FileAir
from emulator.agents.media.beams import BeamChannel, UserSlots
from emulator.agents.media.changing import ChangingChannel
from emulator.agents.media.channel import Channel
from emulator.agents.media.fair import Fair
from emulator.agents.media.packets import PacketAir
from emulator.agents.media.sharing import Fifo, Unshared
from emulator.agents.media.streaming_air import StreamingAir
from emulator.agents.media.streaming_wires import StreamingWire
from emulator.agents.media.wires import PeerLinks, Wire
from emulator.agents.messages import COORDINATOR, Address
from emulator.agents.meters import ClusterMeter, RequestMeter
from emulator.agents.node import Node
from emulator.agents.selection import SenderSelector
from emulator.agents.sessions import Sessions
from emulator.agents.station import BaseStation, Downlink
from emulator.agents.station.antennas import Antennas
from emulator.agents.station.sending import FileSender, PacketSender, StreamSender
from emulator.agents.tcp import PAYLOAD_SHARE, Servers
from emulator.agents.ue import UE
from emulator.caching.senders.setup import Rule
from emulator.caching.store import Store
from emulator.inputs.plugins.parameters import as_number
from emulator.network.build import Network
from emulator.network.radio.mimo import BlockFading, check_rates
from emulator.network.topology.backhaul import CLOUD
from emulator.support.errors import InputError
from emulator.support.randomness import stream
from emulator.support.references import file_of, is_users

_SHARING: dict[str, type[Unshared]] = {"none": Unshared, "fifo": Fifo, "fair": Fair}


class Agents:
    """All the agents of a run. A UE is made when it is first needed."""

    def __init__(
        self, bus: Bus, network: Network, stores: list[Store], meter: RequestMeter
    ) -> None:
        self._bus, self._network, self._meter = bus, network, meter
        scenario = network.scenario
        self._wired_sharing = _SHARING[scenario.backhaul.sharing](bus, meter.waits)
        self.radios = {name: Link(f"radio:{name}", name, bus.env.now) for name in network.helpers}
        self._servers = Servers(network) if scenario.transport else None
        self._payload_share = PAYLOAD_SHARE if scenario.transport else 1.0
        downlink = self._downlink()
        self.air = downlink.air
        self.sessions = Sessions(bus, network, meter, self.air)
        self._peer_links = None
        if peers := scenario.cooperation:
            self._peer_links = PeerLinks(self._wire, peers.latency / 2, peers.capacity)

        self._classes = classes = load_classes(scenario.agents)
        self.session_method = classes.session
        weighs_delay, rule = any(s.core.weighs_delay for s in stores), Rule(scenario.delivery)
        self._selector = SenderSelector(network, rule, self.air.channel, weighs_delay)
        bus.find, bus.links = self._find_user, self.links
        self.ues: dict[int, UE] = {}
        self.stations: list[BaseStation] = []
        firsts: dict[int, BaseStation] = {}  # of each site's sectors
        for helper, site in enumerate(network.helper_sites):
            own = bus, network, helper, stores[site], downlink, self._peer_links, meter
            station = (
                classes.station(*own, firsts[site]) if site in firsts else classes.station(*own)
            )
            station.reports_load = bool(classes.own) or self._selector.weighs_load
            self.stations.append(station)
            firsts.setdefault(site, station)
        at_sites = {site: station.cache for site, station in firsts.items()}
        self.nodes = [
            classes.node(bus, network, number, at_sites.get(node.cache, stores[node.cache]), meter)
            for number, node in enumerate(network.nodes)
        ]
        self.with_caches: list[BaseStation | Node] = [*self.stations, *self.nodes]
        self.hops = self._fronthaul() if scenario.fronthaul else self._backhaul()
        fixed: list[Agent] = [*self.with_caches, *self.hops]
        fixed.append(classes.cloud(bus, network.catalog, meter))
        fixed += [kind(bus, name) for name, kind in classes.extra.items()]
        self.cluster_meter = None
        if scenario.mimo:
            self.cluster_meter = ClusterMeter()
            fixed.append(Coordinator(bus, network.helpers, scenario.mimo, self.cluster_meter))
        self.by_name = {agent.name: agent for agent in fixed}  # all but the UEs
        for agent in fixed:
            _set_up(agent)
        for agent in fixed:
            agent.boot()
        if classes.ue.run is not UE.run:
            for user in range(len(network.topology.users)):
                self.ue(user)

    def ue(self, user: int) -> UE:
        if user not in self.ues:
            parts = self.air, self._selector, self._meter, self._servers, self.sessions
            ue = self.ues[user] = self._classes.ue(self._bus, self._network, user, *parts)
            _set_up(ue)
            ue.boot()
        return self.ues[user]

    def named(self, name: object) -> Agent | None:
        """Return an agent by its name, or else a UE by its user's name or number."""
        if isinstance(name, str) and name in self.by_name:
            return self.by_name[name]
        user = self._find_user(name)
        return None if user is None else self.ues[int(user)]

    def _find_user(self, name: object) -> Address | None:
        """Return the address of a user who is named or numbered, and see that its UE exists."""
        user = self._user_numbers.get(name) if isinstance(name, str) else as_number(name)
        if type(user) is not int or not 0 <= user < len(self._network.topology.users):
            return None
        return self.ue(user).address

    @cached_property
    def _user_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self._network.topology.users.names)}

    def everyone(self) -> list[Agent]:
        return [*self.by_name.values(), *self.ues.values()]

    def links(self) -> list[Link]:
        peers = self._peer_links.links if self._peer_links else []
        return [*self.radios.values(), *(hop.wire.link for hop in self.hops), *peers]

    def _downlink(self) -> Downlink:
        bus, meter, radios, scenario = self._bus, self._meter, self.radios, self._network.scenario
        radio = scenario.radio
        if mimo := scenario.mimo:
            if COORDINATOR in radios:
                raise InputError(
                    f"topology.sites: [mimo] needs the name {COORDINATOR!r}. Rename it"
                )
            check_rates(
                mimo, len(radios), 8 * self._network.catalog.size_range[1] / radio.bandwidth
            )
            slots = UserSlots(bus, meter.waits, radios, mimo.users_per_cell)
            beams = BeamChannel(self._network, slots, BlockFading(mimo, len(radios), scenario.seed))
            return self._for_files(slots, beams)._replace(antennas=partial(Antennas, beams))
        changes = radio.interference != "none" or scenario.mobility
        channel = ChangingChannel(bus, self._network) if changes else Channel(self._network)
        channel.carry_headers(self._payload_share)
        sharing = _SHARING[radio.sharing](bus, meter.waits)
        if scenario.harq:
            fading = stream(scenario.seed, "downlink fading")
            packets = PacketAir(bus, meter, radios, sharing, channel, scenario.harq, fading)
            return Downlink(packets, partial(PacketSender, packets))
        return self._for_files(sharing, channel)

    def _for_files(self, sharing: Unshared, channel: Channel) -> Downlink:
        scenario = self._network.scenario
        basics = self._bus, self._meter, self.radios, sharing, channel
        if not scenario.streams:
            air = FileAir(*basics)
            return Downlink(air, partial(FileSender, air))
        air = StreamingAir(*basics, scenario.transport.access_rtt / 2 if scenario.transport else 0)
        return Downlink(air, partial(StreamSender, air))

    def _backhaul(self) -> list[BackhaulLink]:
        network, above = self._network, {}
        servers = {node.name: node.agent for node in network.nodes} | {CLOUD: CLOUD}
        routes = {name: network.route_of(helper) for helper, name in enumerate(network.helpers)}
        routes |= {node.agent: node.route for node in network.nodes}
        below: dict[str, dict[Address, str]] = defaultdict(dict)
        for client, route in routes.items():
            lower = client
            for uplink, following in zip(route, [*route[1:], route[-1]], strict=True):
                below[uplink.name][client] = lower
                above[uplink.name] = servers.get(uplink.towards, following.name)
                lower = servers.get(uplink.towards, uplink.name)
        uplinks = {uplink.name: uplink for route in routes.values() for uplink in route}
        hop_type = StreamingLink if self._network.scenario.streams else BackhaulLink
        return [
            hop_type(
                self._bus,
                self._wire(Link(name, name), up.latency, up.capacity),
                above[name],
                below[name],
                up.towards in servers,
            )
            for name, up in uplinks.items()
        ]

    def _fronthaul(self) -> list[BackhaulLink]:
        network, scenario = self._network, self._network.scenario
        assert scenario.harq and scenario.fronthaul
        wires = [
            self._wire(Link(up.name, up.name), 2 * up.latency, up.capacity)
            for (up,) in network.routes
        ]
        air = PacketAir(
            self._bus,
            self._meter,
            {wire.link.name: wire.link for wire in wires},
            self._wired_sharing,
            Channel(network, scenario.fronthaul.snr),
            scenario.harq,
            stream(scenario.seed, "fronthaul fading"),
        )
        return [
            FronthaulLink(self._bus, wire, sectors, air, network.links[0])
            for sectors, wire in zip(network.sectors, wires, strict=True)
        ]

    def _wire(self, link: Link, latency: float, capacity: float) -> Wire:
        kind = StreamingWire if self._network.scenario.streams else Wire
        return kind(self._bus, link, self._wired_sharing, latency, capacity * self._payload_share)


def _set_up(agent: Agent) -> None:
    """Call `setup`, and see that it has not taken a name which the protocol relies on."""
    if not is_users(file_of(type(agent))):  # `vars` would slow its attributes down
        return
    agent.built_in_names = frozenset([*vars(agent), "rng"])
    ours = dict(vars(agent))
    agent.setup()
    for name, value in ours.items():
        if vars(agent).get(name) is not value:
            raise InputError(
                f"agents: {type(agent).__name__}.setup sets self.{name}, which the built-in agent "
                "uses. Choose another name"
            )
