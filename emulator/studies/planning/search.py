"""The search for the least storage at each place.

Runs with the same seed differ far less than seeds do. So a search *scouts* with the first seed
alone, and adds a *margin*: how far that seed lay from the worse end of the interval in the last
trial that had all its replications. Only the answer must then be replicated. The first margin is
that of unlimited caches. One place leads, and the others take its better margin before they
replicate.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulator.network.build import Network
from emulator.studies.planning.storage import Layout, Storage
from emulator.studies.planning.trials import Steps, Trial, Trials, together

FILLED = 0.05  # the `cold_miss_ratio` up to which caches count as filled
SETTLED = 0.001  # the same, below which a longer warm-up could not help
_CLOSE = 1.03  # two amounts that are as good as one
_CLOSE_IN_NOISE = 2  # the same, if the larger has less to spare than its interval's half-width
_NEAR = 4  # the same, near enough to the answer to measure the margin
_LEAST_STEP = 0.15  # of the bracket, since a metric may jump
_MOST_MISLED = 2  # times that scouting may be wrong, before every trial is replicated
_LONGEST_WARMUP, _LONGEST_VIEWING = 10**8, 200_000  # requests, and viewers
_QUICK = 5 * 10**6  # requests; a warm-up that takes a second or two

Settings = dict[str, Any]


@dataclass
class Found:
    """What a search found: the least storage that meets the target, or else unlimited caches."""

    where: str
    trial: Trial
    tried: list[Trial] = field(default_factory=list)  # from the smallest up
    too_little: int | None = None  # the most that misses, or is expected to; None if nothing did

    @property
    def counts(self) -> bool:
        return self.trial.meets and self.trial.cold <= FILLED


@dataclass
class Findings:
    found: list[Found]
    uncached: Trial
    unlimited: Trial
    late: Trial | None = None  # unlimited caches again, with the target as `output.target`

    def estimate(self, trial: Trial, found: Found) -> float:
        """Return a trial's mean over the seeds, or what that of a scouted one would be."""
        known = [t for t in (*found.tried, self.unlimited) if math.isfinite(t.half_width)]
        if trial.is_replicated or not known:
            return trial.mean
        like = min(known, key=lambda other: abs(other.values[0] - trial.mean))
        if like.values[0] > 0 and like.mean > 0 and trial.mean >= 0:  # so that it stays positive
            return min(
                trial.mean * like.mean / like.values[0], 1 if trial.target.is_ratio else math.inf
            )
        return trial.mean + like.mean - like.values[0]


def warmups_of(network: Network) -> list[Settings]:
    """Return the warm-ups to try, from the scenario's own up. A trace has no more to give."""
    scenario, workload = network.scenario, network.workload
    if workload.trace:
        return [{} if workload.warmup else {"workload.warmup": "50 %"}]
    longest = _LONGEST_VIEWING if scenario.video else _LONGEST_WARMUP
    start = max(workload.warmup - workload.settling, workload.requests)
    longer = [start * 10**power for power in range(1, 9) if start * 10**power <= longest]
    own = [{}] if workload.warmup or not longer else list[Settings]()
    return [*own, *({"workload.warmup": count} for count in longer)]


