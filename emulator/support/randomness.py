"""Random streams: one for each purpose, all derived from the scenario's seed."""

import zlib
from collections.abc import Callable, Iterator

import numpy as np


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """Return the stream for a purpose. Drawing from one never moves another."""
    key = (zlib.crc32(purpose.encode()), *index)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def one_by_one(draw_many: Callable[[int], np.ndarray]) -> Callable[[], float]:
    """Turn a NumPy method that draws many numbers into a cheap function that draws one."""

    def numbers() -> Iterator[float]:
        while True:
            yield from draw_many(4096).tolist()

    return numbers().__next__
