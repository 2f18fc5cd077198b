"""When a HARQ packet gets through.

After Stanojev and Simeone (2018), "On the Interplay Between Edge Caching and HARQ in Fog-RAN".
"""

import math

from emulator.inputs.scenario.schema.links import Harq

MAX_MEAN_ATTEMPTS = 1000


def threshold(harq: Harq) -> float:
    """Return the SNR that carries a packet's rate, over the mean power of the fading."""
    return float(2**harq.rate - 1) / harq.fading_power


def mean_attempts(harq: Harq, snr: float) -> float:
    """Return the mean attempts for a packet on one link; only an estimate for `incremental`."""
    if harq.kind == "type-1":
        return math.exp(min(threshold(harq) / snr, 700))  # one over eq. 4
    if harq.kind == "chase":
        return 1 + threshold(harq) / snr
    return 1 + harq.rate * math.log(2) / math.log1p(snr * harq.fading_power)


def least_snr(harq: Harq) -> float:
    """Return the SNR at which a packet needs `MAX_MEAN_ATTEMPTS`, or 0 if it never gets so many."""
    if harq.max_attempts <= MAX_MEAN_ATTEMPTS:
        return 0.0
    if harq.kind == "type-1":
        return threshold(harq) / math.log(MAX_MEAN_ATTEMPTS)
    if harq.kind == "chase":
        return threshold(harq) / (MAX_MEAN_ATTEMPTS - 1)
    return math.expm1(harq.rate * math.log(2) / (MAX_MEAN_ATTEMPTS - 1)) / harq.fading_power
