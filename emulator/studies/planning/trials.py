"""Trying one amount of storage, as a point of a sweep, while other searches try theirs.

A search is a generator that yields whenever it waits for runs. `Trials.complete` resumes it after
each run that ends, so the workers stay busy, and the answer does not depend on their number.
"""

import math
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from emulator import runner
from emulator.inputs.scenario import Scenario, load
from emulator.results.statistics import half_width
from emulator.studies.execution import Finished, saving
from emulator.studies.planning.storage import Storage
from emulator.studies.planning.target import Target
from emulator.studies.runs import PlannedRun, runs_of
from emulator.studies.store import RunStore
from emulator.studies.study import Point, describe
from emulator.studies.worker import Outcome
from emulator.support.errors import InputError
from emulator.support.readable import size

T = TypeVar("T")
Steps = Generator[None, None, T]


@dataclass(frozen=True)
class Trial:
    """Some storage, and how its replications went. The first seed's comes first."""

    storage: Storage
    finished: Finished
    target: Target

    @property
    def outcomes(self) -> list[Outcome]:
        return [outcome for _, outcome in self.finished]

    @property
    def is_replicated(self) -> bool:
        return len(self.finished) > 1

    @property
    def values(self) -> list[float]:
        return list(map(self.target.value, self.outcomes))

    @property
    def mean(self) -> float:
        return float(np.mean(self.values))

    @property
    def half_width(self) -> float:
        """Of the mean's 95% interval. It is NaN for a single run."""
        return half_width(self.values)

    @property
    def first_excess(self) -> float:
        return self.target.excess(self.outcomes[0])

    @property
    def excess(self) -> float:
        """By how much the worse end of the interval misses the target."""
        mean = float(np.mean(list(map(self.target.excess, self.outcomes))))
        return mean + self.half_width if self.is_replicated and mean < math.inf else mean

    @property
    def meets(self) -> bool:
        return self.is_replicated and self.excess <= 1e-12 * abs(self.target.limit)

    @property
    def lost(self) -> float:
        return float(np.mean(list(map(self.target.lost, self.outcomes))))

    @property
    def is_lost(self) -> bool:
        return any(map(self.target.is_lost, self.outcomes))

    @property
    def cold(self) -> float:
        return self.average("cold_miss_ratio")

    @property
    def has_viewers(self) -> bool:
        return "gave_up" in self.outcomes[0]["figures"]

    def average(self, metric: str) -> float:
        return float(np.mean([outcome["figures"][metric] or 0 for outcome in self.outcomes]))


class Trials:
    """The runs of a plan, with those that its folder holds already."""

    def __init__(self, scenario: Scenario, engine: str, target: Target, store: RunStore) -> None:
        self._scenario, self._engine, self.target, self._store = scenario, engine, target, store
        self._outcomes: dict[str, Outcome] = {}
        self._waiting: deque[PlannedRun] = deque()
        self._open: dict[str, Storage] = {}  # the runs that wait or are being done
        self.new_runs = 0

    @property
    def runs(self) -> int:
        return len(self._outcomes)

    def measure(self, storage: Storage, replications: int) -> Steps[Trial]:
        """Every trial takes the same seeds, in the same order."""
        scenario = load(self._scenario, storage.settings)
        runner.check(scenario, self._engine)
        runs = runs_of([Point({"storage": _amount(storage)}, scenario, self._engine, replications)])
        for run in runs:
            if run.id in self._outcomes or run.id in self._open:
                continue
            if saved := self._store.saved(run):
                self._outcomes[run.id] = saved
            else:
                self._open[run.id] = storage
                self._waiting.append(run)
        while any(run.id in self._open for run in runs):
            yield
        return Trial(storage, [(run, self._outcomes[run.id]) for run in runs], self.target)

    def complete(
        self, steps: Steps[T], jobs: int | None, scheduler: str | None, progress: runner.Progress
    ) -> T:
        """Do the runs that a search asks for, until it returns."""
        with closing(saving(self._waiting, self._store, jobs, scheduler)) as finishing:
            while True:
                try:
                    next(steps)
                except StopIteration as end:
                    result: T = end.value
                    return result
                amounts = dict.fromkeys(map(_amount, self._open.values()))
                total = self.runs + len(self._open)
                progress(f"trying {', '.join(amounts)}: run", self.runs, total)
                run, outcome = next(finishing)
                if "error" in outcome:
                    where = describe(self._open[run.id].settings)
                    raise InputError(f"{outcome['error']}\nFound at {where}.")
                self.target.value(outcome)  # so that a metric which runs lack is refused at once
                self._outcomes[run.id] = outcome
                del self._open[run.id]
                self.new_runs += 1


def _amount(storage: Storage) -> str:
    return "unlimited caches" if storage.is_unlimited else size(storage.total)


def together(*searches: Steps[Any]) -> Steps[list[Any]]:
    """Advance some searches side by side, and return what each returns."""
    results: dict[int, Any] = {}
    while True:
        for number, search in enumerate(searches):
            try:
                if number not in results:
                    next(search)
            except StopIteration as end:
                results[number] = end.value
        if len(results) == len(searches):
            return [results[number] for number in range(len(searches))]
        yield
