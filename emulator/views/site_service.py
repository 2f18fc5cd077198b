"""The delay of the requests that each helper and site sent, and the failures near each site."""

from typing import NamedTuple

import numpy as np

from emulator.results.served import REASONS, USER_LEFT
from emulator.views.columns import positions_in
from emulator.views.run import Run


class Service(NamedTuple):
    """Each array has an element for each helper, and is None if the run did not keep enough.

    A completed request counts at its first sender. A failed one has no sender in the table of
    requests, so it counts at the site that was nearest to where it was made.
    """

    delay: np.ndarray | None = None
    site_completed: np.ndarray | None = None
    site_delay: np.ndarray | None = None
    site_failed: np.ndarray | None = None


def service_of(run: Run) -> Service:
    if not run.has("requests"):
        return Service()
    with run.opened("requests") as file:
        kept = file.schema.names
    sites = np.unique(run.sectors.sites, return_inverse=True)[1]

    def by_site(values: np.ndarray) -> np.ndarray:
        return np.bincount(sites, values)[sites]

    failed = by_site(_failures(run)).astype(int) if "x" in kept else None
    if "helper" not in kept:
        return Service(site_failed=failed)
    counts, totals = _delays(run)
    with np.errstate(invalid="ignore"):
        means = totals / counts, by_site(totals) / by_site(counts)
    return Service(means[0], by_site(counts).astype(int), means[1], failed)


def _delays(run: Run) -> tuple[np.ndarray, np.ndarray]:
    names = run.helpers["helper"].tolist()
    counts, totals = np.zeros((2, len(names) + 1))  # the first is for those without a sender
    for rows in run.batches("requests", ["delay_s"], words=["helper"]):
        senders = positions_in(rows["helper"], names) + 1
        counts += np.bincount(senders, minlength=len(counts))
        totals += np.bincount(senders, np.asarray(rows["delay_s"]), len(counts))
    return counts[1:], totals[1:]


def _failures(run: Run) -> np.ndarray:
    counts = np.zeros(len(run.sites))
    if not run.summary["failed"]:
        return counts
    from emulator.inputs.places.site_index import SiteIndex  # SciPy is slow to import

    index = SiteIndex(run.sites)
    for rows in run.batches("requests", ["x", "y"], words=["reason"]):
        reasons = positions_in(rows["reason"], REASONS)
        places = np.column_stack([rows["x"], rows["y"]])
        places = places[(reasons > 0) & (reasons != USER_LEFT) & ~np.isnan(places[:, 0])]
        counts += np.bincount(index.nearest(places)[1], minlength=len(counts))
    return counts
