"""The power allocator against cvxpy, on the same problems."""

from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np
from harness import Figure, best_times, show

from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.network.radio.mimo import Rayleigh, full_load
from emulator.network.radio.mimo.beams import form_beams, power_gains
from emulator.network.radio.mimo.power import water_fill

DRAWS = 300
CASES = {
    "C-IUPA": (2, {}),
    "C-ICPA": (2, {"interference_limit": "5 dB"}),
    "CQA-ICPA": (2, {"interference_limit": "20 dB", "min_power": 0.05}),
    "C-ICPA, 4 cells of 4": (
        4,
        {"interference_limit": "5 dB", "users_per_cell": 4, "antennas": 20},
    ),
}


def convex_solver(mimo: Mimo, stations: int) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return cvxpy at its quickest: the problem is compiled once, and each draw sets parameters."""
    users = stations * mimo.users_per_cell
    gains, leaks = cp.Parameter(users, nonneg=True), cp.Parameter(users, nonneg=True)
    shares = cp.Variable(users)
    rules = [shares >= mimo.min_power, np.eye(stations)[full_load(mimo, stations)].T @ shares <= 1]
    if mimo.interference_limit:
        rules.append(leaks @ shares <= mimo.interference_limit)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(cp.multiply(gains, shares)))), rules)

    def solve_one(draw_gains: np.ndarray, draw_leaks: np.ndarray) -> float:
        gains.value, leaks.value = mimo.power * draw_gains, mimo.power * draw_leaks
        return problem.solve(cp.CLARABEL)

    return lambda *draws: np.array(list(map(solve_one, *draws)))


def compare(name: str, stations: int, mimo: Mimo) -> Iterator[Figure]:
    channels, cells = Rayleigh(mimo, stations, 1, "bench").draw(DRAWS), full_load(mimo, stations)
    power = power_gains(channels.links, form_beams(mimo, channels.links, cells, joint=False))
    gains, leaks = power.signal / channels.noise, power.leaks.copy()
    floors, pools = channels.min_power * mimo.power, np.arange(stations + 1) * mimo.users_per_cell
    solve = convex_solver(mimo, stations)

    def allocate() -> np.ndarray:
        limit = mimo.interference_limit or np.inf
        return water_fill(gains, leaks, floors, pools, mimo.power, limit)

    reached, best = np.log1p(gains * allocate()).sum(axis=1), solve(gains, leaks)
    feasible = np.isfinite(best)
    gap = np.abs(reached[feasible] / best[feasible] - 1).max()
    ours, theirs = best_times(allocate, lambda: solve(gains, leaks))
    yield Figure(f"{name}: allocator", 1e6 * ours / DRAWS, "µs a draw")
    yield Figure(f"{name}: speed against cvxpy", theirs / ours, "×", at_least=100)
    yield Figure(f"{name}: largest gap to cvxpy's optimum", gap, "relative", at_most=1e-4)


def measure() -> Iterator[Figure]:
    for name, (stations, keys) in CASES.items():
        yield from compare(name, stations, Mimo(**keys))


if __name__ == "__main__":
    show(measure())
