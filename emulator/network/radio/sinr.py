"""From the senders' SNR to a SINR, and from that to a rate.

Where every station always sends, `received` is the summed SNR of all those of a band at a place.
Elsewhere it is 0. A link's *signal* is its share of all that the user picks up, the noise included,
which LTE calls RSRQ. Signals of joint senders add up as SNRs do, and their sum alone gives the
SINR, so the papers' closed forms hold for them as they stand. Without interference a signal is
the SNR itself.
"""

import math

from emulator.inputs.scenario import Scenario
from emulator.network.radio.packets import least_snr
from emulator.support.jit.compiled import jitable

LEAST_SINR = 1e-12  # below which a file would practically never pass
LTE_LEAST_SINR = 0.1 * (1 - 1e-9)  # -10 dB, however it was rounded


@jitable
def sinr_of(snr: float, received: float) -> float:
    """Return the SINR of senders with a summed SNR: the rest of what is received interferes."""
    return snr / (1 + received - snr) if received > snr else snr


@jitable
def signal_of(snr: float, received: float) -> float:
    return snr / (1 + received)


@jitable
def efficiency(sinr: float, lte: bool) -> float:
    """Return the rate in bit/s/Hz: Shannon's, or TR 36.942's curve for LTE."""
    shannon = math.log2(1 + sinr)
    if not lte:
        return shannon
    return min(0.6 * shannon, 4.4) if sinr >= LTE_LEAST_SINR else 0.0


def least_sinr(scenario: Scenario) -> float:
    """Return the SINR below which a link has no rate."""
    if scenario.harq:
        return max(least_snr(scenario.harq), LEAST_SINR)
    return LTE_LEAST_SINR if scenario.radio.efficiency == "lte" else LEAST_SINR
