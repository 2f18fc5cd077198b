"""With [video], each title, bitrate and segment is a file. These follow the titles' numbers."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.inputs.movie import Movie


class Segments:
    """Segment 3 of title 17 at 750 kbit/s is named `17/750k/3`. Segments count from 0."""

    def __init__(self, movie: Movie, titles: int) -> None:
        self.movie, self.first, self.end = movie, titles, titles * (1 + movie.sizes.size)
        self.labels = [f"{bitrate / 1000:.12g}k" for bitrate in movie.bitrates]  # of the rungs
        self._rungs = {label: rung for rung, label in enumerate(self.labels)}
        self._count, self._ladder = movie.sizes.shape
        self._sizes: list[int] = movie.sizes.ravel().tolist()

    def number(self, title: Any, rung: Any, segment: Any) -> Any:
        """Return a file's number. Like `locate`, it also takes arrays."""
        return self.first + (title * self._count + segment) * self._ladder + rung

    def locate(self, file: Any) -> tuple[Any, Any, Any]:
        """Return a file's title, rung and segment."""
        rest, rung = divmod(file - self.first, self._ladder)
        title, segment = divmod(rest, self._count)
        return title, rung, segment

    def size(self, file: int) -> int:
        return self._sizes[(file - self.first) % len(self._sizes)]

    def sizes_of(self, files: np.ndarray) -> np.ndarray:
        return np.asarray(self.movie.sizes.take((files - self.first) % len(self._sizes)))

    def name(self, title: str, rung: int, segment: int) -> str:
        return f"{title}/{self.labels[rung]}/{segment}"

    def names(self, titles: pa.Array, rungs: np.ndarray, segments: np.ndarray) -> pa.Array:
        parts = pa.array(self.labels).take(rungs), pa.array(segments).cast(pa.string())
        return pc.binary_join_element_wise(titles, *parts, "/")

    def parse(self, name: str) -> tuple[str, int, int] | None:
        """Return the title's name, the rung and the segment, if a name is of that form."""
        parts = name.rsplit("/", 2)
        if len(parts) < 3 or parts[1] not in self._rungs:
            return None
        segment = counted_in(parts[2])
        return (parts[0], self._rungs[parts[1]], segment) if 0 <= segment < self._count else None

    def are_among(self, files: np.ndarray) -> np.ndarray:
        return (files >= self.first) & (files < self.end)


def counted_in(text: str) -> int:
    """Return the number that a text is the plain spelling of, or else -1."""
    is_plain = text.isascii() and text.isdecimal() and len(text) < 19
    return int(text) if is_plain and (text[0] != "0" or text == "0") else -1
