"""The player: a session that uses only what any session may. It is that of the simulator Sabre."""

import itertools
import math
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from emulator.agents.files import Files
from emulator.agents.kernel import Process
from emulator.agents.messages import Request
from emulator.agents.responses import Response
from emulator.agents.video.rule import DeclaredAbrRule, Player
from emulator.agents.video.rules import RULES
from emulator.inputs.plugins.loading import load_code, suggest_code
from emulator.inputs.plugins.parameters import as_number
from emulator.inputs.scenario.schema.video import Video
from emulator.network.workload.segments import Segments
from emulator.results.playout import Playout
from emulator.results.served import REASONS, USER_LEFT
from emulator.support.blame import CodeError
from emulator.support.errors import InputError

RETRY_S = 1.0
STALL_PENALTY = 4.3  # in Pensieve's QoE: a second of stall costs as much as so many Mbit/s
_HALF_LIVES = (3.0, 8.0)  # seconds


class Client(Protocol):
    """What the player needs of a UE. In the warm-up, something much cheaper stands in for one."""

    env: Any
    files: Files

    @property
    def rng(self) -> np.random.Generator: ...

    def get(self, file: str) -> Process[Response]: ...


class Estimates:
    """Moving averages with two half-lives. Each is divided by the weight that it has gathered."""

    def __init__(self) -> None:
        self._fast = self._slow = self._fast_weight = self._slow_weight = 0.0

    def add(self, sample: float, seconds: float) -> tuple[float, float]:
        """Take in a sample that stands for some seconds, and return both averages."""
        fast, slow = 1 - 0.5 ** (seconds / _HALF_LIVES[0]), 1 - 0.5 ** (seconds / _HALF_LIVES[1])
        self._fast += fast * (sample - self._fast)
        self._slow += slow * (sample - self._slow)
        self._fast_weight += fast * (1 - self._fast_weight)
        self._slow_weight += slow * (1 - self._slow_weight)
        return self._fast / self._fast_weight, self._slow / self._slow_weight


class AbrRule:
    """A built-in rule or a user's, with the values of its parameters."""

    def __init__(self, settings: Video) -> None:
        name = settings.abr
        if name not in RULES and ":" not in name:
            raise InputError(f"video.abr: there is no rule {name!r}. {suggest_code(name, RULES)}")
        declared = DeclaredAbrRule.of(RULES.get(name) or load_code("video.abr", name))
        if declared is None:
            raise InputError(
                f"video.abr: {name} is no ABR rule. Put @emulator.abr_rule() above a function of "
                "(player)"
            )
        self._function = declared.function
        self.params = declared.params("video.params", name.rpartition(":")[2], settings.params)

    def choose(self, player: Player, rungs: int) -> int:
        given = self._function(player)
        rung = given if type(given) is int else as_number(given)
        if rung is None or not (0 <= rung < rungs and rung == int(rung)):
            code = self._function.__code__
            raise CodeError(
                f"{code.co_filename}, line {code.co_firstlineno}: the ABR rule {code.co_name} "
                f"returned {given!r:.60} for segment {player.segment}, which is no rung. Return a "
                f"place in player.bitrates: a whole number from 0 to {rungs - 1}"
            )
        return int(rung)


class VideoPlayer:
    """A scenario's player. It keeps nothing between sessions, so all UEs share one."""

    def __init__(self, settings: Video, segments: Segments) -> None:
        self._settings, self._segments, self._movie = settings, segments, segments.movie
        self._rule, self._sizes = AbrRule(settings), tuple(map(tuple, self._movie.sizes.tolist()))

    def play(self, ue: Client, request: Request) -> Process[dict[str, Any]]:
        """Play the title that an arrival asks for, and return how that went."""
        settings, env, (bitrates, segment_s, sizes) = self._settings, ue.env, self._movie
        wanted_s = ue.rng.exponential(settings.watch) if settings.watch < math.inf else math.inf
        title, playout = ue.files.name(request.file), Playout(env.now)
        rungs: list[int] = []
        rung, throughputs, latencies = 0, Estimates(), Estimates()
        while True:
            name = self._segments.name(title, rung, len(rungs))
            response = yield from self._get_segment(ue, name, playout, wanted_s)
            if not response.ok:
                gave_up = playout.watch_s < wanted_s and response.reason != REASONS[USER_LEFT]
                return self._verdict(playout, rungs, gave_up)
            playout.add(segment_s)
            rungs.append(rung)
            if len(rungs) == 1:
                player = Player(
                    bitrates, segment_s, len(sizes), self._sizes, settings.buffer, ue.rng,
                    self._rule.params, SimpleNamespace(), response,
                )  # fmt: skip

            # Play on until there is room for the next segment or, after the last, to the end.
            is_last = len(rungs) == len(sizes)
            pause = playout.buffer_s - (0 if is_last else settings.buffer - segment_s)
            rest = wanted_s - playout.watch_s
            if min(pause, rest) > 0:
                yield env.timeout(min(pause, rest))
                playout.advance(env.now)
            if is_last or rest <= max(pause, 0):
                return self._verdict(playout, rungs, gave_up=False)

            # A segment that took no time, as from a cache in the UE, says nothing of the link.
            if (seconds := response.delay_s - response.first_byte_s) > 1e-9:
                player.throughput = min(throughputs.add(8 * response.size / seconds, seconds))
            player.latency_s = max(latencies.add(response.first_byte_s, segment_s))
            player.last, player.rung, player.segment = response, rung, len(rungs)
            player.buffer_s = round(playout.buffer_s, 9)
            rung = self._rule.choose(player, len(bitrates))

    def _get_segment(
        self, ue: Client, name: str, playout: Playout, wanted_s: float
    ) -> Process[Response]:
        """Ask for a segment until it comes, or the viewer has had enough."""
        while True:
            response = yield from ue.get(name)
            playout.advance(ue.env.now)
            if (
                response.ok
                or response.reason == REASONS[USER_LEFT]
                or playout.watch_s >= wanted_s
                or 0 < playout.still_s >= self._settings.patience
            ):
                return response
            yield ue.env.timeout(RETRY_S)

    def _verdict(self, playout: Playout, rungs: list[int], gave_up: bool) -> dict[str, Any]:
        """Only the segments that the viewer has seen any of count."""
        seen = max(math.ceil(playout.watch_s / self._movie.segment_s - 1e-6), 1)
        rates = [self._movie.bitrates[rung] for rung in rungs[:seen]]
        changes = [abs(after - before) for before, after in itertools.pairwise(rates)]
        worth = (sum(rates) - sum(changes)) / 1e6 - STALL_PENALTY * playout.stall_s
        return {
            "startup_s": playout.startup_s,
            "stalls": playout.stalls,
            "stall_s": playout.stall_s,
            "watch_s": playout.watch_s,
            "mean_bitrate_bit_per_s": sum(rates) / len(rates) if rates else math.nan,
            "switches": sum(map(bool, changes)),
            "qoe": worth / len(rates) if rates else math.nan,
            "gave_up": gave_up,
        }
