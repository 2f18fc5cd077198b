"""Files that are born, are popular for a while, and fade.

Each file is born once in every `turnover`, at a random moment of its own. Its weight starts at
its Zipf share and falls linearly to nothing over `lifetime`. A request picks among the living
files in proportion to their weights, so the total rate stays what the scenario says.
"""

import numpy as np

from emulator.inputs.scenario import Scenario
from emulator.network.workload.zipf import zipf_popularity
from emulator.support.randomness import stream


class ShotNoise:
    def __init__(self, scenario: Scenario) -> None:
        settings, files = scenario.workload, scenario.catalog.files
        self._lifetime, self._turnover = settings.lifetime, settings.turnover
        births = stream(scenario.seed, "births").random(files) * self._turnover
        order = np.argsort(births)
        # Those born late in the previous turnover are still alive early in this one.
        late = order[births[order] > self._turnover - self._lifetime]
        self._files = np.concatenate([late, order]).astype(np.int32)
        self._births = np.concatenate([births[late] - self._turnover, births[order]])
        weights = zipf_popularity(files, settings.zipf)[self._files]
        # Weight times age is linear in time, so prefix sums give the weight of any run of files.
        self._weight = np.concatenate([[0], np.cumsum(weights)])
        self._moment = np.concatenate([[0], np.cumsum(weights * self._births)])

    def files(self, times: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Map each uniform draw to one of the files that are alive at its time."""
        now = times % self._turnover
        oldest = np.searchsorted(self._births, now - self._lifetime, "right")
        end = np.searchsorted(self._births, now, "right")
        left = self._lifetime - now

        def weight_before(place: np.ndarray) -> np.ndarray:
            return self._weight[place] * left + self._moment[place]

        floor = weight_before(oldest)
        target = floor + uniform * (weight_before(end) - floor)
        low, high = oldest, end - 1
        while (low < high).any():
            middle = (low + high) >> 1
            beyond = weight_before(middle + 1) > target
            low, high = (
                np.where(beyond | (low >= high), low, middle + 1),
                np.where(beyond, middle, high),
            )
        # While nothing is alive, which takes a tiny catalogue, the last born is asked for.
        return self._files[np.minimum(low, end - 1)]
