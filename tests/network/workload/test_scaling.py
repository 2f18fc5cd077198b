import numpy as np
import pytest

from emulator import InputError
from tests.tools import run, write_csv

ROWS = [(0, "ann", "a"), (1, "ann", "b"), (4, "bob", "c"), (9, "ann", "a")]


def test_each_copy_has_its_own_clients_and_keeps_the_traces_gaps(tmp_path):
    chosen = {"workload.path": write_csv(tmp_path / "t.csv", "time,user,file", ROWS)}
    requests = run(chosen | {"workload.scale": 3}).requests
    # The trace lasts 9 s and one more mean gap, so the copies start 4 s apart.
    expected = [
        ((time + 4 * copy) % 12, user + f"#{copy + 1}" * (copy > 0), file)
        for copy in range(3)
        for time, user, file in ROWS
    ]
    found = zip(requests.time_s.round(9), requests.client, requests.file, strict=True)
    assert sorted(found) == sorted(expected)
    assert requests.time_s.is_monotonic_increasing


def test_a_trace_without_times_comes_so_many_times_as_fast(tmp_path):
    chosen = {"workload.path": write_csv(tmp_path / "t.csv", "file", np.arange(500)[:, None])}
    summary = run(chosen | {"workload.scale": 8, "workload.rate": "5 /s"}, engine="fast").summary
    assert summary["requests"] == 4000
    assert summary["duration_s"] == pytest.approx(100, rel=0.06)


def test_it_is_for_traces_and_has_a_limit(tmp_path):
    with pytest.raises(InputError, match="scale is for traces"):
        run({"workload.scale": 2})
    path = write_csv(tmp_path / "t.csv", "user,file", [(user, "a") for user in range(30)])
    with pytest.raises(InputError, match=r"workload\.scale: it takes at most 20,000,000 clients"):
        run({"workload.path": path, "workload.scale": 10**6})
