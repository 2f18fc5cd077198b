"""Dividing power among beams, within the stations' budgets and the primary's limit.

Arrays are by draw and user. `gains` is the SNR that a unit of power gives a user (λ), and `leaks`
is what the primary picks up of it (α). Users `pools[n]` to `pools[n + 1]` - 1 share one budget.
"""

import numpy as np

from emulator.support.compiled import compiled, lean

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

    A draw whose floors do not fit is solved without them, so the budgets and the limit always hold.
    """
    draws, users = gains.shape
    powers = np.empty((draws, users))
    bottoms, budgets = np.empty(users), np.empty(len(pools) - 1)
    for draw in range(draws):
        room = _set_aside(floors[draw], leaks[draw], pools, budget, limit, budgets)
        fits = room >= 0
        if not fits:
            room = limit
            budgets.fill(budget)
        # Above the floors it is the same problem, with less to give and higher ground to cover.
        for user in range(users):
            bottoms[user] = 1 / gains[draw, user] + (floors[draw, user] if fits else 0)
        _fill_within(room, bottoms, leaks[draw], pools, budgets, powers[draw])
        for user in range(users if fits else 0):
            powers[draw, user] += floors[draw, user]
    return powers


@lean
def _set_aside(
    floors: np.ndarray,
    leaks: np.ndarray,
    pools: np.ndarray,
    budget: float,
    limit: float,
    budgets: np.ndarray,
) -> float:
    """Set `budgets` to what the floors leave. Return what they leave of the limit, or below 0."""
    for pool in range(len(budgets)):
        left = budget
        for user in range(pools[pool], pools[pool + 1]):
            left -= floors[user]
            limit -= floors[user] * leaks[user]
        if left < -_TOLERANCE * budget:
            return -1.0
        budgets[pool] = max(left, 0.0)
    return limit


@lean
def _fill_within(
    limit: float,
    bottoms: np.ndarray,
    leaks: np.ndarray,
    pools: np.ndarray,
    budgets: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Algorithm 1: bisect on the price of interference, μ, until the primary gets its limit."""
    if _fill(0.0, bottoms, leaks, pools, budgets, powers) <= limit:
        return
    low, high = 0.0, len(powers) / max(limit, 1e-300)  # no user leaks more than 1 / μ
    while high - low > 1e-15 * high:
        price = (low + high) / 2
        leaked = _fill(price, bottoms, leaks, pools, budgets, powers)
        if leaked > limit:
            low = price
        elif leaked < limit * (1 - _TOLERANCE):
            high = price
        else:
            return
    _fill(high, bottoms, leaks, pools, budgets, powers)


@lean
def _fill(
    price: float,
    bottoms: np.ndarray,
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
            power_price = max(power_price, 1 / (budget + bottoms[user]) - price * leaks[user])
        spent = 0.0
        for _ in range(_NEWTON_STEPS):
            spent = slope = 0.0
            for user in users:
                level = 1 / (power_price + price * leaks[user])
                powers[user] = max(level - bottoms[user], 0.0)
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
