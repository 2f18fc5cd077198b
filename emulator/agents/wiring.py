"""Creates the agents that a network has from the start, and connects them."""

from dataclasses import dataclass

from emulator.agents.antennas import BeamformedDownlink
from emulator.agents.backhaul import BackhaulLink, Cloud, FronthaulLink
from emulator.agents.downlink import Downlink
from emulator.agents.packets import Fading, PacketDownlink
from emulator.agents.post import Post
from emulator.agents.sharing import DISCIPLINES
from emulator.agents.station import BaseStation
from emulator.caching.store import Store
from emulator.network import Network
from emulator.topology.backhaul import CLOUD


@dataclass(frozen=True)
class Infrastructure:
    downlink: Downlink
    stations: list[BaseStation]
    backhaul: list[BackhaulLink]
    cloud: Cloud


def wire(post: Post, network: Network, stores: list[Store]) -> Infrastructure:
    scenario = network.scenario
    downlink = _downlink(post, network)
    stations = [
        BaseStation(post, network, helper, store, downlink) for helper, store in enumerate(stores)
    ]
    links, cloud = _backhaul(post, network), Cloud(post)
    for helper, (station, route) in enumerate(zip(stations, network.routes, strict=True)):
        downlink.connect(station)
        station.fetching.route = [*(links[uplink.node] for uplink in route), cloud]
        if scenario.cooperation:
            station.fetching.peers = stations[helper + 1 :] + stations[:helper]
    tops = (uplink.node for route in network.routes for uplink in route if uplink.towards == CLOUD)
    cloud.links = [links[node] for node in dict.fromkeys(tops)]
    return Infrastructure(downlink, stations, list(links.values()), cloud)


def _downlink(post: Post, network: Network) -> Downlink:
    if network.scenario.harq:
        return PacketDownlink(post, network, network.scenario.harq)
    if network.scenario.mimo:
        return BeamformedDownlink(post, network, network.scenario.mimo)
    return Downlink(post, network)


def _backhaul(post: Post, network: Network) -> dict[str, BackhaulLink]:
    scenario = network.scenario
    sharing = DISCIPLINES[scenario.backhaul.sharing](post)
    uplinks = {uplink.node: uplink for route in network.routes for uplink in route}
    if scenario.harq and scenario.fronthaul:
        fading, snr = Fading(scenario.harq, scenario.seed, "fronthaul"), scenario.fronthaul.snr
        return {node: FronthaulLink(post, up, sharing, fading, snr) for node, up in uplinks.items()}
    return {node: BackhaulLink(post, uplink, sharing) for node, uplink in uplinks.items()}