@dataclass
class Search:
    trials: Trials
    layout: Layout
    replications: int
    lead: Trial | None = None  # the answer of the place that leads, once it has one

    def everywhere(self, warmups: list[Settings]) -> Steps[Findings]:
        """Find the warm-up that unlimited caches need, and then search each place."""
        places, target = self.layout.places, self.trials.target
        nothing = self.layout.storage(places[0], 0).with_settings(warmups[0])
        uncached, (unlimited, warmups) = yield from together(
            self.trials.measure(nothing, 1), self._unlimited(places[-1], warmups, self.replications)
        )
        if uncached.first_excess <= 0:
            uncached = yield from self.trials.measure(nothing, self.replications)
        if uncached.meets:
            found = [Found(where, uncached) for where in places]
        else:
            # The place that leads is advanced first, so that no other waits for it in vain.
            searches = (self._at(where, warmups, unlimited) for where in reversed(places))
            found = (yield from together(*searches))[::-1]
        if unlimited.meets:
            unlimited = yield from self._warmer(unlimited, warmups[1:])
        findings = Findings(found, uncached, unlimited)
        if target.percentile and target.sign > 0 and target.limit and not unlimited.meets:
            held = unlimited.storage.with_settings({"output.target": f"{target.limit!r} s"})
            findings.late = yield from self.trials.measure(held, 1)
        return findings

    def _unlimited(
        self, where: str, warmups: list[Settings], runs: int, like: Trial | None = None
    ) -> Steps[tuple[Trial, list[Settings]]]:
        """Warm unlimited caches up for longer until they meet the target, or that cannot help.

        Return their trial, and the warm-ups from theirs on.
        """
        while True:
            storage = self.layout.unlimited(where).with_settings(warmups[0])
            trial = yield from self.trials.measure(storage, runs)
            is_warm = trial.cold <= SETTLED or len(warmups) == 1
            if _excess(trial, _margin(like or trial)) <= 0 or is_warm or (like or trial).is_lost:
                return trial, warmups
            warmups = warmups[1:]

    def _warmer(self, unlimited: Trial, warmups: list[Settings]) -> Steps[Trial]:
        """Show more of what unlimited caches could do, as far as that comes cheaply."""
        for warmup in warmups:
            is_quick = warmup["workload.warmup"] <= _QUICK and not unlimited.has_viewers
            if is_quick and unlimited.cold > SETTLED:
                storage = unlimited.storage.with_settings(warmup)
                unlimited = yield from self.trials.measure(storage, self.replications)
        return unlimited

    def _at(self, where: str, warmups: list[Settings], like: Trial) -> Steps[Found]:
        leads = where == self.layout.places[-1]
        runs = self.replications if leads else 1
        while True:
            top, warmups = yield from self._unlimited(where, warmups, runs, like)
            found = yield from _Bracket(self, where, warmups[0], top, like).narrow()
            if found.counts or not found.trial.meets or len(warmups) == 1:
                if leads:
                    self.lead = found.trial if found.trial.meets else like
                return found
            warmups = warmups[1:]


def _margin(trial: Trial) -> float:
    return trial.excess - trial.first_excess if trial.excess < math.inf else math.inf


def _excess(trial: Trial, margin: float) -> float:
    """Return a replicated trial's excess, or that which a scouted one is expected to have."""
    if trial.meets:
        return min(trial.excess, 0.0)
    return trial.excess if trial.is_replicated else trial.first_excess + margin


