"""The video player, against Sabre and by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator import InputError
from tests.agents.cases import down
from tests.sessions.cases import SABRE
from tests.tools import run, shared_data, write_csv

RULES = ("throughput", "bola-basic", "bola", "dynamic")
# From Sabre: the start-up, and for each rule the mean kbit/s, the switches and the stall time.
QUOTED = {
    250: (4.85, [(300, 0, 41.65)] * 4),
    1500: (0.85, [(1182, 1, 0), (1392, 33, 0), (1479, 38, 2.85), (1446, 28, 1.6)]),
    3000: (0.45, [(1182, 1, 0), (2729, 9, 0), (2893, 19, 0), (2842, 14, 0)]),
}


def watch(kbps, more):
    return run(SABRE | {"radio.bandwidth": f"{kbps} kHz"} | more)


@pytest.mark.parametrize("kbps", QUOTED)
def test_sabres_figures(kbps):
    startup, by_rule = QUOTED[kbps]
    for rule, expected in zip(RULES, by_rule, strict=True):
        own = watch(kbps, {"video.abr": rule}).sessions.iloc[0]
        found = own.startup_s, own.mean_bitrate_bit_per_s / 1000, own.switches, own.stall_s
        assert found == pytest.approx((startup, *expected)), rule


def test_every_session_of_sabre_on_a_constant_link_segment_by_segment():
    sessions = pd.read_csv(shared_data("abr-sabre.csv"), dtype={"rungs": str})
    sessions = sessions.rename(columns={"link_kbps@ms": "link"})
    constant = sessions[~sessions.link.str.contains(" ")]
    assert len(constant) == 32
    for theirs in constant.itertuples():
        movie = {"video.movie": str(shared_data("bbb.json"))} if theirs.movie == "bbb" else {}
        result = watch(theirs.link.partition("@")[0], {"video.abr": theirs.rule} | movie)
        ladder, ours = result.summary["video"]["bitrates_bit_per_s"], result.sessions.iloc[0]
        rungs = "".join(str(ladder.index(rate)) for rate in result.requests.bitrate_bit_per_s)
        assert rungs == theirs.rungs, theirs
        assert (ours.stalls, ours.switches) == (theirs.rebuffer_events, theirs.switches)
        times = theirs.startup_s, theirs.rebuffer_s, theirs.session_s
        assert (ours.startup_s, ours.stall_s, ours.duration_s) == pytest.approx(times, abs=1e-5)
        worth = theirs.mean_bitrate_kbps * len(rungs) - theirs.bitrate_change_kbps
        assert ours.qoe == pytest.approx((worth / 1000 - 4.3 * times[1]) / len(rungs), abs=1e-6)


def test_a_rule_of_ones_own_sees_the_player():
    seen = []

    @emulator.abr_rule(above="10 s")
    def cautious(player):
        seen.append((player.segment, player.rung, player.buffer_s, player.last.size))
        assert (player.throughput, player.latency_s) == pytest.approx((3e6, 0.05))
        player.state.calls = getattr(player.state, "calls", 0) + 1
        assert player.state.calls == player.segment
        assert player.sizes[player.segment - 1][player.rung] == player.last.size
        return np.int64(player.buffer_s > player.params.above)

    chosen = {"video.abr": cautious, "video.params.above": "7 s", "video.length": "15 s"}
    requests = watch(3000, chosen).requests
    assert seen == [(1, 0, 4, 150_000), (2, 0, 7.55, 150_000), (3, 1, 10.5, 375_000)]
    title = requests.file[0].partition("/")[0]
    assert requests.file.tolist() == [
        f"{title}/{n}" for n in ("300k/0", "300k/1", "750k/2", "750k/3")
    ]
    assert requests.segment.tolist() == [0, 1, 2, 3]


def test_a_failed_segment_is_asked_for_again_until_the_viewer_gives_up(small):
    chosen = SABRE | small([(0, "a")]) | {"radio.bandwidth": "3 MHz", "video.buffer": "4 s"}
    chosen |= {"video.bitrates": ["300 kbit/s"], "video.length": "12 s", "video.patience": "10 s"}
    back = run(chosen | down("cloud", 2, 6))
    own, tries = back.sessions.iloc[0], back.requests.query("segment == 1")
    assert tries.outcome.tolist() == ["failed"] * own.failed + ["miss"] and own.failed > 1
    assert np.diff(tries.time_s) - tries.delay_s[:-1].values == pytest.approx(1)
    arrived = tries.time_s.iloc[-1] + tries.delay_s.iloc[-1]
    assert (own.stalls, own.gave_up, own.watch_s) == (2, False, pytest.approx(12))
    assert own.stall_s == pytest.approx(arrived - 4.45 + 0.45)

    own = run(chosen | down("cloud", 2)).sessions.iloc[0]
    assert own.gave_up and own.watch_s == pytest.approx(4) and 10 <= own.stall_s < 11.5
    own = run(chosen | down("cloud", 0)).sessions.iloc[0]
    assert own.gave_up and own.startup_s == own.duration_s and np.isnan(own.qoe)


def test_a_viewer_whose_trajectory_ends_has_not_given_up(tmp_path):
    walk = write_csv(tmp_path / "walk.csv", "time,x,y", [(0, 0, 0), (30, 10, 0)])
    own = watch(8000, {"mobility.path": walk}).sessions.iloc[0]
    assert 30 <= own.time_s + own.duration_s < 34.1
    assert (own.gave_up, own.stalls, own.failed) == (False, 0, 1)


def test_viewers_leave_after_an_exponential_time_that_no_rule_changes():
    chosen = {"video.watch": "10 s", "video.length": "20 s", "workload.requests": 150}
    one, other = (watch(10**6, chosen | {"video.abr": rule}).sessions for rule in RULES[:2])
    assert one.watch_s.mean() == pytest.approx(10 * (1 - np.exp(-2)), abs=1.6)  # 3 standard errors
    assert one.watch_s.tolist() == pytest.approx(other.watch_s.tolist(), abs=0.2)
    brief = one[one.watch_s < 4]  # they have fetched higher rungs, and seen none
    assert brief.requests.max() == 5 and set(brief.mean_bitrate_bit_per_s) == {300_000}


def test_one_cached_rung_makes_a_player_oscillate(small, tmp_path):
    rows = [("bs1", f"a/1200k/{segment}") for segment in range(50)]
    chosen = SABRE | small([(0, "a")]) | {"radio.bandwidth": "8 MHz", "video.abr": "throughput"}
    chosen |= {"backhaul.capacity": "1.5 Mbit/s", "backhaul.forwarding": "streaming"}
    held = {
        "cache.policy": "static",
        "cache.placement": write_csv(tmp_path / "p.csv", "helper,file", rows),
    }
    plain, cached = run(chosen), run(chosen | held)
    assert plain.sessions.switches[0] == 1 and cached.sessions.switches[0] > 10
    hits = cached.requests.outcome == "hit"
    write_csv(tmp_path / "p.csv", "helper,file", [("bs1", "a")])
    with pytest.raises(InputError, match=r"no file 'a' for a player.* as in 'a/300k/0'"):
        run(chosen | held)
    assert hits.equals(cached.requests.bitrate_bit_per_s == 1_200_000)


MOVIE = {"segment_duration_ms": 2000, "bitrates_kbps": [900, 100.5]}
MOVIE |= {"segment_sizes_bits": [[8000, 800], [16000, 1601]]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_movie_gives_each_segment_its_size(tmp_path, encoding):
    (tmp_path / "movie.json").write_text(json.dumps(MOVIE), encoding=encoding)
    result = watch(8000, {"video.movie": str(tmp_path / "movie.json")})
    assert result.requests.size_bytes.tolist() == [100, 2000]
    assert result.requests.file[0].endswith("/100.5k/0")
    assert result.scenario.video.movie and "video.movie" in result.summary["inputs"]


def test_a_movie_takes_the_place_of_an_earlier_length_and_refuses_a_later_one(tmp_path):
    (tmp_path / "movie.json").write_text(json.dumps(MOVIE))
    movie, length = {"video.movie": str(tmp_path / "movie.json")}, {"video.length": "40 s"}
    assert len(watch(8000, length | movie).requests) == 2
    for both in movie | length, {"video": {"length": "40 s", "movie": movie["video.movie"]}}:
        with pytest.raises(
            InputError, match=r"video\.movie gives the ladder.* Remove video\.length"
        ):
            emulator.load_scenario(None, both)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bitrates_kbps": []}, "bitrates_kbps is an empty ladder"),
        ({"bitrates_kbps": [100, "fast"]}, "bitrates_kbps has 'fast'"),
        ({"segment_duration_ms": 30_000}, "a segment of 30 s is longer than the buffer of 25 s"),
        ({"segment_sizes_bits": [[8, 8], [8]]}, r"segment_sizes_bits\[1\] has 1 sizes for 2"),
        ({"segment_sizes_bits": []}, "segment_sizes_bits must have a list for each"),
    ],
)
def test_a_bad_movie(tmp_path, changes, message):
    (tmp_path / "movie.json").write_text(json.dumps(MOVIE | changes))
    with pytest.raises(InputError, match=f"movie.json: {message}"):
        watch(8000, {"video.movie": str(tmp_path / "movie.json")})


def giving(value):
    return emulator.abr_rule()(lambda player: value)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"video.bitrates": []}, "video.bitrates: the ladder is empty"),
        ({"video.bitrates": ["1 Mbit/s", "1000 kbit/s"]}, "listed twice"),
        ({"video.segment": "30 s"}, "a segment of 30 s is longer than the buffer of 25 s"),
        ({"video.length": "1000 h"}, "900,000 segments, and the limit is 100,000"),
        ({"video.watch": "half"}, 'For the whole video, write "all"'),
        ({"video.abr": "bolla"}, "there is no rule 'bolla'. Did you mean 'bola'"),
        ({"video.abr": watch}, "is no ABR rule. Put @emulator.abr_rule"),
        ({"video.params.above": 1}, "dynamic has no parameter 'above'"),
        *(
            ({"video.abr": giving(value)}, rf"test_video.py, line \d+: .* returned {value} for")
            for value in (None, -1, 5, 0.5, 750_000, float("nan"))
        ),
        ({"video.abr": giving(None), "workload.warmup": 3}, "which is no rung"),
        ({"cache.policy": "belady"}, "cache.policy: belady needs the future"),
        ({"cache.policy": "greedy-ad"}, "video: greedy-ad needs the popularity of the segments"),
        ({"output.occupancy": True}, r"output.occupancy: .* with \[video\]"),
    ],
)
def test_bad_input(more, message):
    with pytest.raises(InputError, match=message):
        watch(8000, more)


def test_segments_of_equally_many_packets_get_a_warning():
    for harq, is_warned in ({"packets": 2}, True), ({"packet_size": "100 kB"}, False):
        warnings = run(SABRE | {"harq": harq, "video.length": "4 s"}).summary["warnings"]
        assert any("harq.packet_size" in text for text in warnings) == is_warned


def test_the_fast_engine_refuses_video_and_settling():
    with pytest.raises(InputError, match=r"video, workload\.settle: the fast engine"):
        run(SABRE | {"workload.settle": "1 s"}, engine="fast")
