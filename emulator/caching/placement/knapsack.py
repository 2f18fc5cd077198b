"""How many packets of each file to cache (Stanojev and Simeone 2018, eq. 12).

It is a multiple-choice knapsack. Taking the steepest steps first is optimal if every further packet
saves less than the one before. Otherwise it leaves a small gap, which dynamic programming closes
over the few files whose choice is still open.
"""

import math
from typing import NamedTuple

import numpy as np

_MAX_CELLS = 300_000_000


class FileClass(NamedTuple):
    """Files that differ only in popularity."""

    popularity: np.ndarray  # in falling order
    counts: np.ndarray  # the numbers of packets that a file may have cached, rising from 0
    savings: np.ndarray  # what each count saves on a request, rising from 0


class Split(NamedTuple):
    counts: np.ndarray  # the packets of each file, class after class
    shortfall: float  # the most that any other split saves beyond this one; 0 if it is optimal


def best_split(classes: list[FileClass], capacity: int) -> Split:
    """Return the split that saves most within a capacity in packets."""
    capacity -= capacity % (math.gcd(*(math.gcd(*members.counts) for members in classes)) or 1)
    firsts = np.cumsum([0, *(len(members.popularity) for members in classes)])
    files, lengths, slopes = _steps(classes, firsts, capacity)
    order = np.argsort(-slopes, kind="stable")
    taken = order[np.cumsum(lengths[order]) <= capacity]
    counts = np.bincount(files[taken], lengths[taken], firsts[-1]).astype(np.int64)
    # The first step that does not fit sets the price of a packet in the linear relaxation.
    price = slopes[order[len(taken)]] if len(taken) < len(order) else 0.0
    gap = float(price * (capacity - counts.sum()))
    if gap == 0:
        return Split(counts, 0.0)
    choices = _open_choices(classes, firsts, capacity, counts, price, gap)
    return Split(counts, 0.0 if _solve_exactly(choices, counts, capacity) else gap)


def _steps(classes: list[FileClass], firsts: np.ndarray, capacity: int) -> list[np.ndarray]:
    """Return the file, the packets and the saving a packet of each step along the concave hulls."""
    steps = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for members, first in zip(classes, firsts, strict=False):
        here, steepest = 0, np.inf
        while here < len(members.counts) - 1:
            lengths = members.counts[here + 1 :] - members.counts[here]
            slopes = (members.savings[here + 1 :] - members.savings[here]) / lengths
            # Rounding must neither merge the steps of a straight stretch nor reorder them.
            step = int(np.argmax(slopes >= slopes.max() - 1e-12 * abs(slopes.max())))
            here, steepest = here + 1 + step, min(steepest, slopes[step])
            if steepest <= 0:
                break
            # A file has no more packets than a more popular one, so few files get this far.
            popularity = members.popularity[: capacity // members.counts[here] + 1]
            files = first + np.arange(len(popularity))
            steps.append((files, np.full(len(files), lengths[step]), popularity * steepest))
    return [np.concatenate(column) for column in zip(*steps, strict=True)]


def _open_choices(
    classes: list[FileClass],
    firsts: np.ndarray,
    capacity: int,
    now: np.ndarray,
    price: float,
    gap: float,
) -> dict[int, dict[int, float]]:
    """Return the counts, with their savings, that files could have in a better split than `now`."""
    choices: dict[int, dict[int, float]] = {}
    for members, first in zip(classes, firsts, strict=False):
        own = now[first : first + len(members.popularity)]
        saved = members.popularity * members.savings[np.searchsorted(members.counts, own)]
        for count, saving in zip(members.counts.tolist(), members.savings, strict=True):
            end = capacity // count if count else len(own)
            savings = members.popularity[:end] * saving
            reduced_costs = saved[:end] - savings - price * (own[:end] - count)
            for rank in np.flatnonzero((reduced_costs <= gap) & (own[:end] != count)).tolist():
                options = choices.setdefault(first + rank, {int(own[rank]): saved[rank]})
                options[count] = savings[rank]
    return choices


def _solve_exactly(choices: dict[int, dict[int, float]], counts: np.ndarray, capacity: int) -> bool:
    """Make the best of the open choices in `counts`. Return False if they are too many."""
    least = {file: min(options) for file, options in choices.items()}
    room = capacity - counts.sum() + sum(counts[file] - least[file] for file in choices)
    if (room + 1) * sum(map(len, choices.values())) > _MAX_CELLS:
        return False
    best = np.zeros(room + 1)  # the most that the files so far save, by the room that they may use
    decisions = np.zeros((len(choices), room + 1), np.int16)
    for decision, (file, options) in zip(decisions, choices.items(), strict=True):
        before, best = best, np.full(room + 1, -np.inf)
        for number, (count, saving) in enumerate(options.items()):
            extra = count - least[file]
            total = before[: max(room + 1 - extra, 0)] + saving
            better = total > best[extra:]
            best[extra:][better], decision[extra:][better] = total[better], number
    for decision, (file, options) in zip(decisions[::-1], reversed(choices.items()), strict=True):
        counts[file] = list(options)[decision[room]]
        room -= counts[file] - least[file]
    return True
