"""Reads the links' meters at the end of each window of the timeline."""

import math
from collections.abc import Callable

import numpy as np

from emulator.agents.kernel import Kernel, Process
from emulator.agents.links import Link
from emulator.agents.meters import RequestMeter
from emulator.results.loads import Loads, most_windows


class Monitor:
    """Made at time 0. `links` may grow at its end: a link that does not exist yet is idle."""

    def __init__(
        self, env: Kernel, links: Callable[[], list[Link]], meter: RequestMeter, window: float
    ) -> None:
        self._env, self._links, self._meter, self._window = env, links, meter, window
        self._readings = [self._read()]
        self._most_rows = math.inf
        env.process(self._read_each_window())

    def wind_down(self) -> None:
        """The last arrival has come. The links are read for as long as they go on working.

        Past the limit on the timeline's rows, its last row takes in all the rest.
        """
        self._most_rows = max(most_windows(len(self._links())), len(self._readings))

    def _read_each_window(self) -> Process[None]:
        # A timer of its own must not keep alive a run in which nothing else can happen.
        while len(self._readings) < self._most_rows and self._env.peek() < math.inf:
            yield self._env.at(len(self._readings) * self._window)
            if len(self._readings) < self._most_rows:
                self._readings.append(self._read())

    def _read(self) -> np.ndarray:
        """Return a pair of the time and the cloud's bytes, and then a pair for each link."""
        now = self._env.now
        meters = [(link.busy_time(now), link.queue_time(now)) for link in self._links()]
        return np.array([(now, self._meter.origin_bytes.total()), *meters])

    def loads(self) -> Loads:
        """Return each link's mean use and queue in each window; the last ends with the run."""
        links, taken = self._links(), [*self._readings, self._read()]
        readings = np.zeros((len(taken), 1 + len(links), 2))
        for row, reading in zip(readings, taken, strict=True):
            row[: len(reading)] = reading
        steps = np.diff(readings, axis=0)
        means = np.maximum(steps[:, 1:] / np.maximum(steps[:, :1, :1], 1e-12), 0).round(9)
        return Loads([link.name for link in links], means[..., 0], means[..., 1], steps[:, 0, 1])
