"""Beams and powers, against the paper's equations written out and against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.network.radio.mimo import BlockFading, Rayleigh, full_load, plan
from emulator.network.radio.mimo.power import water_fill

BEAMS = ["per-cell", "composite"]


def served(joint=False, stations=2, count=30, **keys):
    mimo = Mimo(**{"antennas": 5, **keys})
    channels, cells = Rayleigh(mimo, stations, 7, "test").draw(count), full_load(mimo, stations)
    return mimo, channels, cells, plan(mimo, channels, cells, joint)


def picked_up(channels, chosen):
    """Return the power at each receiver of a unit of power in each beam, by draw."""
    draws, stations = channels.links.shape[:2]
    return np.array(
        [
            abs(sum(channels.links[d, s] @ chosen.beams[d, s].T for s in range(stations))) ** 2
            for d in range(draws)
        ]
    )


def radiated(chosen):
    """Return the power that leaves each station, by draw."""
    return ((abs(chosen.beams) ** 2).sum(axis=3) * chosen.powers[:, None]).sum(axis=2)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("beams", BEAMS)
@pytest.mark.parametrize("precoder", ["zf", "p-zf"])
def test_zero_forcing_leaks_nothing(precoder, beams, joint):
    _, channels, _, chosen = served(joint, precoder=precoder, beams=beams)
    heard = picked_up(channels, chosen)
    own = np.eye(4, dtype=bool)
    assert heard[:, :4][:, ~own].max() < 1e-24
    assert heard[:, :4][:, own].min() > 1e-6
    assert (heard[:, 4].max() < 1e-24) == (precoder == "p-zf")


def test_a_per_cell_beam_leaves_only_its_own_station():
    _, _, cells, chosen = served(stations=3, antennas=6)
    norms = np.linalg.norm(chosen.beams, axis=3)
    assert np.allclose(norms, np.eye(3)[cells].T)


@pytest.mark.parametrize(
    ("keys", "formula"),
    [
        ({"precoder": "zf"}, np.linalg.pinv),
        ({"precoder": "rzf"}, lambda h: h.conj().T @ np.linalg.inv(np.eye(4) / 4 + h @ h.conj().T)),
        (
            {"precoder": "rzf", "regulariser": "snr-scaled", "power": "10 dB"},
            lambda h: h.conj().T @ np.linalg.inv(np.eye(4) * 4 / (2 * 10) + h @ h.conj().T),
        ),
        ({"precoder": "mrt"}, lambda h: h.conj().T),
    ],
)
def test_composite_beams_are_those_of_one_array(keys, formula):
    _, channels, _, chosen = served(beams="composite", **keys)
    for links, beams in zip(channels.links, chosen.beams, strict=True):
        columns = formula(np.hstack(links)[:4])
        assert np.allclose(np.hstack(beams).T, columns / np.linalg.norm(columns, axis=0))


@pytest.mark.parametrize("joint", [False, True])
def test_printed_beams_follow_the_papers_equations(joint):
    keys = {"beams": "printed", "allocation": "equal", "interference_limit": "16 dB"}
    _, channels, cells, chosen = served(joint, **keys)
    limited = []
    for links, noise, rates in zip(channels.links, channels.noise, chosen.rates, strict=True):
        columns = np.linalg.pinv(np.hstack(links)[:4])  # eq. 27
        w = (columns / np.linalg.norm(columns, axis=0)).reshape(2, 5, 4)
        senders = [(0, 1) if joint else (cell,) for cell in cells]
        signal = [abs(sum(links[j, u] @ w[j, :, u] for j in senders[u])) ** 2 for u in range(4)]
        alpha = sum(abs(links[j, 4] @ w[j, :, u]) ** 2 for u in range(4) for j in senders[u])
        most = 100 / 4 if joint else 100 / 2
        power = min(most, 10**1.6 / alpha)  # eq. 34
        assert np.allclose(rates, np.log2(1 + np.array(signal) * power / noise))  # eq. 29
        limited.append(power < most)
    assert 0 < np.mean(limited) < 1


def test_printed_mrt_is_per_cell_and_printed_p_zf_spares_the_primary():
    printed, physical = (served(precoder="mrt", beams=b)[3] for b in ("printed", "per-cell"))
    assert np.allclose(printed.rates, physical.rates)
    assert served(precoder="p-zf", beams="printed")[3].interference.max() < 1e-20


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("precoder", ["mrt", "rzf"])
def test_rates_pay_for_all_interference(precoder, joint):
    _, channels, _, chosen = served(joint, precoder=precoder, interference_limit="15 dB")
    received = picked_up(channels, chosen) * chosen.powers[:, None]
    for user in range(4):
        signal = received[:, user, user]
        rest = received[:, user].sum(axis=1) - signal + channels.noise[:, user]
        assert np.allclose(chosen.rates[:, user], np.log2(1 + signal / rest))
    assert np.allclose(chosen.interference, received[:, 4].sum(axis=1))


@pytest.mark.parametrize(("joint", "unlimited"), [(False, 100 / 2), (True, 100 / 4)])
def test_equal_power_is_equation_34(joint, unlimited):
    _, channels, _, chosen = served(joint, allocation="equal", interference_limit="22 dB")
    allowed = 10**2.2 / picked_up(channels, chosen)[:, 4].sum(axis=1)
    assert 0 < (allowed < unlimited).mean() < 1
    assert np.allclose(chosen.powers, np.minimum(unlimited, allowed)[:, None])


def optimum(gains, leaks, floors, pools, budget, limit):
    """Return the best sum rate by cvxpy, or None if the floors cannot be met."""
    share = cp.Variable(len(gains))
    rules = [share >= floors / budget, *(cp.sum(share[pool]) <= 1 for pool in pools)]
    if limit:
        rules.append(leaks * budget / limit @ share <= 1)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(cp.multiply(gains * budget, share)))), rules)
    problem.solve(cp.CLARABEL)
    return None if "infeasible" in problem.status else problem.value / np.log(2)


@pytest.mark.parametrize(
    ("joint", "keys"),
    [
        (False, {}),
        (False, {"power": "-5 dB"}),
        (False, {"interference_limit": "20 dB"}),
        (False, {"interference_limit": "0 dB", "beams": "composite"}),
        (False, {"min_rate": 4}),
        (False, {"min_power": 0.6}),
        (False, {"min_power": 0.5}),
        (False, {"min_rate": 1.5, "interference_limit": "10 dB"}),
        (False, {"min_power": [0.1, 0.5], "interference_limit": "21 dB"}),
        (False, {"min_power": 0.1, "precoder": "p-zf", "interference_limit": "0 dB"}),
        (True, {"min_rate": 2, "interference_limit": "12 dB"}),
    ],
)
def test_water_filling_reaches_the_optimum(joint, keys):
    mimo, channels, cells, chosen = served(joint, **keys)
    heard, limit = picked_up(channels, chosen), mimo.interference_limit
    pools = [cells >= 0] if joint else [cells == 0, cells == 1]
    for draw, powers in enumerate(chosen.powers):
        gains, leaks = heard[draw].diagonal() / channels.noise[draw], heard[draw, 4]
        floors = (2**mimo.min_rate - 1) / gains + channels.min_power[draw] * mimo.power
        best = optimum(gains, leaks, floors, pools, mimo.power, limit)
        assert chosen.infeasible[draw] == (best is None)
        if best is None:
            room = [mimo.power / floors[pool].sum() for pool in pools]
            floors *= min(*room, (limit or np.inf) / (leaks @ floors))
            best = optimum(gains, leaks, floors, pools, mimo.power, limit)
        assert chosen.rates[draw].sum() == pytest.approx(best, rel=1e-6)
        assert (powers >= floors * (1 - 1e-12)).all()
        assert max(powers[pool].sum() for pool in pools) <= mimo.power * (1 + 1e-12)
        assert leaks @ powers <= (limit or np.inf) * (1 + 1e-12)


@pytest.mark.parametrize("allocation", ["water-filling", "equal"])
@pytest.mark.parametrize("beams", BEAMS)
def test_a_joint_transmission_keeps_every_station_within_its_power(beams, allocation):
    *_, chosen = served(True, beams=beams, allocation=allocation)
    assert radiated(chosen).max() <= 100 * (1 + 1e-12)
    assert beams == "composite" or np.allclose(radiated(chosen), 100)


@pytest.mark.parametrize("keys", [{"precoder": "mrt"}, {"allocation": "equal"}])
def test_a_promise_that_the_allocator_cannot_see_broken_is_counted(keys):
    *_, chosen = served(count=300, min_rate=0.8, power="8 dB", **keys)
    assert 0 < chosen.infeasible.mean() < 1
    assert (chosen.infeasible == (chosen.rates < 0.8 - 1e-6).any(axis=1)).all()


@pytest.mark.parametrize("limit", [1e-15, 1e-3, 1e15, np.inf])
@pytest.mark.parametrize("budget", [1e-15, 1.0, 1e15])
@pytest.mark.parametrize("floor", [0.0, 1.0])
def test_limits_hold_at_any_scale(floor, budget, limit):
    random = np.random.default_rng(1)
    gains, leaks = 10 ** random.uniform(-8, 8, (2, 300, 6))
    leaks[::3, 0] = 0
    pools = np.array([0, 1, 1, 6])  # the second station has no users
    powers = water_fill(gains, leaks, floor / gains, pools, budget, limit)
    assert (powers > 0 if floor else powers >= 0).all()
    assert max(powers[:, 0].max(), powers[:, 1:].sum(axis=1).max()) <= budget * (1 + 1e-12)
    assert (leaks * powers).sum(axis=1).max() <= limit * (1 + 1e-12)


def test_each_slot_has_its_own_fading():
    mimo = Mimo()
    slots = BlockFading(mimo, 2, seed=3)
    seen = [slots.during(slot)[0] for slot in range(600)]
    assert np.array_equal(seen, Rayleigh(mimo, 2, 3, "slots").draw(600).links)
    assert np.array_equal(slots.during(599)[0], seen[-1])
