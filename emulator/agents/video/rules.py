"""The built-in ABR rules, as the simulator Sabre has them, without abandoning downloads."""

import functools
import math

from emulator.agents.video.rule import Player, abr_rule

_SAFETY = 0.9
_GAMMA_P = 5  # how much BOLA dreads a stall, against the utility of a bitrate
_LOW_BUFFER_S = 10


@abr_rule()
def throughput(player: Player) -> int:
    """The highest rung that the throughput allows, and that would not drain the buffer."""
    rung = player.fit(_SAFETY * player.throughput)
    share = max(0.5, _SAFETY**player.segment)
    safe_bits = share * (player.buffer_s - player.latency_s) * player.throughput
    while rung and player.bitrates[rung] * player.segment_s > safe_bits:
        rung -= 1
    return rung


@abr_rule()
def bola_basic(player: Player) -> int:
    """The fuller the buffer, the higher the rung."""
    return _bola(player, player.max_buffer_s)


@abr_rule()
def bola(player: Player) -> int:
    """The same, but it aims at a smaller buffer near the start and the end of a title."""
    from_an_end = min(player.segment, player.segments - player.segment)
    return _bola(player, min(player.max_buffer_s, player.segment_s * max(3, from_an_end / 2)))


@abr_rule()
def dynamic(player: Player) -> int:
    """By throughput while the buffer is low, and by BOLA once it has filled."""
    by_buffer, by_rate = bola(player), throughput(player)
    if getattr(player.state, "follows_bola", False):
        player.state.follows_bola = player.buffer_s >= _LOW_BUFFER_S or by_buffer >= by_rate
    else:
        player.state.follows_bola = player.buffer_s > _LOW_BUFFER_S and by_buffer >= by_rate
    return by_buffer if player.state.follows_bola else by_rate


def _bola(player: Player, target_s: float) -> int:
    """Take the rung with the greatest (V·(ln(b/b₀) + γp) − buffer) / b.

    It climbs at most one rung beyond what the throughput allows.
    """
    worths, buffer_s = _worths(player.bitrates), player.buffer_s
    v = (target_s - player.segment_s) / worths[-1][0]
    scores = [(v * worth - buffer_s) / bitrate for worth, bitrate in worths]
    rung, last = scores.index(max(scores)), getattr(player.state, "bola_rung", 0)
    if rung > last:
        rung = max(last, min(rung, player.fit(player.throughput) + 1))
    player.state.bola_rung = rung
    return rung


@functools.lru_cache(8)
def _worths(bitrates: tuple[int, ...]) -> list[tuple[float, int]]:
    return [(math.log(bitrate / bitrates[0]) + _GAMMA_P, bitrate) for bitrate in bitrates]


RULES = {"throughput": throughput, "bola": bola, "bola-basic": bola_basic, "dynamic": dynamic}
