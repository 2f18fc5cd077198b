"""Reads the links' meters at the end of each window of the timeline."""

import numpy as np

from emulator.agents.backhaul import Cloud
from emulator.agents.post import Post
from emulator.agents.sharing import Link
from emulator.results.loads import Loads


class Monitor:
    def __init__(self, post: Post, links: list[Link], cloud: Cloud, window: float) -> None:
        self._post, self._links, self._cloud, self._window = post, links, cloud, window
        self._readings: list[np.ndarray] = []
        self._last_window = float("inf")
        self._read(None)

    def stop_after(self, time: float) -> None:
        """Read no further than the end of the window that holds the last arrival."""
        self._last_window = time // self._window

    def _read(self, _: None) -> None:
        self._readings.append(self._meters())
        if len(self._readings) - 1 <= self._last_window:
            self._post.at(len(self._readings) * self._window, self._read, None)

    def _meters(self) -> np.ndarray:
        now = self._post.now
        used = [link.load_area + link.load * now for link in self._links]
        present = [link.present_area + link.present * now for link in self._links]
        return np.array([now, self._cloud.bytes_for.total(), *used, *present])

    def busy_time(self, link: Link) -> float:
        return link.load_area + link.load * self._post.now

    def loads(self) -> Loads:
        """Return each link's mean use and queue in each window; the last ends with the run."""
        readings = np.array([*self._readings, self._meters()][: int(self._last_window) + 2])
        steps = np.diff(readings, axis=0)
        means = np.maximum(steps[:, 2:] / np.maximum(steps[:, :1], 1e-12), 0).round(9)
        utilisation, queue = np.hsplit(means, 2)
        return Loads([link.name for link in self._links], utilisation, queue, steps[:, 1])
