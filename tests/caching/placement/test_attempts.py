import numpy as np
import pytest

from emulator.caching.placement.attempts import joint_attempts, link_attempts
from emulator.inputs.scenario.schema.links import Harq


def sampled_attempts(kind, snrs):
    """Return the mean attempts at rate 2, and four standard errors."""
    faded = np.random.default_rng(1).exponential(snrs, (20_000, 80, len(snrs))).sum(axis=2)
    bits = {
        "type-1": np.log2(1 + faded),
        "chase": np.log2(1 + faded.cumsum(axis=1)),
        "incremental": np.log2(1 + faded).cumsum(axis=1),
    }[kind]
    attempts = (bits >= 2).argmax(axis=1) + 1
    return attempts.mean(), 4 * attempts.std() / np.sqrt(len(attempts))


@pytest.mark.parametrize("kind", ["type-1", "chase", "incremental"])
@pytest.mark.parametrize("snr", [1.5, 20.0])
def test_one_link(kind, snr):
    mean, error = sampled_attempts(kind, [snr])
    found = link_attempts(Harq(kind=kind, fading_power=2), np.array([snr / 2]))
    assert found[0] == pytest.approx(mean, abs=error)


@pytest.mark.parametrize(
    ("kind", "snrs"), [("type-1", [1.0] * 3), ("chase", [0.5] * 2), ("chase", [0.028] * 2)]
)
def test_equal_links_together(kind, snrs):
    mean, error = sampled_attempts(kind, snrs)
    found = joint_attempts(3, sum(snrs), sum(np.square(snrs)), kind == "chase")
    assert found == pytest.approx(mean, abs=error)


def test_unequal_links_together_are_close_to_their_closed_form():
    strong, weak = 4.0, 1.0
    passes = (strong * np.exp(-3 / strong) - weak * np.exp(-3 / weak)) / (strong - weak)
    assert joint_attempts(3, 5, 17, False) == pytest.approx(1 / passes, rel=0.02)
