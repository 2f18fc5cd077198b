"""An ABR rule that looks at the buffer alone, so that no cache hit can mislead it.

Below a reservoir it takes the lowest bitrate. Over the cushion above that, it rises to the highest.
"""

import emulator


@emulator.abr_rule(reservoir="6 s", cushion="14 s")
def buffer_based(player: emulator.Player) -> int:
    ladder, rung = player.bitrates, player.rung
    share = (player.buffer_s - player.params.reservoir) / player.params.cushion
    rate = ladder[0] + min(max(share, 0), 1) * (ladder[-1] - ladder[0])
    # It keeps its rung until that rate has reached one of the neighbours.
    if rung + 1 < len(ladder) and rate >= ladder[rung + 1]:
        return max(place for place, bitrate in enumerate(ladder) if bitrate <= rate)
    if rung and rate <= ladder[rung - 1]:
        return min(place for place, bitrate in enumerate(ladder) if bitrate >= rate)
    return rung


if __name__ == "__main__":
    # One viewer, whose link carries 2 Mbit/s.
    link = {"radio": {"snr": "0 dB", "bandwidth": "2 MHz"}, "cache.policy": "none"}
    for name, rule in ("throughput", "throughput"), ("buffer-based", buffer_based):
        scenario = emulator.load_scenario(None, link | {"video.abr": rule, "workload.requests": 1})
        viewer = emulator.run(scenario).sessions.iloc[0]
        rate = viewer.mean_bitrate_bit_per_s / 1000
        print(f"{name:>12}: {rate:.0f} kbit/s, {viewer.switches} switches, {viewer.stalls} stalls")
