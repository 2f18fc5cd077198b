"""The links from the helpers to some places."""

from typing import NamedTuple

import numpy as np


class Coverage(NamedTuple):
    """Place p's links are those from `starts[p]` up to `starts[p + 1]`, the nearest first.

    Of a site's sectors, the strongest comes first.
    """

    starts: np.ndarray
    helpers: np.ndarray
    snrs: np.ndarray
    received: np.ndarray  # on each link's band, as `radio.sinr` has it
    places: np.ndarray  # rows of x and y, which are NaN for a user who is not there

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def signals(self) -> np.ndarray:
        return np.asarray(self.snrs / (1 + self.received))

    def take(self, places: np.ndarray) -> "Coverage":
        starts, links = links_of(self.starts, places)
        return self._with_links(starts, links)._replace(places=self.places[places])

    def nearest_only(self) -> "Coverage":
        covered = self.counts > 0
        return self._with_links(starts_of(covered), self.starts[:-1][covered])

    def _with_links(self, starts: np.ndarray, links: np.ndarray) -> "Coverage":
        columns = (self.helpers[links], self.snrs[links], self.received[links])
        return Coverage(starts, *columns, self.places)


def starts_of(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)])


def links_of(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `starts` and the link numbers of some rows, laid end to end."""
    counts = starts[1:][rows] - starts[:-1][rows]
    taken = starts_of(counts)
    return taken, np.repeat(starts[rows] - taken[:-1], counts) + np.arange(taken[-1])
