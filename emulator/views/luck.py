"""Telling a bad place or a badly served user from one unlucky request.

assets/places.js applies the same rules to the stretch of time that a reader chooses.
"""

import numpy as np

ENOUGH_REQUESTS, ENOUGH_VIEWERS = 5, 3  # to judge a place or a user by


def steady_means(totals: np.ndarray, counts: np.ndarray, greatest: np.ndarray) -> np.ndarray:
    """Return the mean of each group, without a value that is more than all its others together.

    So the mean of flags, such as failures, leaves out a single one.
    """
    is_freak = (greatest > totals - greatest) & (greatest > 0)
    counts = counts - is_freak
    return np.where(counts > 0, (totals - greatest * is_freak) / np.maximum(counts, 1), np.nan)


def worst_first(counts: np.ndarray, failing: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Order groups by their share of failures, then by delay. Those of few requests go last."""
    keys = counts, np.nan_to_num(delays), np.nan_to_num(failing), counts >= ENOUGH_REQUESTS
    return np.lexsort(-np.array(keys, float))
