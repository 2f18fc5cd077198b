"""p95 and `output.target`, against the table of single requests."""

import numpy as np
import pytest

import emulator
from emulator.results.headline import rows_of
from tests.debugger.cases import CASES
from tests.tools import run


def test_p95_and_the_share_on_target_in_which_a_failed_request_is_late():
    base, settings = CASES["outage"]
    result = run(settings | {"output.target": "100 ms", "output.window": "1 s"}, base)
    requests, summary = result.requests, result.summary
    done = requests["outcome"] != "failed"
    in_time = done & (requests["delay_s"] <= 0.1)
    assert 0 < in_time.sum() < done.sum() < len(requests)
    assert summary["on_target_ratio"] == pytest.approx(in_time.mean())
    late = requests[done & ~in_time]
    assert summary["late_parts_s"]["fetch"] == pytest.approx(late["fetch_s"].mean())
    assert sum(summary["late_parts_s"].values()) == pytest.approx(late["delay_s"].mean())

    def p95(delays):
        return np.quantile(delays, 0.95, method="inverted_cdf")

    assert summary["delay_s"]["p95"] == pytest.approx(p95(requests["delay_s"][done]), rel=1e-3)
    windows, timeline = (requests["time_s"] // 1).astype(int), result.timeline
    shares, tails = (
        in_time.groupby(windows).mean(),
        requests["delay_s"][done].groupby(windows).agg(p95),
    )
    assert list(timeline["on_target_ratio"][shares.index]) == pytest.approx(list(shares))
    assert list(timeline["p95_s"][tails.index]) == pytest.approx(list(tails), rel=1e-3)
    rows = dict(rows_of(result.scenario, summary))
    assert rows["on target"] == f"{in_time.mean():.1%} of requests, within 100 ms"


def test_a_sweep_has_them_and_without_a_target_there_is_no_share(tmp_path):
    study = {"extends": "berlin", "workload": {"warmup": 0, "requests": 500}}
    cases = {"loose": {"output.target": "1 s"}, "tight": {"output.target": "1 ms"}, "none": {}}
    study["sweep"] = {"engine": "fast", "replications": 1, "cases": cases}
    points = emulator.sweep(study, out=tmp_path / "sweep", jobs=1).points
    assert list(points["on_target_ratio"].fillna(-1)) == [1, 0, -1]
    assert (points["delay_p90_s"] <= points["delay_p95_s"]).all()
