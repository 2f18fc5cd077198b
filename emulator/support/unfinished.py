"""The folders in which writes are staged, and what to do with those that a killed process left.

A folder's name holds its owner: the machine, the process id, and when that process started.
"""

import logging
import os
import re
import shutil
import socket
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
import xxhash

_NAME = re.compile(
    r"\.unfinished-(?:(?P<machine>[0-9a-f]{12})-(?P<pid>\d{1,9})-(?P<start>\d+)-[0-9a-f]{8}"
    r"|[0-9a-f]{12})"  # earlier versions named no owner
)
_MOST_NAMED = 10


def new_name() -> str:
    own = psutil.Process()
    return f".unfinished-{_machine()}-{own.pid}-{_start(own)}-{os.urandom(4).hex()}"


@cache  # a sweep writes thousands of files into one folder
def clear_up(folder: Path) -> None:
    """Remove the folders whose owner is gone, and warn of those whose owner may be.

    A process does this once for each `folder`, which is an absolute path.
    """
    try:
        names = sorted(os.listdir(folder))  # noqa: PTH208 (a Path for each would be slow)
    except OSError:  # it is new, or may be written to but not listed
        return
    left = []
    for found in filter(None, map(_NAME.fullmatch, names)):
        path, is_alive = folder / found[0], _is_owner_alive(found)
        if is_alive is False:
            shutil.rmtree(path, ignore_errors=True)
        if not is_alive and path.is_dir():
            left.append(path.name)
    if left:
        more = f" and {len(left) - _MOST_NAMED:,} more" * (len(left) > _MOST_NAMED)
        logging.getLogger("cellcache").warning(
            "%s: it holds the unfinished output of another command: %s. Delete that, unless the "
            "command is still running, perhaps on another machine",
            folder,
            ", ".join(left[:_MOST_NAMED]) + more,
        )


def _is_owner_alive(name: re.Match[str]) -> bool | None:
    """Return None if that cannot be told."""
    if name["machine"] != _machine():
        return None
    try:
        process = psutil.Process(int(name["pid"]))
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Another start is no proof that the id was reused: setting the clock changes it too.
        return True if _start(process) == int(name["start"]) else None
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return None


def _start(process: psutil.Process) -> int:
    return int(process.create_time())


@cache
def _machine() -> str:
    """Return a mark that processes share only if they see each other under the same ids."""
    marks: list[object] = [socket.gethostname(), sys.platform]  # WSL has its host's name
    # Linux hosts may have one name, a container has ids of its own, and other users' processes
    # may be hidden.
    with suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_bytes())
    with suppress(OSError):
        marks += [Path("/proc/self/ns/pid").readlink(), Path("/proc/self").stat().st_uid]
    return xxhash.xxh3_64_hexdigest(repr(marks).encode())[:12]
