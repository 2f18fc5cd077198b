"""The workload's blocks, as one request after another."""

import itertools
from collections.abc import Iterator

from emulator.agents.messages import NO_NUMBER, Request
from emulator.caching.rounds import NO_ROUND, classify_drawn_round, classify_latest_round
from emulator.caching.store import Store
from emulator.network.build import Network
from emulator.network.workload import Block


class Arrivals:
    """Iterates over the time, the user and the request of each arrival.

    Those of `workload.settle` come first, with negative numbers.
    """

    def __init__(self, network: Network, stores: list[Store], blocks: Iterator[Block]) -> None:
        self._network, self._blocks = network, blocks
        self._stores = [stores[cache].address for cache in network.helper_sites]
        self._cells = {name: helper for helper, name in enumerate(network.helpers)}
        self._files: list[int] = []  # of the block in hand
        self._place = 0  # of the latest arrival within that block

    def __iter__(self) -> Iterator[tuple[float, int, Request]]:
        names, coverage, settling = self._network.helpers, None, self._network.workload.settling
        numbers = itertools.chain(range(-settling - 1, NO_NUMBER), itertools.count())
        for block in self._blocks:
            if block.coverage is not coverage:
                coverage = block.coverage
                starts, snrs = coverage.starts.tolist(), tuple(coverage.snrs.tolist())
                helpers = tuple([names[helper] for helper in coverage.helpers.tolist()])
                has_any = coverage.received.any()  # else one zero will do for millions of links
                received = tuple(coverage.received.tolist()) if has_any else (0.0,) * len(snrs)
                places = list(zip(*coverage.places.T.tolist(), strict=True))
            self._files = block.files.tolist()
            columns = (block.times, block.users, block.sizes, block.fetcher_draws, block.locations)
            rows = zip(itertools.count(), self._files, *(column.tolist() for column in columns))
            for self._place, file, time, user, size, draw, location in rows:
                near = slice(starts[location], starts[location + 1])
                yield time, user, Request(
                    next(numbers), file, size, user, helpers[near], snrs[near], time, draw,
                    places[location], received[near],
                )  # fmt: skip

    def classify_round(self, request: Request) -> int:
        """Look into every cache, as a measuring instrument may and no agent does."""
        if not request.helpers:
            return NO_ROUND
        workload, helper = self._network.workload, self._cells[request.helpers[0]]
        stores, place = self._stores, self._place
        if not workload.in_rounds:
            return classify_latest_round(stores, len(stores), helper, request.file, request.time)
        if helper != workload.cells[0] or place + len(workload.cells) > len(self._files):
            return NO_ROUND
        return classify_drawn_round(
            stores, len(stores), self._files, place, len(workload.cells), request.time
        )
