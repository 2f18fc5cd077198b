"""The load on the links over time, and telling when a link is overloaded."""

from typing import Any, NamedTuple

import numpy as np

LINK_KINDS = ("radio", "backhaul", "peer")
LONG_QUEUE = 100  # transfers, on average over a window
GROWING_QUEUE = 10
MAX_WINDOWS, _MAX_LINK_READINGS = 100_000, 20_000_000


def most_windows(links: int) -> int:
    """Return how many rows a timeline may have."""
    return min(MAX_WINDOWS, _MAX_LINK_READINGS // links)


def peer_link(sender: str, receiver: object) -> str:
    return f"peer:{sender}:{receiver}"


class Loads(NamedTuple):
    """One row for each window, and one column for each link."""

    links: list[str]  # "radio:NAME", "backhaul:NAME" or "peer:FROM:TO"
    utilisation: np.ndarray  # the share of time in use; without sharing it can exceed 1
    queue: np.ndarray  # the mean number of transfers, waiting or in service
    backhaul_bytes: np.ndarray

    def stretched_to(self, rows: int) -> "Loads":
        """Repeat the last row's means, which are over all the rest of the run."""
        more = max(rows - len(self.queue), 0)
        means = (np.pad(each, ((0, more), (0, 0)), "edge") for each in self[1:3])
        return Loads(self.links, next(means), next(means), np.pad(self.backhaul_bytes, (0, more)))

    def columns(self) -> dict[str, np.ndarray]:
        """Return the timeline's columns: the means over each kind of link, then each link."""
        columns = {"backhaul_bytes": self.backhaul_bytes.astype(np.int64)}
        measures = {"utilisation": self.utilisation, "queue": self.queue}
        for measure, values in measures.items():
            for kind in LINK_KINDS:
                if any(chosen := [name.startswith(f"{kind}:") for name in self.links]):
                    columns[f"{kind}_{measure}"] = values[:, chosen].mean(axis=1)
        for measure, values in measures.items():
            columns |= {f"{measure}:{name}": values[:, i] for i, name in enumerate(self.links)}
        return columns

    def peak_utilisation(self, window: float, duration: float, parts: int) -> dict[str, float]:
        """Return each link's utilisation in the busiest of so many stretches of the run."""
        peaks = busiest_stretch(self.utilisation, window, duration, parts)
        return dict(zip(self.links, peaks.tolist(), strict=True))

    def overload(
        self, shared: set[str], window: float, arrival_rows: int, stopped_by: str | None
    ) -> dict[str, Any] | None:
        """Name the link to blame, if one of a `shared` kind had a long or ever-growing queue.

        Growth is judged over the `arrival_rows`, since every queue drains once the requests end.
        """
        peaks = self.queue.max(axis=0)
        suspect = peaks >= LONG_QUEUE
        if arrival_rows >= 4:
            parts = np.array_split(self.queue[:arrival_rows], 4)
            quarters = np.array([part.mean(axis=0) for part in parts])
            rising = (np.diff(quarters, axis=0) > 0).all(axis=0)
            suspect |= rising & (quarters[3] >= np.maximum(GROWING_QUEUE, 3 * quarters[0]))
        suspect &= [name.partition(":")[0] in shared for name in self.links]
        if stopped_by is None and not suspect.any():
            return None
        worst = self.links.index(stopped_by) if stopped_by else int((peaks * suspect).argmax())
        return {
            "link": self.links[worst],
            "peak_queue": float(peaks[worst]),
            "peak_time_s": float(self.queue[:, worst].argmax() * window),
            "stopped": stopped_by is not None,
        }


def busiest_stretch(values: np.ndarray, window: float, duration: float, parts: int) -> np.ndarray:
    """Return the greatest mean, over so many stretches of a run, of a row for each window."""
    starts = window * np.arange(len(values))
    lengths = np.clip(duration - starts, 1e-12, window)  # the last window ends with the run
    stretches = np.array_split(np.arange(len(starts)), min(parts, len(starts)))
    return np.asarray(np.max([np.average(values[rows], 0, lengths[rows]) for rows in stretches], 0))
