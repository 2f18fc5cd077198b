"""The spectral efficiency of a fully loaded cluster that shares its band with a primary link."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from emulator import runner
from emulator.caching.rounds import JOINT_ROUND, classify_drawn_round
from emulator.inputs.places.sites import read_sites
from emulator.inputs.scenario import Scenario, load
from emulator.inputs.scenario.load import Source
from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.network.radio.mimo import (
    Channels,
    Rayleigh,
    check_cluster,
    draws_per_batch,
    full_load,
    plan,
    qos_warnings,
)
from emulator.results.statistics import batch_half_width
from emulator.runner.fast import FastEngine
from emulator.support.errors import InputError
from emulator.support.warnings import log_warnings, summarised, warnings_in

if TYPE_CHECKING:
    import pandas as pd

_DRAW = np.dtype(
    [("sum_se", float), ("interference", float), ("infeasible", bool), ("joint", bool)]
)


@dataclass(frozen=True, repr=False)
class Spectrum:
    """A cluster's metrics. `summary` is what `cellcache spectrum --json` prints."""

    summary: dict[str, Any]
    _draws: np.ndarray

    def __repr__(self) -> str:
        return f"<spectrum of {len(self._draws):,} draws: {self.summary['sum_se']:.4g} bit/s/Hz>"

    @cached_property
    def draws(self) -> "pd.DataFrame":
        """One row a channel draw: `sum_se`, `interference`, `infeasible` and `joint`."""
        import pandas as pd

        return pd.DataFrame(self._draws)


def spectrum(scenario: Source = None) -> Spectrum:
    """Average the sum spectral efficiency of a scenario's [mimo] cluster over channel draws.

    Every station serves `mimo.users_per_cell` users in every draw. Warnings go to the logger
    "cellcache".
    """
    result = spectrum_quietly(scenario if isinstance(scenario, Scenario) else load(scenario))
    log_warnings(warnings_in(result.summary))
    return result


def spectrum_quietly(
    scenario: Scenario, progress: runner.Progress = runner.no_progress
) -> Spectrum:
    """Do what `spectrum` does, without logging the warnings."""
    mimo = scenario.mimo
    if mimo is None:
        raise InputError(
            "mimo: the scenario has no [mimo] table. Add one, or start from spectrum-sharing"
        )
    runner.check(scenario)
    sites = read_sites(scenario.topology)
    check_cluster(mimo, len(sites))
    draws = np.zeros(mimo.draws, _DRAW)
    if mimo.mode == "hybrid":
        rounds = _joint_rounds(scenario, len(sites) * mimo.users_per_cell, mimo.draws, progress)
    else:
        rounds = np.full(mimo.draws, mimo.mode == "jt")
    draws["joint"] = np.resize(rounds, mimo.draws)

    fading = Rayleigh(mimo, len(sites), scenario.seed, "spectrum")
    batch = draws_per_batch(mimo, len(sites))
    for first in range(0, mimo.draws, batch):
        progress("drawing channels", first, mimo.draws)
        rows = draws[first : first + batch]
        _serve(mimo, fading.draw(len(rows)), rows)

    summary = {"seed": scenario.seed, "stations": len(sites), **_metrics(mimo, draws, len(rounds))}
    summary |= summarised(
        [
            *sites.warnings,
            *qos_warnings(mimo, summary["infeasible_ratio"], "draws"),
        ]
    )
    return Spectrum(summary, draws)


def _serve(mimo: Mimo, channels: Channels, rows: np.ndarray) -> None:
    cells = full_load(mimo, channels.links.shape[1])
    for joint in np.unique(rows["joint"]):
        chosen = rows["joint"] == joint
        served = plan(mimo, Channels(*(part[chosen] for part in channels)), cells, joint)
        rows["sum_se"][chosen] = served.rates.sum(axis=1)
        rows["interference"][chosen] = served.interference
        rows["infeasible"][chosen] = served.infeasible


def _metrics(mimo: Mimo, draws: np.ndarray, rounds: int) -> dict[str, Any]:
    # Draws that reuse one round of requests are not independent, so they count as one sample.
    samples = np.arange(len(draws)) % rounds
    half = batch_half_width(np.bincount(samples, draws["sum_se"]), np.bincount(samples))
    mean = float(draws["sum_se"].mean())
    return {
        "draws": len(draws),
        "sum_se": mean,
        "sum_se_ci95": [max(mean - half, 0.0), mean + half],
        "mean_interference": float(draws["interference"].mean()),
        "max_interference": float(draws["interference"].max()),
        "interference_limit": mimo.interference_limit,
        "infeasible_ratio": float(draws["infeasible"].mean()),
        "joint_ratio": float(draws["joint"].mean()),
    }


def _joint_rounds(
    scenario: Scenario, users: int, most: int, progress: runner.Progress
) -> np.ndarray:
    """Tell of each round, a request for each user, whether every cache holds all of its files."""
    rounds = np.fromiter(
        islice(_classify_rounds(runner.warm_up(scenario, progress), users), most), bool
    )
    if len(rounds) < 2:
        raise InputError(
            f'workload.requests: mimo.mode = "hybrid" needs at least {2 * users} requests after '
            "the warm-up, to see what the caches hold. Raise it, or lower workload.warmup"
        )
    return rounds


def _classify_rounds(warmed: runner.Warmed, users: int) -> Iterator[bool]:
    engine = FastEngine(warmed.network, warmed.stores)
    stores = [store.address for store in warmed.stores]
    for block in warmed.requests.measured():
        files = block.files.tolist()
        for first in range(0, len(files), users):
            if first + users <= len(files):
                yield (
                    classify_drawn_round(
                        stores, len(stores), files, first, users, block.times[first]
                    )
                    == JOINT_ROUND
                )
            engine.fast_forward(block.part(first, first + users))
