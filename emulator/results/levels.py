"""Who served the requests: the UEs themselves, the helpers, each level of nodes, or the cloud."""

from typing import Any

import numpy as np

from emulator.network.build import Network

DEVICES, HELPERS, CLOUD = "devices", "helpers", "cloud"


class NodeLevels:
    """Counts the requests and the bytes that each level of nodes has served, window by window."""

    def __init__(self, network: Network) -> None:
        self._nodes, self._helpers = network.nodes, len(network.helpers)
        self._levels = np.array([node.level - 1 for node in network.nodes], int)
        self._open = np.zeros((2, max(self._levels, default=-1) + 1))
        self._windows: list[np.ndarray] = []

    def add(self, served: np.ndarray) -> None:
        if self._nodes:
            (rows,), count = np.nonzero(served["source"] >= self._helpers), self._open.shape[1]
            levels = self._levels[served["source"][rows] - self._helpers]
            self._open[0] += np.bincount(levels, minlength=count)
            self._open[1] += np.bincount(levels, served["size"][rows], count)

    def close_window(self) -> None:
        self._windows.append(self._open)
        self._open = np.zeros_like(self._open)

    def served(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Return each level's requests and bytes in each window, given the windows' `Totals`."""
        at_nodes = np.array(self._windows).transpose(2, 1, 0)
        at_helpers = np.array([windows["hits"], windows["hit_bytes"]])
        completed = np.array([windows["requests"] - windows["failed"], windows["completed_bytes"]])
        levels = {f"level {level}": counts for level, counts in enumerate(at_nodes, 1)}
        levels = {HELPERS: at_helpers, **levels}
        if windows["on_device"].any():
            levels = {DEVICES: np.array([windows["on_device"], windows["device_bytes"]]), **levels}
        return levels | {CLOUD: completed - np.sum([*levels.values()], axis=0)}

    def summary(self, windows: np.ndarray) -> list[dict[str, Any]]:
        return [
            {
                "level": name,
                "nodes": [node.name for node in self._nodes if f"level {node.level}" == name],
                "requests": round(requests.sum()),
                "bytes": round(sizes.sum()),
            }
            for name, (requests, sizes) in self.served(windows).items()
        ]


def label_of(level: dict[str, Any]) -> str:
    """Return what people would call one of a summary's levels."""
    nodes = level["nodes"]
    if len(nodes) > 1 and all(name.startswith("hub") for name in nodes):
        return "hubs"
    return str(nodes[0] if len(nodes) == 1 and len(nodes[0]) < 20 else level["level"])