class _Bracket:
    """The trials at one place. They close in on the least storage from both sides."""

    def __init__(
        self, search: Search, where: str, warmup: Settings, top: Trial, like: Trial
    ) -> None:
        self._search, self._where, self._warmup, self._top = search, where, warmup, top
        self._smallest = search.layout.smallest(where).total
        self._tried = {top.storage.total: top}
        self._like = top if top.is_replicated else like  # the trial that gives the margin
        self._misled = 0

    def narrow(self) -> Steps[Found]:
        has_margin = False
        while True:
            tried = [self._tried[total] for total in sorted(self._tried)]
            enough = [trial for trial in tried if self._excess(trial) <= 0]
            is_scouting = self._misled < _MOST_MISLED
            top = tried[-1]
            if top.first_excess <= 0 and not (top.is_replicated or (enough and is_scouting)):
                yield from self._try(top.storage, scout=False)  # to be sure that there is an answer
                continue
            if not enough:
                return (yield from self._give_up())
            misses = [t for t in tried[: tried.index(enough[0])] if is_scouting or t.is_replicated]
            low = misses[-1] if misses else None
            sure = next((trial for trial in enough if trial.meets), None)
            storage = self._next(low, enough)
            if sure and (self._are_close(low, sure) or (sure is enough[0] and not storage)):
                return Found(self._where, sure, tried, low.storage.total if low else None)
            if not has_margin and (not storage or _is_within(low, enough[0], _NEAR)):
                has_margin = True
                yield from self._take_margin(storage or enough[0].storage)
            elif storage:
                yield from self._try(storage, scout=is_scouting)
            else:
                trial = yield from self._try(enough[0].storage, scout=False)
                self._misled += not trial.meets

    def _take_margin(self, storage: Storage) -> Steps[None]:
        """The last place leads: it replicates an amount near its answer, and the others wait."""
        search = self._search
        if self._where == search.layout.places[-1]:
            yield from self._try(storage, scout=False)
        else:
            while not search.lead:
                yield
            self._like = search.lead

    def _are_close(self, low: Trial | None, high: Trial) -> bool:
        """Tell whether less storage than `high` is hardly any less, or is lost in the noise."""
        is_in_noise = -self._excess(high) <= self._like.half_width
        return _is_within(low, high, _CLOSE_IN_NOISE if is_in_noise else _CLOSE)

    def _excess(self, trial: Trial) -> float:
        return _excess(trial, _margin(self._like))

    def _try(self, storage: Storage, scout: bool) -> Steps[Trial]:
        runs = 1 if scout else self._search.replications
        trial = self._tried[storage.total] = yield from self._search.trials.measure(storage, runs)
        # Where the metric jumps, the seeds fall on both sides, and such a margin fits nowhere else.
        if not scout and (trial.meets or self._top.first_excess + _margin(trial) <= 0):
            self._like = trial
        return trial

    def _storage(self, log_total: float) -> Storage:
        storage = self._search.layout.storage(self._where, math.exp(log_total))
        return storage.with_settings(self._warmup)

    def _next(self, low: Trial | None, enough: list[Trial]) -> Storage | None:
        """Return what to try between a miss and the least that is enough, unless they are close."""
        high = enough[0]
        bottom, top = math.log(low.storage.total if low else self._smallest), _log(high)
        if self._are_close(low, high):
            return None
        if low:
            fall = self._excess(low) - self._excess(high)
            # A shorter step than this, as a share of the bracket, would be lost in the noise.
            step = np.nan_to_num(self._like.half_width) / fall
            step = min(step, 0.9 * math.log(_CLOSE_IN_NOISE) / (top - bottom), 0.5)
            share = self._excess(low) / fall + step / 2 if math.isfinite(fall) else 0.5
            step = max(step, _LEAST_STEP)
            share = min(max(share, step), 1 - step)
        elif len(enough) > 1 and top > bottom:  # go on along the line through two that are enough
            slope = (self._excess(high) - self._excess(enough[1])) / (_log(enough[1]) - top)
            reach = -self._excess(high) / slope / (top - bottom) if slope > 0 else 1
            share = min(max(1 - reach, 0), 1 - _LEAST_STEP)
        else:
            share = 0.5
        least = low.storage.total + 1 if low else 0
        guesses = (self._storage(bottom + part * (top - bottom)) for part in (share, 0.5, 0))
        return next((each for each in guesses if least <= each.total < high.storage.total), None)

    def _give_up(self) -> Steps[Found]:
        """Even unlimited caches miss the target here. Scout two amounts, to draw a curve."""
        if len(self._tried) == 1:
            bottom, top = math.log(self._smallest), _log(self._top)
            amounts = (self._storage(bottom + share * (top - bottom)) for share in (1 / 3, 2 / 3))
            lower = [each for each in amounts if each.total < self._top.storage.total]
            yield from together(*(self._try(storage, scout=True) for storage in lower))
        tried = [self._tried[total] for total in sorted(self._tried)]
        return Found(self._where, tried[-1], tried)


def _is_within(low: Trial | None, high: Trial, factor: float) -> bool:
    return low is not None and high.storage.total <= factor * low.storage.total


def _log(trial: Trial) -> float:
    return math.log(trial.storage.total)
