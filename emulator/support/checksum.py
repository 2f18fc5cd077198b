"""Checksums that tell whether an input file has changed."""

from pathlib import Path

import xxhash


def checksum(path: Path) -> str:
    """Return the file's XXH3-128 digest, which is quick enough not to slow a replay."""
    digest = xxhash.xxh3_128()
    buffer = memoryview(bytearray(1 << 18))
    with path.open("rb", buffering=0) as file:
        while count := file.readinto(buffer):
            digest.update(buffer[:count])
    return digest.hexdigest()
