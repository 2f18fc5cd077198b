"""How many copies of each file the helpers held, on average over the measured phase."""

import numpy as np
import pyarrow as pa

from emulator.caching.store import Store
from emulator.network.build import Network
from emulator.network.radio.idle_delay import packets_in


class Occupancy:
    """Made at time 0. The caches then add up each copy's stay as they insert and evict."""

    def __init__(self, network: Network, stores: list[Store]) -> None:
        self._network = network
        self._stores = stores = stores[: len(network.sites)]
        self._seconds = np.zeros(network.catalog.files)
        for store in stores:
            store.track_residence(self._seconds)

    def table(self, end: float) -> pa.Table:
        """Return the files that were ever held. Part of a file counts as that share of a copy."""
        catalog = self._network.catalog
        copies = self._seconds / end if end else np.zeros(catalog.files)
        for store in self._stores:
            copies[store.contents()] += 1
            for file, packets in store.parts.items():
                size = catalog.sizes_of(np.array([file]))[0]
                copies[file] += packets / packets_in(store.core.links, size)
        files = np.flatnonzero(copies > 1e-12)
        return pa.table({"file": catalog.names(files), "copies": copies[files]})
