"""A file's bytes, unpacked. Compression is told from the content, never from the name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import pyarrow as pa

from emulator.support.checksum import summed_on_the_way
from emulator.support.errors import InputError

BLOCK_BYTES = 1 << 20

_SIGNATURES = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18\x04\0\0\0",  # the second is pzstd's
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_FAULTS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class _Streams(io.RawIOBase):
    """Packed streams that follow one another, perhaps with zeros between them.

    `bz2.open` and `lzma.open` take a later stream that they cannot read for the end of the file.
    """

    def __init__(self, file: BinaryIO, new_unpacker: Callable[[], Any]) -> None:
        self._file, self._new_unpacker, self._unpacker = file, new_unpacker, new_unpacker()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = b""
        while not content:
            packed = b""
            if self._unpacker.eof:
                packed = self._unpacker.unused_data
                while not (packed := packed.lstrip(b"\0")):
                    if not (packed := self._file.read(1 << 16)):
                        return 0
                self._unpacker = self._new_unpacker()
            elif self._unpacker.needs_input and not (packed := self._file.read(1 << 16)):
                raise EOFError("it ends within a stream")
            content = self._unpacker.decompress(packed, len(buffer))
        buffer[: len(content)] = content
        return len(content)


_UNPACKERS: dict[str, Any] = {
    "gzip": gzip.open,
    "bzip2": lambda file: io.BufferedReader(_Streams(file, bz2.BZ2Decompressor)),
    "xz": lambda file: io.BufferedReader(_Streams(file, lzma.LZMADecompressor)),
    "zstd": lambda file: pa.CompressedInputStream(file, "zstd"),
}


def compression_of(path: Path) -> str | None:
    """Return "gzip", "bzip2", "xz", "zstd" or "zip", or None for a plain file or a folder."""
    if path.is_dir():
        return None
    try:
        with path.open("rb") as file:
            start = file.read(10)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path") from None
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), None)


def is_workbook(path: Path) -> bool:
    if compression_of(path) != "zip":
        return False
    with _explained(path), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def byte_blocks(path: Path, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """Yield the content in blocks of `size` bytes; only the last may be shorter."""
    kind = compression_of(path)
    with _explained(path), ExitStack() as stack:
        stream = stack.enter_context(path.open("rb"))
        if kind == "zip":
            stream = stack.enter_context(_only_member(path, zipfile.ZipFile(stream)))
        elif kind:
            stream = stack.enter_context(_UNPACKERS[kind](stream))
        blocks = iter(lambda: stream.read(size), b"")
        yield from blocks if kind else summed_on_the_way(path, blocks)


def first_bytes(path: Path, count: int = 1 << 16) -> bytes:
    return next(byte_blocks(path, count), b"")


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the whole content, for a format that cannot be streamed."""
    blocks = []
    for block in byte_blocks(path):
        blocks.append(block)
        if len(blocks) * BLOCK_BYTES > limit + BLOCK_BYTES:
            raise InputError(
                f"{path}: a file of this format may hold {limit / 1e6:,.0f} MB. Save it as CSV"
            )
    return b"".join(blocks)


def _only_member(path: Path, archive: zipfile.ZipFile) -> Any:
    names = [
        member.filename
        for member in archive.infolist()
        # macOS adds hidden files to the archives that it makes.
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if "mimetype" in names:
        raise InputError(f"{path}: OpenDocument files are not read. Save it as xlsx or CSV")
    if len(names) != 1:
        raise InputError(
            f"{path}: the archive holds {len(names)} files {names[:5]}. Unpack it and name one"
        )
    try:
        return archive.open(names[0])
    except (RuntimeError, NotImplementedError):
        raise InputError(
            f"{path}: the archive is encrypted or packed in an unusual way. Unpack it first"
        ) from None


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise InputError(
            f"{path}: the file is cut off or damaged ({error}). Copy or download it again"
        ) from None
