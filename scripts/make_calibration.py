"""Compare `3gpp-uma` and `3gpp-umi` with 3GPP's calibration, and draw docs/images/calibration.png.

Run it as `.venv/bin/python scripts/make_calibration.py calibration-3gpp.csv`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import emulator
from emulator.network.build import build_network
from emulator.network.radio.pathloss import noise_dbm

IMAGE = Path(__file__).resolve().parent.parent / "docs" / "images" / "calibration.png"
SCENARIOS = {"UMa": "3gpp-uma", "UMi": "3gpp-umi"}
METRICS = {"coupling_gain": "coupling gain", "sinr": "SINR", "sir": "SIR"}


def levels(model: str, seed: int = 1) -> dict[str, np.ndarray]:
    """Return each metric in dB for every user, from the links that a run of the scenario uses."""
    scenario = emulator.load_scenario(SCENARIOS[model], {"seed": seed})
    radio, links = scenario.radio, build_network(scenario).topology.coverage
    budget = 10 ** ((radio.power - noise_dbm(radio.bandwidth, radio.noise_figure)) / 10)
    others = links.received - links.snrs
    over = {"coupling_gain": budget, "sinr": 1 + others, "sir": others}
    return {metric: 10 * np.log10(links.snrs / each) for metric, each in over.items()}


def compared(companies: pd.DataFrame, ours: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return the companies' rows of one model, with our percentile beside each."""
    pairs = zip(companies.metric, companies.percentile, strict=True)
    rows = companies.assign(ours_db=[np.percentile(ours[metric], p) for metric, p in pairs])
    is_inside = rows.ours_db.between(rows.min_db, rows.max_db)
    return rows.assign(error_db=rows.ours_db - rows.mean_db, is_inside=is_inside)


def main(path: str) -> None:
    from matplotlib.figure import Figure

    companies, percents = pd.read_csv(path), np.linspace(0.5, 99.5, 199)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = dict(zip(METRICS, figure.subplots(1, 3, sharey=True), strict=True))
    for model, colour in zip(SCENARIOS, ("#0072b2", "#d55e00"), strict=True):
        ours = levels(model)
        rows = compared(companies[companies.scenario == model], ours)
        print(rows.round(2).to_string(index=False))
        for metric, axes in panels.items():
            own = rows[rows.metric == metric]
            spread = [own.mean_db - own.min_db, own.max_db - own.mean_db]
            curve = np.percentile(ours[metric], percents)
            axes.plot(curve, percents, color=colour, linewidth=1, label=SCENARIOS[model])
            axes.errorbar(
                own.mean_db, own.percentile, xerr=spread, fmt="o", markersize=2.5, capsize=3,
                elinewidth=1, color=colour, label=f"{model}: 21 companies",
            )  # fmt: skip
            axes.set(xlabel=f"{METRICS[metric]} (dB)", ylim=(0, 100))
            axes.grid(alpha=0.25)
    panels["coupling_gain"].set_ylabel("users below (%)")
    panels["sir"].legend(loc="lower right", frameon=False)
    figure.savefig(IMAGE, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
