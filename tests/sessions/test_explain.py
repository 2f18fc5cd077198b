"""`explain` and `diff` of sessions, on links so plain that the times can be worked out by hand."""

import shutil

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import emulator
from emulator.cli import explain as explain_command
from tests.tools import run, write_csv

CODE = """
import emulator

@emulator.abr_rule()
def greedy(player):
    return 1

class Browser(emulator.UE):
    def session(self, request):
        if request.number == 1:
            return None
        for name in ("b.png", "a.png"):
            yield from self.get(name, size=125_000)
        return {"note": "\\x1b[31m[red]", "load_s": self.env.now - request.time}

class Idle(emulator.UE):
    def session(self, request):
        yield self.env.timeout(1)

class Local(emulator.UE):
    def download(self, request):
        yield self.env.timeout(0.25)
        self.complete(request)
"""
OUTAGE = [{"target": "cloud", "at": "3 s", "duration": "10 s"}, {"target": "far", "at": "0 s"}]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    (folder / "explained.py").write_text(CODE)
    return folder


@pytest.fixture(scope="module")
def cell(folder):
    """One user on a link of 1 Mbit/s, with two arrivals. A miss takes 100 ms more."""
    return {
        "topology.sites": write_csv(folder / "s.csv", "id,x,y", [("bs1", 0, 0), ("far", 9e3, 0)]),
        "topology.users": write_csv(folder / "u.csv", "id,x,y", [("ann", 1, 0)]),
        "topology.radius": "100 m",
        "workload.path": write_csv(folder / "t.csv", "time,file", [(0, "news"), (100, "film")]),
        "cache.policy": "none",
        "radio.bandwidth": "1 MHz",
        "radio.snr": "0 dB",
    }


@pytest.fixture(scope="module")
def video(cell):
    return cell | {"video.bitrates": ["500 kbit/s"], "video.length": "100 s"}


@pytest.fixture(scope="module")
def smooth(video):
    return run(video)


@pytest.fixture(scope="module")
def outage(video):
    return run(video | {"faults": OUTAGE})


def words(explanation):
    return " ".join(str(explanation).split())


def test_a_step_up_after_a_hit_stalls_on_a_link_that_is_too_weak(video, folder):
    result = run(
        video
        | {
            "video.bitrates": ["500 kbit/s", "2 Mbit/s"],
            "video.abr": f"{folder}/explained.py:greedy",
            "video.length": "8 s",
            "cache.policy": "static",
            "cache.placement": write_csv(folder / "p.csv", "helper,file", [("bs1", "news/500k/0")]),
        }
    )
    found = emulator.explain(result, session=0)
    # The second segment has 8 Mbit, and is asked for at 2 s with 4 s in the buffer.
    assert found.stalls == {1: pytest.approx(4.1)}
    for phrase in [
        "ann asked for title news",
        "start-up 2 s",
        "watched all 8 s",
        "took 8.1 s, and the buffer held only 4 s. The picture stood still for 4.1 s, from 6.0 s",
        "8 s was spent on the air, at 1 Mbit/s: the link was too weak",
        "stepped up from 500 kbit/s for this segment. Segment 0 was a hit",
        "use --request 1.",
    ]:
        assert phrase in words(found)
    assert "was a hit, and" not in words(emulator.explain(result, session=1))
    assert "segment 1 at 2 Mbit/s, and belongs to session 1" in words(emulator.explain(result, 3))


def test_a_stall_in_an_outage_names_the_failed_tries_and_only_the_fault_in_reach(outage):
    found, row = emulator.explain(outage, session=0), outage.sessions.iloc[0]
    assert row.stalls == 1 and found.stalls == {2: pytest.approx(row.stall_s)}
    assert f"{row.failed} tries that failed, and their pauses: the cloud is down" in words(found)
    assert "cloud was down from 3 s to 13 s" in words(found) and "far was" not in words(found)
    assert f"--request {2 + row.failed}, or --request 2 for its first try" in words(found)


