"""β, which turns the delay that a copy saves into a probability."""

import numpy as np

from emulator.caching.core import CacheRequest, weight_of
from emulator.caching.state.structure import Host, Snapshot, Structure
from emulator.network.radio.idle_delay import LinkParameters, largest_saving
from emulator.support.errors import InputError
from emulator.support.jit.records import Shared, method
from emulator.support.readable import seconds


class SavingScale(Structure):
    """Δd as a share of its largest possible value.

    That follows from the catalogue. Where a trace brings its own sizes, it is learnt from the
    requests that are scaled, but not from a file of outlying size.
    """

    _links: Shared[LinkParameters]
    _least_usual_size: int
    _most_usual_size: int
    _largest_size: int
    _largest: float
    _largest_per_weight: float

    @method
    def relative(self, request: CacheRequest) -> float:
        """Return βΔd, from 0 to 1."""
        if self._largest_size < request.size <= self._most_usual_size:
            self._largest_size = request.size
            self._largest = largest_saving(self._links, request.size)
        return request.saving / max(self._largest, request.saving) if request.saving > 0 else 0.0

    @method
    def relative_per_weight(self, request: CacheRequest) -> float:
        """Return the same for Δd over the room that the file takes."""
        density = request.saving / request.weight if request.weight else 0.0
        largest = max(self._largest_per_weight, density)
        if self._least_usual_size <= request.size <= self._most_usual_size:
            self._largest_per_weight = largest
        return density / largest if density else 0.0

    def _snapshot(self) -> Snapshot:
        return Snapshot(f"the largest Δd is {seconds(self._largest)}", np.empty(0, np.int64))

    def _link(self) -> None:
        pass  # it has no table

    def _join(self, host: Host | None) -> None:
        if host is None:
            raise InputError("a SavingScale weighs a helper's requests. Use it within a policy")
        core, catalog = host.core, host.description.catalog
        self._links = LinkParameters.from_buffer_copy(core.links)
        self._largest_size, core.weighs_delay = -1, True
        self._least_usual_size, self._most_usual_size = catalog.usual_sizes
        if catalog.sizes_known:
            self._largest_size = catalog.size_range[1]
            self._largest = largest_saving(core.links, self._largest_size)
            self._largest_per_weight = max(
                largest_saving(core.links, size) / max(weight_of(core, size), 1)
                for size in catalog.size_range
            )
