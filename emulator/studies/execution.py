"""Doing the runs that a folder lacks, here or on a cluster."""

import logging
from collections import deque
from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

from emulator.inputs.plugins.loading import importing
from emulator.runner import Progress
from emulator.studies.cluster import on_cluster
from emulator.studies.local import on_processes
from emulator.studies.runs import PlannedRun, check, runs_of
from emulator.studies.store import RunStore
from emulator.studies.study import Study
from emulator.studies.worker import Outcome
from emulator.support.errors import InputError

MAX_JOBS = 1024

Finished = list[tuple[PlannedRun, Outcome]]

_log = logging.getLogger("cellcache")


class Executed(NamedTuple):
    studies: list[Finished]
    new_runs: int  # those that finished this time


def execute(
    studies: list[Study],
    store: RunStore,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Executed:
    """Return every run of each study with its outcome. A run that studies share is done once."""
    check_workers(jobs, scheduler)
    plans = [runs_of(study.points) for study in studies]
    outcomes = {run.id: saved for runs in plans for run in runs if (saved := store.saved(run))}
    missing: dict[str, PlannedRun] = {}
    for study, runs in zip(studies, plans, strict=True):
        lacking = [run for run in runs if run.id not in outcomes and run.id not in missing]
        check(study, lacking, progress)
        missing |= {run.id: run for run in sorted(lacking, key=lambda run: run.replication)}

    if not missing:
        store.open([])
    else:
        progress("running", 0, len(missing))
        with closing(saving(deque(missing.values()), store, jobs, scheduler)) as finishing:
            for done, (run, outcome) in enumerate(finishing, 1):
                outcomes[run.id] = outcome
                progress("running", done, len(missing))
    new_runs = sum("error" not in outcomes[key] for key in missing)
    return Executed([[(run, outcomes[run.id]) for run in runs] for runs in plans], new_runs)


def saving(
    waiting: deque[PlannedRun], store: RunStore, jobs: int | None, scheduler: str | None
) -> Generator[tuple[PlannedRun, Outcome], None, None]:
    """Do the waiting runs, and yield each once it is saved. The caller may then add more."""
    with on_cluster(waiting, scheduler) if scheduler else on_processes(waiting, jobs) as finishing:
        store.open(waiting)
        for run, outcome in finishing:
            store.save(run, outcome)
            yield run, outcome


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if importing:  # each worker would import that file too, and start a sweep of its own
        raise InputError(
            "a sweep cannot start while a scenario imports this file. Put it under "
            'if __name__ == "__main__":'
        )
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs {jobs}: give a number of processes from 1 to {MAX_JOBS:,}")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler: the address is empty. Give one like tcp://HOST:8786")
    if scheduler and jobs:
        _log.warning("--jobs is not used with --scheduler: the cluster's workers do the runs.")
