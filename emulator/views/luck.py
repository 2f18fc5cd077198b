"""Telling a bad place or a badly served user from one unlucky request.

assets/places.js applies the same rules to the stretch of time that a reader chooses.
"""

import numpy as np

ENOUGH_REQUESTS, ENOUGH_VIEWERS = 5, 3  # to judge a place or a user by
FREAK = 1.25  # a value that alone raises a mean by more than this factor is left out of it


def steady_means(totals: np.ndarray, counts: np.ndarray, greatest: np.ndarray) -> np.ndarray:
    """Return the mean of each group, without its greatest value if that is a freak."""
    with np.errstate(invalid="ignore", divide="ignore"):
        means, others = totals / counts, (totals - greatest) / (counts - 1)
    return np.where((greatest > 0) & (counts > 1) & (means > FREAK * others), others, means)


def failing_shares(failures: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the share of each group that failed. One failure alone does not count."""
    return np.where(failures > 1, failures / np.maximum(counts, 1), 0)


def worst_first(counts: np.ndarray, failing: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Order groups by their share of failures, then by delay. Those of few requests go last."""
    keys = counts, np.nan_to_num(delays), failing, counts >= ENOUGH_REQUESTS
    return np.lexsort(-np.array(keys, float))
