"""The greedy algorithms: add the best copy, again and again.

The objective is a sum over files, so a new copy changes the gains of that file alone. Those are
computed afresh. Any other file's best gain can only fall, when a cache fills, and is checked
when it reaches the top of the heap. So this laziness needs no submodularity, which unequal SNRs
or a quick backhaul would break.
"""

import heapq
from typing import NamedTuple

import numpy as np

from emulator.caching.placement.placement import Placement
from emulator.caching.placement.problem import Problem
from emulator.network.radio.idle_delay import NOBODY

_FIRST_BATCH = 256
_NO_WEIGHT = 1e-30  # stands for 0 as a divisor


class Variant(NamedTuple):
    counts_hits: bool = False  # and not delay
    per_weight: bool = False  # a gain is divided by the room that the copy takes
    overfills: bool = False  # a cache takes copies until it is full or more than full


VARIANTS = {
    "greedy-ad": Variant(),
    "greedy-hr": Variant(counts_hits=True),
    "iga": Variant(per_weight=True, overfills=True),
    "greedy-size": Variant(per_weight=True),
}


def greedy(problem: Problem, helpers: list[int], placed: Placement, variant: Variant) -> Placement:
    """Fill these helpers, given what others hold. A copy that would add delay is never made."""
    return _Greedy(problem, helpers, variant).run(placed)


class _Candidate:
    """A file that has been looked at. The arrays have an entry for each helper."""

    __slots__ = ("gains", "holds", "number", "scale", "size", "weights")
    number: int
    size: int
    holds: np.ndarray
    gains: np.ndarray
    weights: np.ndarray
    scale: np.ndarray | float  # turns a gain into what the heap is ordered by


class _Greedy:
    """Files are named by their rank here, so that the more popular one wins a tie."""

    def __init__(self, problem: Problem, helpers: list[int], variant: Variant) -> None:
        self._problem, self._variant = problem, variant
        self._objective = problem.misses if variant.counts_hits else problem.delays
        self._room = np.full(len(problem.capacities), -1)
        self._room[helpers] = problem.capacities[helpers]
        self._heap: list[tuple[float, int, int]] = []  # minus the score, the rank, the helper
        self._files: dict[int, _Candidate] = {}
        self._waiting = np.arange(len(problem.ranking))  # not on the heap yet
        self._upper_bound = np.inf  # on the score of any file that waits
        self._batch = _FIRST_BATCH

    def run(self, placed: Placement) -> Placement:
        self._start_from(placed)
        helpers, files = [], []
        while self._heap or len(self._waiting):
            if not self._heap or -self._heap[0][0] < self._upper_bound:
                self._push_batch()
                continue
            _, rank, helper = heapq.heappop(self._heap)
            file = self._files.get(rank) or self._make_candidate(rank, ())
            if helper != NOBODY and self._fits(self._room[helper], file.weights[helper]):
                self._room[helper] -= file.weights[helper]
                file.holds[helper] = True
                file.gains = self._objective.update_gains(file.gains, file.holds, file.size, helper)
                helpers.append(helper)
                files.append(file.number)
            self._push_best_copy(rank, file)
        return Placement.of(helpers, files)

    def _start_from(self, placed: Placement) -> None:
        holders, ranking = placed.holders(), self._problem.ranking
        held = np.isin(ranking, list(holders))
        for rank in np.flatnonzero(held).tolist():
            self._push_best_copy(rank, self._make_candidate(rank, holders[ranking[rank]]))
        self._waiting = self._waiting[~held]

    def _make_candidate(self, rank: int, holders: tuple[int, ...]) -> _Candidate:
        problem, file = self._problem, _Candidate()
        number = problem.ranking[rank : rank + 1]
        file.number, file.size = int(number[0]), int(problem.sizes(number)[0])
        file.holds = self._objective.holds(holders)
        file.gains = self._objective.gains(file.holds, file.size)
        weights = problem.weights(number)[0]
        file.weights, file.scale = weights[problem.unit_of], problem.popularity[file.number]
        if self._variant.per_weight:
            file.scale /= np.maximum(weights / problem.mean_weights, _NO_WEIGHT)[problem.unit_of]
        self._files[rank] = file
        return file

    def _push_best_copy(self, rank: int, file: _Candidate) -> None:
        """Put a file's best copy on the heap, or forget the file if no copy fits and helps."""
        free = self._fits(self._room, file.weights) & ~file.holds
        scores = np.where(free, file.gains * file.scale, -1.0)
        helper = int(scores.argmax())
        if scores[helper] >= 0:
            heapq.heappush(self._heap, (-float(scores[helper]), rank, helper))
        else:
            del self._files[rank]

    def _fits(self, room: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return room > 0 if self._variant.overfills else room >= weights

    def _push_batch(self) -> None:
        """Move the most promising of the waiting files to the heap, and drop the hopeless."""
        scores = self._first_scores(self._waiting)
        waiting, scores = self._waiting[scores >= 0], scores[scores >= 0]
        # A bound that fell means that a cache filled, not that the last batch was too small.
        if scores.max(initial=-np.inf) >= self._upper_bound:
            self._batch *= 2
        in_batch = np.ones(len(waiting), np.bool_)
        if len(waiting) > self._batch:
            cut = np.partition(scores, -self._batch)[-self._batch]
            in_batch = scores > cut
            in_batch[np.flatnonzero(scores == cut)[: self._batch - in_batch.sum()]] = True
        for score, rank in zip(scores[in_batch].tolist(), waiting[in_batch].tolist(), strict=True):
            heapq.heappush(self._heap, (-score, rank, NOBODY))
        self._waiting, self._upper_bound = (
            waiting[~in_batch],
            scores[~in_batch].max(initial=-np.inf),
        )

    def _first_scores(self, ranks: np.ndarray) -> np.ndarray:
        """Return an upper bound on each file's first copy's score; -1 if it fits nowhere."""
        problem, first_gains = self._problem, self._objective.first_gains
        files = problem.ranking[ranks]
        sizes, best = problem.sizes(files), np.full(len(ranks), -1.0)
        for unit, weights in enumerate(problem.weights(files).T):
            room = np.where(problem.unit_of == unit, self._room, -1)
            has_room = self._fits(room, weights.min(initial=np.iinfo(np.int64).max))
            if not has_room.any():
                continue
            gains = np.interp(sizes, first_gains.knots, first_gains.values[:, has_room].max(1))
            if self._variant.per_weight:
                gains /= np.maximum(weights / problem.mean_weights[unit], _NO_WEIGHT)
            scores = gains * problem.popularity[files]
            np.maximum(best, scores, out=best, where=self._fits(room.max(), weights))
        return best
