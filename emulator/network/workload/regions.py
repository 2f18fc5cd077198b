"""Parts of the map in which other files are popular."""

import numpy as np

from emulator.inputs.places.site_index import SiteIndex
from emulator.inputs.scenario import Scenario
from emulator.network.topology import Topology
from emulator.network.topology.clusters import cluster_by_place
from emulator.support.errors import InputError


class Regions:
    """The sites are clustered by place, and a place belongs to the region of its nearest site.

    Each region's order of popularity is the common one, begun at another file and wrapping round.
    Those first files are evenly spread over the catalogue.
    """

    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        count, sites = scenario.workload.regions, topology.sites.xy
        if count > (places := len(np.unique(sites, axis=0))):
            raise InputError(
                f"workload.regions: {count:,} regions need as many sites at different places, and "
                f"there are {places:,}. Lower it"
            )
        self._files, self._locality = scenario.catalog.files, scenario.workload.locality
        self._tops = np.arange(1, count + 1) * self._files // (count + 1)
        self._index = SiteIndex(sites)
        self.of_sites = np.array(cluster_by_place(sites, count))
        self.of_users = self.at(topology.users.xy)

    def at(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(self.of_sites[self._index.nearest(np.nan_to_num(places))[1]])

    def localised(self, files: np.ndarray, regions: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Move a share of some requests, drawn by the common order, to that of their region."""
        moved = (files + self._tops[regions]) % self._files
        return np.where(uniform < self._locality, moved, files).astype(files.dtype)
