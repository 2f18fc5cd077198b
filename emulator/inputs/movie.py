"""The ladder and the segments of a video: from the keys of [video], or a file in Sabre's format."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emulator.inputs.scenario.schema.video import MAX_RUNGS, MAX_SEGMENTS, Video
from emulator.inputs.tables.compression import read_bytes
from emulator.inputs.tables.text import marked_encoding
from emulator.support.errors import InputError

MAX_BYTES = 50_000_000
_KEYS = ("segment_duration_ms", "bitrates_kbps", "segment_sizes_bits")


class Movie(NamedTuple):
    """What all titles have in common."""

    bitrates: tuple[int, ...]  # in bit/s, rising
    segment_s: float
    sizes: np.ndarray  # in bytes: a row for each segment, and a column for each rung

    @property
    def length_s(self) -> float:
        return len(self.sizes) * self.segment_s

    @property
    def facts(self) -> dict[str, Any]:
        """What a run's summary keeps of it."""
        count, ladder = len(self.sizes), list(self.bitrates)
        return {"segment_s": self.segment_s, "segments": count, "bitrates_bit_per_s": ladder}


def movie_of(video: Video) -> Movie:
    if video.movie is None:
        sizes = np.rint(np.array(video.bitrates) * video.segment).clip(1).astype(np.int64)
        bitrates = tuple(round(8 * rate) for rate in video.bitrates)
        return Movie(bitrates, video.segment, np.tile(sizes, (video.segments, 1)))
    path = Path(video.movie)
    try:
        movie = _movie_in(_json_in(path))
        video.check_segment(movie.segment_s, "video.movie")
    except ValueError as error:
        named = str(error).startswith(str(path))
        raise InputError(str(error) if named else f"{path}: {error}") from None
    return movie


def _json_in(path: Path) -> Any:
    data = read_bytes(path, MAX_BYTES)
    text = data.decode(marked_encoding(data) or "utf-8", "replace").lstrip("\ufeff")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        found = text[error.pos :].strip().partition("\n")[0][:30]
        raise ValueError(
            f"line {error.lineno}: JSON cannot {f'go on with {found!r}' if found else 'end here'}. "
            f"A movie is one object with {', '.join(_KEYS)}, without comments or trailing commas"
        ) from None
    except RecursionError:
        raise ValueError("its lists are nested too deeply for a movie") from None


def _movie_in(table: Any) -> Movie:
    for key in _KEYS:
        if not isinstance(table, dict) or key not in table:
            raise ValueError(f"it has no {key}. A movie is one object with {', '.join(_KEYS)}")
    duration, ladder, rows = (table[key] for key in _KEYS)
    (duration,) = _numbers([duration], _KEYS[0], 1e10)
    bitrates = [round(1000 * rate) for rate in _numbers(ladder, _KEYS[1], 1e8)]
    if not 0 < len(bitrates) <= MAX_RUNGS or len(set(bitrates)) < len(bitrates):
        problem = "lists a bitrate twice, or too many" if bitrates else "is an empty ladder"
        raise ValueError(f"{_KEYS[1]} {problem}. Give from 1 to {MAX_RUNGS} that differ")
    if not isinstance(rows, list) or not 0 < len(rows) <= MAX_SEGMENTS:
        raise ValueError(f"{_KEYS[2]} must have a list for each of 1 to {MAX_SEGMENTS:,} segments")
    bits = [list(_numbers(row, f"{_KEYS[2]}[{n}]", 1e15)) for n, row in enumerate(rows)]
    for number, row in enumerate(bits):
        if len(row) != len(bitrates):
            raise ValueError(
                f"{_KEYS[2]}[{number}] has {len(row)} sizes for {len(bitrates)} bitrates. Give "
                "each segment one size for each bitrate"
            )
    sizes = np.ceil(np.array(bits) / 8).astype(np.int64)[:, np.argsort(bitrates)]
    return Movie(tuple(sorted(bitrates)), duration / 1000, np.ascontiguousarray(sizes))


def _numbers(values: Any, key: str, most: float) -> Iterator[float]:
    if not isinstance(values, list):
        raise ValueError(f"{key} must be a list of numbers, in square brackets")
    for value in values:
        with suppress(ValueError):
            value = float(value) if isinstance(value, str) else value
        if type(value) not in (int, float) or not 1 <= value <= most:
            raise ValueError(f"{key} has {value!r:.40}. Give a number from 1 to {most:.0e}")
        yield value
