"""Grouping sites by their places."""

import numpy as np

_STARTS, _MOST_STEPS = 8, 50


def cluster_by_place(places: np.ndarray, count: int) -> list[int]:
    """Return each place's cluster by k-means. Clusters are numbered in the order of their places.

    Nothing is drawn, so the replications of a scenario share one tree.
    """
    firsts = np.unique(np.linspace(0, len(places) - 1, _STARTS).astype(int))
    _, labels = min((_k_means(places, count, first) for first in firsts), key=lambda fit: fit[0])
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return [numbers[label] for label in labels]


def _k_means(places: np.ndarray, count: int, first: int) -> tuple[float, list[int]]:
    """Return the sum of the squared distances to the centres, and the clusters."""
    from scipy.cluster.vq import vq

    # Each further centre starts at the place that is farthest from those before it.
    chosen, nearest = [first], np.full(len(places), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, np.hypot(*(places - places[chosen[-1]]).T))
        chosen.append(int(nearest.argmax()))
    labels, distances = vq(places, places[chosen])
    for _ in range(_MOST_STEPS):
        sums = np.column_stack([np.bincount(labels, axis) for axis in places.T])
        moved, nearer = vq(places, sums / np.bincount(labels)[:, None])
        if np.array_equal(moved, labels) or len(np.unique(moved)) < count:
            break
        labels, distances = moved, nearer
    return round(float(distances @ distances), 3), labels.tolist()
