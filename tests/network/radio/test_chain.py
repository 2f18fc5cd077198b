import math

import numpy as np
import pytest

from emulator.network.radio.markov_chain import mean_slots, rings


def success(decibels):
    """Stanojev and Simeone 2018, eq. 4, at rate 2."""
    return math.exp(-3 / (2 * 10 ** (decibels / 10)))


@pytest.mark.parametrize(
    ("fronthaul", "expected"),
    [
        (0, [90.8523, 68.4438, 46.0662, 26.9395, 23.2367]),
        (5, [33.7122, 26.2499, 23.3572, 23.2368, 23.2367]),
    ],
)
def test_the_slots_of_the_papers_third_figure(fronthaul, expected):
    slots = mean_slots(20, success(fronthaul), np.array([success(10)]))
    assert slots[0, ::5].round(4).tolist() == expected


def test_the_rings_give_the_papers_mean_snr():
    distances, shares = rings(100)
    assert shares.sum() == pytest.approx(1)
    assert 10 * math.log10(shares @ (1e4 / distances**2)) == pytest.approx(11.75, abs=0.005)


@pytest.mark.parametrize(("fronthaul", "wait"), [(0.4, 0), (0.4, 6), (None, 0), (None, 4.3)])
def test_the_chain_agrees_with_a_sampled_queue(fronthaul, wait):
    random, packets, count = np.random.default_rng(1), 5, 100_000
    slots = mean_slots(packets, fronthaul, np.array([0.6]), wait)[0]
    for cached in range(packets + 1):
        arrived, sent = np.full(count, float(wait)), np.zeros(count)
        for packet in range(packets):
            if packet >= cached:
                arrived += random.geometric(fronthaul, count) if fronthaul else 0
                sent = np.maximum(sent, arrived)
            sent += random.geometric(0.6, count)
        assert abs(slots[cached] - sent.mean()) < 4 * sent.std() / math.sqrt(count)


def test_perfect_links_need_one_slot_more_only_if_nothing_is_cached():
    assert mean_slots(3, 1.0, np.ones(1))[0] == pytest.approx([4, 3, 3, 3])
