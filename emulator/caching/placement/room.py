"""How much of a cache a file takes, in the unit of that cache's capacity."""

import numpy as np

from emulator.caching.placement.placement import WHOLE
from emulator.inputs.scenario.units import Capacity
from emulator.network.build import Network


def capacity_of(network: Network, site: int) -> Capacity:
    return network.caches[site].settings.capacity


def key_of(network: Network, site: int, key: str) -> str:
    """Return the scenario key that gave a site one of its cache settings, for a message."""
    tables = [
        name for name, own in network.site_tables(site).items() if key in own.model_fields_set
    ]
    return f"{['cache', *tables][-1]}.{key}"


def packets_of(network: Network, sizes: np.ndarray) -> np.ndarray:
    """Return how many HARQ packets files of these sizes are cut into."""
    links = network.links[0]
    if links.packet_size:
        return np.maximum(np.ceil(sizes / links.packet_size), 1).astype(np.int64)
    return np.full(len(sizes), links.packets)


def weights_of(network: Network, unit: str, sizes: np.ndarray) -> np.ndarray:
    """Return the room that whole files of these sizes take."""
    if unit == "files":
        return np.ones(len(sizes), np.int64)
    return sizes if unit == "bytes" else packets_of(network, sizes)


def room_taken(network: Network, unit: str, files: np.ndarray, packets: np.ndarray) -> np.ndarray:
    """Return the room that copies take. A part takes its packets' share of the whole file's."""
    sizes = network.catalog.sizes_of(files)
    weights = weights_of(network, unit, sizes)
    if (packets == WHOLE).all():
        return weights
    return np.where(packets == WHOLE, weights, weights / packets_of(network, sizes) * packets)


def overfills(taken: np.ndarray, capacity: Capacity) -> bool:
    """Tell whether copies exceed a capacity. Parts of files are allowed their rounding error."""
    total = taken.sum()
    return bool(total > capacity.amount * (1 + 1e-12 if taken.dtype == float else 1))
