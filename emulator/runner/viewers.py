"""The warm-up under [video]: the real player, on links that are worked out and not emulated.

Viewers ask the fast engine for their segments in the order of time, and each is told how long its
download would have taken. A long warm-up plays only three stretches in this way. Between them, a
viewer repeats the requests of an earlier one whose link was much the same.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from emulator.agents.files import Files
from emulator.agents.messages import Request
from emulator.agents.responses import Response
from emulator.agents.sessions import session_stream
from emulator.agents.video.player import VideoPlayer
from emulator.caching.store import Store
from emulator.inputs.plugins.declared import is_being_debugged
from emulator.network.build import Network
from emulator.network.topology.coverage import Coverage, links_of, starts_of
from emulator.network.workload import Block, Requests
from emulator.runner.download_model import DownloadModel
from emulator.runner.fast import FastEngine
from emulator.support.blame import blaming
from emulator.support.spinning import stopping_spins

_SEGMENTS_PLAYED = 100_000  # in a stretch, unless it takes more to span three titles' length
_ROWS_AT_ONCE = 1 << 20

Show = Callable[[int], None]  # takes the arrivals that are done


class Viewer:
    """Stands in for a UE and its environment. Its session yields a wait, or the file it wants."""

    def __init__(self, network: Network, files: Files, arrivals: Block, row: int) -> None:
        self.env, self.files, self.row = self, files, row
        self.now = self.began = float(arrivals.times[row])
        self.rng = session_stream(network.scenario.seed, arrivals.first + row)
        self.asked: list[tuple[float, int]] = []  # when, since it began, and for which file
        self.has_waited = self.has_ended = False
        self._number_of = network.catalog.number

    def timeout(self, delay: float) -> float:
        return float(delay)

    def get(self, file: str) -> Any:
        return (yield self._number_of(file))

    def go_on(self, steps: Any, response: Response | None) -> bool:
        """Run its session up to the next request. Tell whether there is one."""
        self.has_waited = response is None
        try:
            wanted = steps.send(response)
            while type(wanted) is float:
                self.now, self.has_waited = self.now + wanted, True
                wanted = next(steps)
        except StopIteration:
            self.has_ended = True
            return False
        self.asked.append((self.now - self.began, wanted))
        return True


def warm_with_viewers(
    network: Network, stores: list[Store], requests: Requests, show: Show
) -> None:
    workload, warmup = network.workload, _Warmup(network, stores, show)
    total, movie = workload.warmup - workload.settling, warmup.segments.movie
    span = max(-workload.start() - network.scenario.workload.settle, 1e-9)
    stretch = max(_SEGMENTS_PLAYED // len(movie.sizes), int(3 * movie.length_s * total / span), 1)

    def arrivals(until: int) -> Iterator[Block]:
        for block in requests.early(until):
            first, times = block.first - workload.warmup - 1, block.times - workload.end_of_warmup
            yield block._replace(first=first, times=times)

    has_own_rule = ":" in warmup.settings.abr and not is_being_debugged()
    with blaming(), stopping_spins(lambda: warmup.turn) if has_own_rule else nullcontext():
        if total > 4 * stretch:
            for start, end in (0, total // 2), (total // 2, total - stretch):
                played = _joined(list(arrivals(start + stretch)))
                viewers = warmup.play(played, until=played.times[-1])
                for block in arrivals(end):
                    warmup.repeat(block, played, viewers)
        # The viewers who are still watching at the end are cut off, as a snapshot would find them.
        # In a short warm-up they go on, or nobody would have asked for the titles' last segments.
        is_short = span < 2 * movie.length_s
        warmup.play(_joined(list(arrivals(total))), np.inf if is_short else warmup.end)


class _Warmup:
    def __init__(self, network: Network, stores: list[Store], show: Show) -> None:
        assert network.scenario.video and network.catalog.segments
        self.segments, self.end = network.catalog.segments, -network.scenario.workload.settle
        self._network, self._engine, self._show = network, FastEngine(network, stores), show
        self.settings = network.scenario.video
        self.turn: Response | None = None  # what a player is acting on, if any is
        self._player = VideoPlayer(self.settings, self.segments)
        self._files, self._clock = Files(network.catalog), -np.inf

    def play(self, arrivals: Block, until: float) -> list[Viewer]:
        """Play the arrivals' sessions up to a time, and return those fit to be repeated."""
        model, viewers = DownloadModel(self._network), list[Viewer]()
        wave_s, times = self.segments.movie.segment_s / 4, [*arrivals.times.tolist(), np.inf]
        due: list[tuple[float, int, Any]] = []  # each open session's next request
        while (
            now := min(due[0][0] if due else np.inf, times[len(viewers)])
        ) < np.inf and now <= until:
            while times[row := len(viewers)] <= now + wave_s:
                viewers.append(viewer := Viewer(self._network, self._files, arrivals, row))
                steps = self._player.play(viewer, Request(row, int(arrivals.files[row]), 0, 0))
                viewer.go_on(steps, None)
                heapq.heappush(due, (viewer.now, row, steps))
                if row % 256 == 0:
                    self._show_at(arrivals, row)
            wave = [heapq.heappop(due)]
            while due and due[0][0] <= min(now + wave_s, until):
                wave.append(heapq.heappop(due))
            moments, rows, sessions = zip(*wave, strict=True)
            asking = [viewers[row] for row in rows]
            files = np.array([viewer.asked[-1][1] for viewer in asking])
            served = self._engine.serve(self._requests(arrivals, np.array(rows), moments, files))
            for viewer, steps, row in zip(asking, sessions, model.rows_of(served), strict=True):
                response = self.turn = model.download(row, viewer.now, viewer.has_waited)
                viewer.now += response.delay_s
                if viewer.go_on(steps, response):
                    heapq.heappush(due, (viewer.now, viewer.row, steps))
            self.turn = None
        # Of those who came late, only the short sessions have ended. The first found idle links.
        early = list(itertools.takewhile(lambda viewer: viewer.has_ended, viewers))
        return early[len(early) // 2 :] or viewers[: len(viewers) // 2 + 1]

    def repeat(self, arrivals: Block, played: Block, viewers: list[Viewer]) -> None:
        """Let each arrival ask for its own title as one of some viewers did for theirs."""
        starts = starts_of(np.array([len(viewer.asked) for viewer in viewers]))
        offsets = np.array([time for viewer in viewers for time, _ in viewer.asked])
        files = np.array([file for viewer in viewers for _, file in viewer.asked])
        _, rungs, segments = self.segments.locate(files)
        signals = _best_signals(played)[[viewer.row for viewer in viewers]]
        order, own = np.argsort(signals, kind="stable"), _best_signals(arrivals)
        # Among equal links, all viewers have their turn.
        low, high = (np.searchsorted(signals[order], own, side) for side in ("left", "right"))
        models = order[
            (low + np.arange(len(own)) % np.maximum(high - low, 1)).clip(max=len(order) - 1)
        ]
        step = max(_ROWS_AT_ONCE * len(viewers) // len(files), 1)
        for first in range(0, len(own), step):
            bounds, asked = links_of(starts, models[first : first + step])
            rows = first + np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
            times = arrivals.times[rows] + offsets[asked]
            in_order = np.argsort(times, kind="stable")
            rows, asked, times = rows[in_order], asked[in_order], times[in_order]
            wanted = self.segments.number(
                arrivals.files[rows].astype(int), rungs[asked], segments[asked]
            )
            times = times.clip(max=arrivals.times[rows.max()])
            self._engine.fast_forward(self._requests(arrivals, rows, times, wanted))
            self._show_at(arrivals, rows.max())

    def _requests(self, arrivals: Block, rows: np.ndarray, times: Any, files: np.ndarray) -> Block:
        """The caches' clock must neither go back, nor pass the warm-up's end."""
        times = np.clip(times, self._clock, self.end)
        self._clock = times[-1]
        sizes = self.segments.sizes_of(files)
        return arrivals.take(rows)._replace(times=times, files=files, sizes=sizes)

    def _show_at(self, arrivals: Block, row: int) -> None:
        self._show(int(self._network.workload.warmup + 2 + arrivals.first + row))


def _joined(blocks: list[Block]) -> Block:
    """Return some blocks as one, in which each arrival has links of its own."""
    own = [block.coverage.take(block.locations) for block in blocks]
    starts = starts_of(np.concatenate([each.counts for each in own]))
    coverage = Coverage(starts, *map(np.concatenate, list(zip(*own, strict=True))[1:]))
    columns: list[Any] = [*map(np.concatenate, list(zip(*blocks, strict=True))[1:-2])]
    locations = np.arange(len(starts) - 1, dtype=np.int32)
    return Block._make([blocks[0].first, *columns, locations, coverage])


def _best_signals(block: Block) -> np.ndarray:
    """Return the signal of each arrival's best link, or 0 if it has none."""
    links, best = block.coverage.take(block.locations), np.zeros(len(block.files))
    np.maximum.at(best, np.repeat(np.arange(len(best)), links.counts), links.signals)
    return best
