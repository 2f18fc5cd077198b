"""The SNR of the link from a helper to a user."""

import numpy as np

from emulator.scenario.schema.links import Radio


def mean_snr(radio: Radio, distances: np.ndarray) -> np.ndarray:
    """Return each link's linear SNR before its spread and fading."""
    if radio.snr_at_1m is None:
        return np.full(len(distances), radio.snr)
    return radio.snr_at_1m / np.maximum(distances, 1.0) ** radio.path_loss


def spread_snr(radio: Radio, means: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return each link's SNR for one request. A draw runs from -1, the lowest, to 1."""
    if radio.snr_spread_linear:
        return means * (1 + radio.snr_spread_linear * draws)
    return means * np.exp(np.log(radio.snr_spread) * draws)
