"""Workers on this machine, which are loky's processes.

Unlike the standard library's, they do not import the user's script again. Each has an executor of
its own, because an executor gives up all its runs when one of its processes dies.
"""

import os
import re
import shutil
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager, suppress

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from emulator.studies.runs import PlannedRun
from emulator.studies.worker import Outcome, run_job
from emulator.support.overlap import keep_to_one_core

ATTEMPTS = 3
_FILES_PER_WORKER = 8  # the ends of its executor's pipes
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONSAFEPATH": "1",  # a user's random.py must not stand in for Python's
    "PYTHONUNBUFFERED": "1",  # a worker is killed in the end, and what it printed must be out
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # a larger run is no leak
}


@contextmanager
def on_processes(
    waiting: deque[PlannedRun], jobs: int | None
) -> Iterator[Iterator[tuple[PlannedRun, Outcome]]]:
    """Yield the runs with their outcomes, until none waits. By default, each core has a job."""
    with ExitStack() as cleanup:
        yield _outcomes(waiting, jobs or cpu_count(), cleanup)


def _outcomes(
    waiting: deque[PlannedRun], jobs: int, cleanup: ExitStack
) -> Iterator[tuple[PlannedRun, Outcome]]:
    scratch = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cellcache-"))
    _allow_open_files(_FILES_PER_WORKER * jobs + 256)
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[Outcome], tuple[ProcessPoolExecutor, PlannedRun, int]] = {}

    def submit(
        run: PlannedRun, worker: ProcessPoolExecutor | None = None, attempt: int = 1
    ) -> None:
        if worker is None:
            worker = _start_worker(scratch)
            cleanup.callback(worker.shutdown, kill_workers=True)
        try:
            running[worker.submit(run_job, run.job())] = worker, run, attempt
        except BrokenProcessPool:  # it died between two runs
            submit(run, None, attempt)

    def submit_waiting() -> None:
        while waiting and len(running) < jobs:
            submit(waiting.popleft(), idle.pop() if idle else None)

    submit_waiting()
    while running:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            worker, run, attempt = running.pop(future)
            try:
                outcome = future.result()
            except BrokenProcessPool as death:
                if attempt < ATTEMPTS:
                    submit(run, None, attempt + 1)
                    continue
                outcome = _failure(death)
            idle.append(worker)
            submit_waiting()  # so that no worker waits for the caller
            yield run, outcome
            submit_waiting()


def _allow_open_files(count: int) -> None:
    """Raise the soft limit, whose usual 1,024 would not do for a machine of 150 cores."""
    with suppress(ImportError):  # Windows has no such limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )


def _failure(death: Exception) -> Outcome:
    cause = ""
    if match := re.search(r"\((-?\d+)\)}", str(death)):  # loky's message has `{SIGKILL(-9)}`
        code = int(match[1])
        cause = f" ({signal.strsignal(-code)})" if code < 0 else f" (exit status {code})"
    return {"error": f"its worker died {ATTEMPTS} times{cause}. Check its use of memory"}


def _start_worker(scratch: str) -> ProcessPoolExecutor:
    # Ctrl-C reaches every process of the terminal, and it is the parent's to handle. So the
    # worker ignores it first, before it spends seconds on importing this module.
    worker = ProcessPoolExecutor(
        max_workers=1,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env=_ENVIRONMENT | dict(os.environ),
    )
    worker.submit(_prepare, os.getpid(), scratch)
    return worker


def _prepare(parent: int, scratch: str) -> None:
    """Set up a new worker, so that it leaves no process or file behind a killed parent."""
    os.dup2(2, 1)  # a user's policy may print, but the standard output is the parent's
    tempfile.tempdir = scratch
    keep_to_one_core()

    def follow_parent() -> None:
        while (found := psutil.Process().parent()) and found.pid == parent:
            time.sleep(0.2)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)  # even in the middle of a run, for which nobody waits any more

    threading.Thread(target=follow_parent, daemon=True).start()
