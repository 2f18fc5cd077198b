"""What holds for the sessions of every run, whatever is lost or goes down."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agents.test_invariants import (
    DOWNLINKS,
    HUB,
    REAL,
    REAL_DOWNLINKS,
    TCP,
    USUAL,
    assert_every_wait_is_put_down_to_someone,
    assert_who_is_down_sends_nothing,
    is_whole_files,
    with_tree,
)
from tests.draws import compatible
from tests.sessions.cases import Browser, Surfer
from tests.tools import assert_the_timeline_adds_up, run

VIDEO = st.fixed_dictionaries(
    {
        "video.bitrates": st.sampled_from([["2 Mbit/s"], ["0.5 Mbit/s", "3 Mbit/s", "12 Mbit/s"]]),
        "video.segment": st.just("250 ms"),
        "video.length": st.sampled_from(["0.1 s", "1.5 s"]),
        "video.buffer": st.sampled_from(["250 ms", "1 s"]),
        "video.watch": st.sampled_from(["all", "0.7 s"]),
        "video.patience": st.sampled_from(["0 s", "2 s"]),
        "video.abr": st.sampled_from(["throughput", "bola", "bola-basic", "dynamic"]),
    }
)
WORKLOAD = {
    "workload.rate": st.sampled_from(["3 /s", "10 /s"]),
    "workload.warmup": st.sampled_from([0, 20]),
    "workload.settle": st.sampled_from(["0 s", "1 s"]),
    "workload.regions": st.sampled_from([1, 2]),
    "workload.locality": st.sampled_from([1, 0.5]),
    "catalog.max_age": st.sampled_from(["unlimited", "1 s"]),
}
NETWORKS = st.builds(
    dict.__or__, st.fixed_dictionaries(USUAL | WORKLOAD), st.sampled_from(DOWNLINKS)
) | st.builds(
    dict.__or__, st.fixed_dictionaries(USUAL | REAL | WORKLOAD), st.sampled_from(REAL_DOWNLINKS)
)
DRAWS = {
    "chosen": NETWORKS,
    "tree": st.sampled_from([{}, HUB | {"node_cache.policy": "lru"}]),
    "tcp": st.just({}) | TCP,
}
SMALL = {"workload.requests": 10, "catalog.files": 4, "cache.capacity": "15 files"}
SMALL |= {"topology.users": 4, "output.window": "500 ms"}


@settings(max_examples=25)
@given(**DRAWS, video=VIDEO)
def test_a_viewers_time_adds_up(chosen, tree, tcp, video):
    result = assert_the_sessions_are_their_requests(chosen | video, tree, tcp)
    sessions, length = result.sessions, result.summary["video"]["segments"] / 4
    parts = sessions[["startup_s", "watch_s", "stall_s"]]
    assert (parts >= 0).all(axis=None) and (sessions.watch_s <= length + 1e-9).all()
    np.testing.assert_allclose(parts.sum(axis=1), sessions.duration_s, rtol=0, atol=1e-9)
    for own, (_, rows) in zip(
        sessions.itertuples(), result.requests.groupby("session"), strict=True
    ):
        came = rows[rows.outcome != "failed"]
        assert came.segment.tolist() == list(range(len(came)))
        assert own.failed or not own.gave_up
        if video["video.watch"] == "all" and not own.gave_up:
            # Each segment is due when those before it have played, after all the stalls so far.
            lateness = (came.time_s + came.delay_s - own.time_s - came.segment / 4).cummax()
            assert own.watch_s == pytest.approx(length)
            assert own.startup_s == pytest.approx(lateness.iloc[0])
            assert own.stall_s == pytest.approx(lateness.iloc[-1] - lateness.iloc[0], abs=1e-5)
            assert own.stalls == (lateness.diff() > 1e-6).sum()
            assert own.mean_bitrate_bit_per_s == pytest.approx(came.bitrate_bit_per_s.mean())


@settings(max_examples=15)
@given(**DRAWS, ue=st.sampled_from([Browser, Surfer]))
def test_so_do_sessions_of_ones_own(chosen, tree, tcp, ue):
    assert_the_sessions_are_their_requests(chosen | {"agents.ue": ue}, tree, tcp)


def assert_the_sessions_are_their_requests(chosen, tree, tcp):
    chosen = SMALL | with_tree(compatible(chosen), tree) | (tcp if is_whole_files(chosen) else {})
    if chosen["topology.sites"] == "full-coverage":  # whose sites stand at one place
        chosen |= {"workload.regions": 1}
    result = run(chosen, events=True)
    sessions, requests, events = result.sessions, result.requests, result.events
    assert sessions.session.tolist() == list(range(10)) and sessions.time_s.min() >= 0
    assert requests.request.tolist() == list(range(result.summary["requests"]))
    assert events.kind.isin(["COMPLETE", "FAIL"]).sum() == len(requests)
    assert (events.cause < events.event).all() and requests.time_s.is_monotonic_increasing
    failed = requests[requests.outcome == "failed"]
    assert np.bincount(requests.session, minlength=10).tolist() == sessions.requests.tolist()
    assert np.bincount(failed.session, minlength=10).tolist() == sessions.failed.tolist()
    own = sessions.loc[requests.session].reset_index()
    assert own.user.equals(requests.user) and (own.time_s <= requests.time_s).all()
    assert (requests.time_s + requests.delay_s <= own.time_s + own.duration_s + 1e-9).all()
    assert_the_timeline_adds_up(result)
    assert_every_wait_is_put_down_to_someone(result)
    assert_who_is_down_sends_nothing(result)
    assert run(chosen).sessions.equals(sessions)
    return result
