"""Workers on this machine: processes that read orders from a pipe and answer on another.

The standard library's pool would not do. It imports the user's script again in each worker, it
gives up every run when one worker dies, and its workers outlive a parent that is killed.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress

from emulator.studies.plan import Run
from emulator.studies.work import Outcome, perform

ATTEMPTS = 3
# Ctrl-C reaches every process of the terminal, and it is the parent's to handle.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from emulator.studies.local import serve; serve()"
)


def cores() -> int:
    """Return the cores that this process may use, which under Slurm is not all of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_processes(runs: list[Run], jobs: int) -> Iterator[Iterator[tuple[Run, Outcome]]]:
    """Yield the runs with their outcomes, as they finish."""
    workers = [_Worker() for _ in range(min(jobs, len(runs)))]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def attend(run: Run) -> tuple[Run, Outcome]:
        worker = idle.get()
        try:
            return run, worker.perform(run.order())
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        futures = [threads.submit(attend, run) for run in runs]
        yield (future.result() for future in as_completed(futures))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.dismiss()
        threads.shutdown()


class _Worker:
    """A process that is started when first needed, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._dismissed = False
        self._lock = threading.Lock()

    def perform(self, order: str) -> Outcome:
        code = 0
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._dismissed:
                    break
                process = self._process = self._process or _start()
            assert process.stdin and process.stdout
            with suppress(OSError, ValueError):
                print(order, file=process.stdin, flush=True)
                return dict(json.loads(process.stdout.readline()))
            self._process, code = None, _end(process)
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return {"error": f"its worker died {ATTEMPTS} times ({cause}). Check its use of memory"}

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if process := self._process:
                _end(process)


def _start() -> "subprocess.Popen[str]":
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)  # noqa: PTH100
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**threads, **os.environ, "PYTHONPATH": path},
    )


def _end(process: "subprocess.Popen[str]") -> int:
    """Close a worker's pipe, upon which it cleans up and exits, and return its exit status."""
    assert process.stdin and process.stdout
    with suppress(OSError):
        process.stdin.close()
    try:
        process.wait(timeout=2)
    except subprocess.TimeoutExpired:
        process.kill()
    process.stdout.close()
    return process.wait()


def serve() -> None:
    """Be a worker, until the parent closes the pipe or dies."""
    import shutil
    import tempfile

    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    # A user's policy may print or read, and must not do it on the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    scratch = tempfile.tempdir = tempfile.mkdtemp(prefix="cellcache-")
    orders: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in requests:
            orders.put(line)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)  # even in the middle of a run, for which nobody waits any more

    threading.Thread(target=listen, daemon=True).start()
    while True:
        outcome = perform(orders.get())
        sys.stdout.flush()
        with suppress(BrokenPipeError):
            print(json.dumps(outcome), file=answers, flush=True)
