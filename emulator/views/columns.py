"""Arrow's columns of words, as NumPy arrays."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def coded(column: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct values of a column, and each row's place among them."""
    encoded = column.combine_chunks().dictionary_encode()
    return encoded.dictionary, np.asarray(encoded.indices)


def equals(column: pa.ChunkedArray, word: str) -> np.ndarray:
    """Tell which rows hold a word."""
    return np.asarray(pc.equal(column, word).fill_null(False), bool)


def positions_in(column: pa.ChunkedArray, words: Sequence[str]) -> np.ndarray:
    """Return where each row's word is among some words, or -1. The column is a dictionary."""
    encoded = column.combine_chunks()
    known = pc.index_in(encoded.dictionary, pa.array(words, pa.string()))
    return np.asarray(known.take(encoded.indices).fill_null(-1))
