"""Dividing power among beams, within the stations' budgets and the primary's limit.

Arrays are by draw and user. `gains` is the SNR that a unit of power gives a user (λ), and `leaks`
is what the primary picks up of it (α). Users `pools[n]` to `pools[n + 1]` - 1 share one budget.
"""

import numpy as np

from emulator.support.jit.compiled import compiled, lean

_TOLERANCE = 1e-10  # relative, on a budget or the limit
_NEWTON_STEPS = 60  # only reached where rounding hides the tolerance


def equal_power(leaks: np.ndarray, pools: np.ndarray, budget: float, limit: float) -> np.ndarray:
    """Give every user the most that can be given to all alike (eq. 34)."""
    share = budget / (pools[1:] - pools[:-1]).max()
    leaked = share * leaks.sum(axis=1, keepdims=True)
    cut = np.divide(limit, leaked, out=np.ones_like(leaked), where=leaked > limit)
    return (share * cut).repeat(leaks.shape[1], axis=1)


@compiled
def water_fill(
    gains: np.ndarray,
    leaks: np.ndarray,
    floors: np.ndarray,
    pools: np.ndarray,
    budget: float,
    limit: float,
) -> np.ndarray:
    """Maximise the sum rate, with each user's power at or above its floor (eq. 30).

    Floors that do not fit are all scaled down by one factor until they do, so the budgets and the
    limit always hold. The paper has no rule for that case.
    """
    draws, users = gains.shape
    powers = np.empty((draws, users))
    kept, noise_levels, budgets = np.empty(users), np.empty(users), np.empty(len(pools) - 1)
    for draw in range(draws):
        scale = _scale_to_fit(floors[draw], leaks[draw], pools, budget, limit)
        # Above the floors it is the same problem, with less to give and higher ground to cover.
        room = limit
        for pool in range(len(budgets)):
            budgets[pool] = budget
            for user in range(pools[pool], pools[pool + 1]):
                kept[user] = scale * floors[draw, user]
                noise_levels[user] = 1 / gains[draw, user] + kept[user]
                budgets[pool] = max(budgets[pool] - kept[user], 0.0)
                room = max(room - kept[user] * leaks[draw, user], 0.0)
        _fill_within(room, noise_levels, leaks[draw], pools, budgets, powers[draw])
        for user in range(users):
            powers[draw, user] += kept[user]
    return powers


@lean
def _scale_to_fit(
    floors: np.ndarray, leaks: np.ndarray, pools: np.ndarray, budget: float, limit: float
) -> float:
    """Return the largest factor, up to 1, by which the floors fit the budgets and the limit."""
    excess, leaked = 1.0, 0.0
    for pool in range(len(pools) - 1):
        spent = 0.0
        for user in range(pools[pool], pools[pool + 1]):
            spent += floors[user]
            leaked += floors[user] * leaks[user]
        excess = max(excess, spent / budget)
    return 1 / max(excess, leaked / limit)


@lean
def _fill_within(
    limit: float,
    noise_levels: np.ndarray,
    leaks: np.ndarray,
    pools: np.ndarray,
    budgets: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Algorithm 1: bisect on the price of interference, μ, until the primary gets its limit."""
    if _fill(0.0, noise_levels, leaks, pools, budgets, powers) <= limit:
        return
    low, high = 0.0, len(powers) / max(limit, 1e-300)  # no user leaks more than 1 / μ
    while high - low > 1e-15 * high:
        price = (low + high) / 2
        leaked = _fill(price, noise_levels, leaks, pools, budgets, powers)
        if leaked > limit:
            low = price
        elif leaked < limit * (1 - _TOLERANCE):
            high = price
        else:
            return
    _fill(high, noise_levels, leaks, pools, budgets, powers)


@lean
def _fill(
    price: float,
    noise_levels: np.ndarray,
    leaks: np.ndarray,
    pools: np.ndarray,
    budgets: np.ndarray,
    powers: np.ndarray,
) -> float:
    """Set `powers` to the best at one price of interference, and return what they leak."""
    leaked = 0.0
    for pool, budget in enumerate(budgets):
        users = range(pools[pool], pools[pool + 1])
        # The price of power, ν, starts where no single user overspends. The sum is convex and
        # falling in it, so Newton's method climbs to the root and never passes it.
        power_price = 0.0
        for user in users:
            power_price = max(power_price, 1 / (budget + noise_levels[user]) - price * leaks[user])
        spent = 0.0
        for _ in range(_NEWTON_STEPS):
            spent = slope = 0.0
            for user in users:
                level = 1 / (power_price + price * leaks[user])
                powers[user] = max(level - noise_levels[user], 0.0)
                spent += powers[user]
                slope += level * level if powers[user] else 0.0
            if spent <= budget * (1 + _TOLERANCE):
                break
            power_price += (spent - budget) / slope
        for user in users:
            if spent > budget:
                powers[user] *= budget / spent
            leaked += leaks[user] * powers[user]
    return leaked
