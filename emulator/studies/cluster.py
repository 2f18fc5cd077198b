"""Workers of a Dask cluster. They share no disk with us, so input files travel with the work."""

import logging
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import xxhash

from emulator.inputs.scenario.code import local_imports
from emulator.inputs.scenario.files import code_values, file_values
from emulator.studies.runs import PlannedRun
from emulator.studies.worker import Outcome, run_job
from emulator.support.bundled import bundled
from emulator.support.checksum import checksum, files_in
from emulator.support.errors import InputError
from emulator.support.output import new_file
from emulator.support.overlap import keep_to_one_core

CONNECT_SECONDS = 4
_PIECE = 32 << 20

_log = logging.getLogger("cellcache")


@contextmanager
def on_cluster(
    waiting: deque[PlannedRun], scheduler: str
) -> Iterator[Iterator[tuple[PlannedRun, Outcome]]]:
    """Yield the runs with their outcomes, until none waits."""
    with _connect(scheduler) as client:
        if not client.nthreads():
            _log.warning("The scheduler has no workers yet. The sweep waits for them.")
        yield _outcomes(client, waiting, scheduler)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler: Dask is not installed. Install cellcache with its extra `cluster`"
        ) from None
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answered within {CONNECT_SECONDS} s. "
            "Check the address, or start one with `dask scheduler`"
        ) from None
    except (ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"--scheduler {scheduler}: {error}. Give the address that `dask scheduler` prints, "
            "like tcp://HOST:8786"
        ) from None


def _outcomes(
    client: Any, waiting: deque[PlannedRun], scheduler: str
) -> Iterator[tuple[PlannedRun, Outcome]]:
    from distributed import KilledWorker, as_completed

    @cache
    def upload(path: Path) -> list[Any]:
        # Unlike scattered data, a task's argument survives the death of the worker that held it.
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            pieces = iter(lambda: file.read(_PIECE), b"")
            return [client.submit(bytes, piece, pure=False) for piece in pieces]

    def submit(run: PlannedRun) -> Any:
        uploads = [
            [key, folder, run.files[key].name, {name: upload(file) for name, file in files.items()}]
            for key, folder, files in _users_files(run)
        ]
        return client.submit(_run_job_there, run.job(), uploads, pure=False)

    def outcome(future: Any) -> Outcome:
        try:
            return dict(future.result())
        except KilledWorker:
            return {"error": "it kept killing its worker. Check its use of memory"}
        except Exception as error:
            if future.cancelled() or client.status != "running":
                raise ConnectionError(
                    f"--scheduler {scheduler}: the scheduler went away. The finished runs are "
                    "saved: run the same command again"
                ) from None
            return {"error": f"on the cluster: {type(error).__name__}: {error}"}

    pending: dict[Any, PlannedRun] = {}
    suspects: list[PlannedRun] = []
    finishing = as_completed(loop=client.loop)
    while waiting or pending or suspects:
        while waiting:
            finishing.add(future := submit(run := waiting.popleft()))
            pending[future] = run
        if not pending:
            # Dask blames every run that a dying worker was given. Alone, only the culprit fails.
            yield (run := suspects.pop(0)), outcome(submit(run))
            continue
        run = pending.pop(future := next(finishing))
        if future.status == "error" and isinstance(future.exception(), KilledWorker):
            suspects.append(run)
        else:
            yield run, outcome(future)
        future.release()


def _users_files(run: PlannedRun) -> Iterator[tuple[str, str, dict[str, Path]]]:
    """Yield each key whose files a worker lacks, a folder for them, and them by their places."""
    for name, section, key, kind in file_values(run.table):
        if not (kind and section[key] in bundled(kind)):
            path = run.files[name]
            files = {file.relative_to(path.parent).as_posix(): file for file in files_in(path)}
            yield name, run.checksums[name], files
    for name, _, _ in code_values(run.table):
        if name in run.files:
            modules = [run.files[name], *local_imports(run.files[name])]
            folder = xxhash.xxh3_128_hexdigest("".join(map(checksum, modules)).encode())
            yield name, folder, {module.name: module for module in modules}


def _run_job_there(job: str, uploads: list[list[Any]]) -> Outcome:
    """On a worker: write the input files that it does not have yet, and run."""
    from distributed import get_worker

    keep_to_one_core()
    places = {}
    for key, digest, name, files in uploads:
        folder = Path(get_worker().local_directory, "cellcache", digest)
        for member, pieces in files.items():
            if not (folder / member).exists():
                _receive(folder / member, pieces)
        places[key] = str(folder / name)
    return run_job(job, places)


def _receive(path: Path, pieces: list[bytes]) -> None:
    try:
        with new_file(path) as draft, draft.open("wb") as file:
            file.writelines(pieces)
    except OSError:
        # Another thread may have been quicker, and Windows replaces no file that is being read.
        if not path.exists():
            raise
