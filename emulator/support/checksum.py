"""Checksums that tell whether an input file has changed."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import xxhash

_last_read: dict[tuple[int | Path, ...], str] = {}


def files_in(path: Path) -> list[Path]:
    """Return a file itself, or the data files of a folder, with part-2 before part-10."""
    if not path.is_dir():
        return [path]
    # Spark and its relatives keep their own records under names that start with . or _.
    names = (file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file())
    shown = [name for name in names if not re.search(r"(^|/)[._]", name)]
    shown.sort(key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(20), name))
    return [path / name for name in shown]


def summed_on_the_way(path: Path, blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Pass on all the bytes of a file, so that its next `checksum` need not read it again."""
    identity, digest = _identity(path), xxhash.xxh3_128()
    for block in blocks:
        digest.update(block)
        yield block
    _last_read[identity] = digest.hexdigest()


def _identity(path: Path) -> tuple[int | Path, ...]:
    status = path.stat()
    file = status.st_ino or path.resolve()  # some drives on Windows number no files
    return status.st_dev, file, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def checksum(path: Path) -> str:
    """Return the XXH3-128 digest of a file or a folder, which is too quick to slow a replay."""
    if known := _last_read.pop(_identity(path), None):
        return known
    digest = xxhash.xxh3_128()
    buffer = memoryview(bytearray(1 << 18))
    for member in files_in(path):
        if member != path:
            digest.update(os.fsencode(member.relative_to(path).as_posix()))
        with member.open("rb", buffering=0) as file:
            while count := file.readinto(buffer):
                digest.update(buffer[:count])
    return digest.hexdigest()
