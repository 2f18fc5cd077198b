"""What every optimiser is given: the demand, the room, and the objective."""

from functools import cached_property

import numpy as np

from emulator.caching.placement.delays import Delays
from emulator.caching.placement.groups import Groups, group_users, is_single_harq_cell
from emulator.caching.placement.harq_cells import Cell
from emulator.caching.placement.room import capacity_of, weights_of
from emulator.network.build import Network


class Problem:
    """A network with a policy for each helper. Each part is computed when it is first needed."""

    def __init__(self, network: Network, policies: list[str], drawn_users: bool = False) -> None:
        self.network, self.policies = network, policies
        self.uses_rings = is_single_harq_cell(network) and not drawn_users
        capacities = [capacity_of(network, helper) for helper in range(len(policies))]
        self.capacities = np.array([capacity.amount for capacity in capacities], np.int64)
        self.capacities[np.array(policies) == "none"] = 0
        self.units = sorted({capacity.unit for capacity in capacities})
        self.unit_of = np.array([self.units.index(capacity.unit) for capacity in capacities])
        self.same_size = bool(np.ptp(network.catalog.sizes) == 0)

    @cached_property
    def popularity(self) -> np.ndarray:
        return self.network.workload.popularity()

    @cached_property
    def why_demand_is_local(self) -> str | None:
        """Why some places may like other files than the rest, which `popularity` cannot express."""
        workload = self.network.workload
        if workload.regions and workload.scenario.workload.locality:
            return "workload.regions gives each region its own popularity"
        says_where = workload.trace and (workload.trace.users or workload.has_places)
        if says_where and len(self.groups.shares) > 1:
            return "the trace says who asks for what, or where, and places may like different files"
        return None

    @cached_property
    def ranking(self) -> np.ndarray:
        """The files that are ever asked for, the most popular first."""
        order = np.argsort(-self.popularity, kind="stable")
        return order[: np.count_nonzero(self.popularity)]

    @cached_property
    def groups(self) -> Groups:
        return group_users(self.network, self.uses_rings)

    @cached_property
    def cells(self) -> list[Cell]:
        """With HARQ: each helper with the users who are nearest to it."""
        return [Cell(self.network, self.groups, helper) for helper in range(len(self.policies))]

    @cached_property
    def cells_overlap(self) -> bool:
        return bool(self.groups.counts.max() > 1)

    @cached_property
    def cells_are_tractable(self) -> bool:
        return all(cell.tractable() for cell in self.cells)

    @cached_property
    def delays(self) -> Delays:
        return Delays(self.network, self.groups)

    @cached_property
    def misses(self) -> Delays:
        return Delays(self.network, self.groups, misses=True)

    def sizes(self, files: np.ndarray) -> np.ndarray:
        return self.network.catalog.sizes_of(files)

    def weights(self, files: np.ndarray) -> np.ndarray:
        """Return the room that files take: a row for each file, a column for each of `units`."""
        sizes = self.sizes(files)
        return np.column_stack([weights_of(self.network, unit, sizes) for unit in self.units])

    @cached_property
    def mean_weights(self) -> np.ndarray:
        """The room of an average file in each of `units`, which makes them comparable."""
        sizes = self.network.catalog.sizes
        return np.array([weights_of(self.network, u, sizes).mean() or 1.0 for u in self.units])