def test_a_long_session_that_never_stalled_is_shortened(smooth, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    found = emulator.explain(smooth, session=1)
    assert [row["request"] for row in found.requests] == list(range(25, 50))
    assert "It never stalled. The buffer was lowest, at 1.9 s" in words(found)
    assert "3-23 … 21 misses" in words(found)
    assert max(map(len, str(found).splitlines())) <= 80


def test_viewers_who_give_up_in_a_run_that_kept_no_requests(video):
    fault = {"faults": [{"target": "cloud", "at": "3 s"}], "video.patience": "2 s"}
    result = run(video | fault | {"output.requests": False})
    first, second = (emulator.explain(result, session=number) for number in (0, 1))
    assert "gave up, having watched 8 s of 100 s" in words(first)
    assert first.stalls == {2: pytest.approx(result.sessions.stall_s[0])}
    assert "Why it never started" in words(second) and not second.stalls


def test_an_own_session_lists_its_requests_and_its_text_stays_text(cell, folder):
    result = run(cell | {"agents.ue": f"{folder}/explained.py:Browser"})
    text = words(emulator.explain(result, session=0))
    assert "0 0 ms 125 kB 1.1 s b.png: miss (cloud) 1 1.1 s 125 kB 1.1 s a.png" in text
    assert "note \\x1b[31m[red] load_s 2.2" in text
    assert "made no request. It returned no values" in words(emulator.explain(result, session=1))


def test_what_cannot_be_explained(cell, folder, smooth):
    idle = run(cell | {"agents.ue": f"{folder}/explained.py:Idle"})
    for call, complaint in [
        (lambda: emulator.explain(idle), "made no request"),
        (lambda: emulator.explain(idle, 0), "This run made none"),
        (lambda: emulator.explain(run(cell), session=0), "has no sessions"),
        (lambda: emulator.explain(smooth, session=2), "no session 2. They run from 0 to 1"),
        (lambda: emulator.explain(smooth, 0, session=0), "not both"),
        (lambda: explain_command.command(smooth.folder, None, True, 0), "exactly one"),
    ]:
        with pytest.raises(emulator.InputError, match=complaint):
            call()
    assert emulator.diff(idle, idle).summary["first_difference"] is None


def test_diff_pairs_by_session_and_segment(smooth, outage):
    summary, tries = emulator.diff(smooth, outage).summary, outage.sessions.failed[0]
    assert tries > 1 and summary["first_difference"] == 2
    # Only the first try of segment 2 failed among the pairs. By number, all the tries would have.
    assert summary["delay_difference_s"]["pairs"] == 49
    assert f"Left without a partner are 0 of A, and {tries} of B" in words(
        emulator.diff(smooth, outage)
    )
    columns = summary["sessions"]["columns"]
    assert set(columns) == {"duration_s", "requests", "failed", "stalls", "stall_s", "qoe"}
    assert columns["stall_s"]["mean"] == pytest.approx(outage.sessions.stall_s.mean())
    assert columns["stall_s"]["differ"] == 1 and summary["sessions"]["same_arrivals"]


def test_a_request_that_its_ue_ended_is_the_same_under_its_earlier_name(cell, folder, tmp_path):
    result = run(cell | {"agents.ue": f"{folder}/explained.py:Local"})
    old = shutil.copytree(result.folder, tmp_path / "old")
    table = pq.read_table(old / "requests.parquet")
    assert pc.unique(table["outcome"]).to_pylist() == ["device"]
    table = table.drop_columns("outcome").append_column("outcome", pa.array(["hit", "hit"]))
    pq.write_table(table, old / "requests.parquet")
    assert emulator.diff(old, result).summary["first_difference"] is None
    for each in (old, result):
        text = words(emulator.explain(each, 0))
        assert "The UE ended it by itself" in text and "senders" not in text
