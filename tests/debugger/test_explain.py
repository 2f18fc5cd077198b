import re
from pathlib import Path

import pytest
from rich.cells import cell_len

import emulator
from tests.debugger.cases import CASES
from tests.tools import run, write_csv


def test_the_chart_of_a_miss(small):
    settings = small([(0, "a")], helpers=2) | {"control.latency": "1 ms", "seed": 1}
    text = str(emulator.explain(run(settings | {"delivery.fetcher": "best-snr"}, events=True), 0))
    assert text.split("\n\n")[1:3] == [
        """\
     ms  ue1 bs1 bs2 backhaul:bs1 cloud
    0.0  ●   │   │   │            │  REQUEST  file a
    1.0  ●───>───>   │            │  INQUIRY
    2.0  <───●───●   │            │  NACK
    3.0  ●───>───>   │            │  SELECT  senders bs1; fetcher bs1
    3.0  │   ●───────>            │  FETCH
   53.0  │   │   │   ●────────────>  FETCH  took 50 ms
   53.0  │   │   │   <────────────●  FILE
  103.0  │   <───────●            │  FILE  took 50 ms
  160.8  <───●   │   │            │  FILE  took 57.81 ms
  160.8  ●   │   │   │            │  COMPLETE  miss
  161.8  ●───>───>   │            │  DONE""",
        """\
Where the time went
  control      3 ms   2%              finding senders, and failed tries
  queue        0 ms   0%
  fetch      100 ms  62%  ██████████  getting the file to the sender
  radio    57.81 ms  36%  ██████      on the air
  Its first byte came after 103 ms.""",
    ]


def test_the_chart_of_a_connection(small):
    chosen = small([(0, "a", 20_000)], holds=[("bs1", "a")]) | {"transport.handshake": "tcp"}
    text = str(emulator.explain(run(chosen), 0))
    assert [line.split(maxsplit=1) for line in text.splitlines() if "TCP_" in line] == [
        ["10.0", "●───>  TCP_HANDSHAKE  SYN"],
        ["20.0", "<───●  TCP_HANDSHAKE_REPLY  SYN-ACK"],
        ["40.0", "<───●  TCP_ROUND  round 1, 14,480 bytes"],
        ["50.0", "●───>  TCP_ACK  of round 1"],
        ["60.0", "<───●  TCP_ROUND  round 2, 5,520 bytes"],
    ]
    assert "  transport  53.05 ms" in text and "Its first byte came after 40 ms." in text
    assert "It ended at bs1, and was new: tcp took 1 round trip. It carried 2 rounds" in text


@pytest.mark.parametrize("case", CASES)
def test_a_replay_explains_as_the_record_does_within_80_columns(case):
    base, settings = CASES[case]
    kept, bare = run(settings, base, events=True), run(settings, base)
    requests, events = kept.requests, kept.events
    chosen = {requests.delay_s.idxmax(), requests.queue_s.idxmax(), len(requests) - 1}
    for request in chosen | set(requests.index[requests.outcome == "failed"][:1]):
        stored, replayed = emulator.explain(kept, request), emulator.explain(bare, request)
        assert str(replayed).startswith(f"{stored}\n\nThe run kept no events")
        assert stored.events == replayed.events
        answered = events[(events.request == request) & events.kind.isin(["ACK", "DECISION"])]
        assert set(answered.event) <= {event.event for event in stored.events}
        assert max(map(cell_len, str(stored).splitlines())) <= 80


def test_a_joined_fetch_is_named(small):
    settings = small([(0, "a"), (0.01, "a")]) | {"backhaul.coalesce": True, "radio.sharing": "fifo"}
    text = str(emulator.explain(run(settings), 1))
    assert "QUEUE  joins the fetch of request 0\n" in text and "QUEUE  radio:bs1: behind" in text
    assert "the fetch that bs1 had begun for request 0" in text


def test_grants_are_folded():
    base, settings = CASES["mimo"]
    explanation = emulator.explain(run(settings, base))
    grants = sum(event.kind == "GRANT" for event in explanation.events)
    assert str(explanation).count("GRANT") == 1
    assert f"GRANT  {grants} times" in str(explanation)


def test_packets_are_folded_with_every_answer_shown():
    base, settings = CASES["fog-ran"]
    explanation = emulator.explain(run(settings, base))
    text = str(explanation).split("\n\n")[1]
    marks = "".join(re.findall(r"(?<= )[-+]+(?= |$)", text, re.MULTILINE))
    assert marks.count("-") == explanation.request["retransmissions"] > 0
    assert marks.count("+") == sum(event.kind == "PACKET_ACK" for event in explanation.events)
    assert text.count("PACKET") == 2  # the fronthaul and the downlink


def test_a_fault_is_drawn_and_named(small):
    fault = {"faults": [{"target": "cloud", "at": "10 ms", "duration": "5 s"}]}
    text = str(emulator.explain(run(small([(0, "a")]) | fault)))
    assert "It failed after" in text and "●  DOWN" in text and "×  FETCH" in text
    assert "cloud was down from 10 ms to 5.01 s" in text


def test_a_crowd_of_helpers_shares_a_lane(small):
    text = str(emulator.explain(run(small([(0, "a")], helpers=60))))
    assert "59 others" in text
    assert max(map(cell_len, text.splitlines())) <= 80


def test_a_user_and_a_helper_of_one_name_get_a_lane_each(small, tmp_path):
    point = write_csv(tmp_path / "point.csv", "id,x,y", [("1", 0, 0)])
    settings = small([(0, "a")]) | {"topology.sites": point, "topology.users": point}
    text = str(emulator.explain(run(settings)))
    assert "ms  1   1   backhaul:1" in text and "●───>   │          │  INQUIRY" in text


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize("case", ["berlin", "c3re"])
def test_the_slowest_of_a_run_that_kept_nothing(engine, case):
    base, settings = CASES[case]
    settings = settings | {"control.loss": 0, "radio.snr_spread": "3 dB"}
    expected = run(settings, base, engine=engine).requests.sort_values("delay_s").iloc[-1]
    explanation = emulator.explain(run(settings | {"output.requests": False}, base, engine=engine))
    assert explanation.request["request"] == expected.request > 0
    asked, ended = (e for e in explanation.events if e.kind in ("REQUEST", "COMPLETE"))
    assert ended.time_s - asked.time_s == pytest.approx(expected.delay_s, abs=1e-6)


def test_a_changed_or_missing_input_is_refused_unless_events_were_kept(small):
    settings = small([(0, "a"), (1, "b")])
    bare, kept = run(settings), run(settings, events=True)
    small([(0, "a"), (1, "c")])
    with pytest.raises(emulator.InputError, match=r"trace.csv.*workload.path.*has changed"):
        emulator.explain(bare, 0)
    Path(settings["workload.path"]).unlink()
    with pytest.raises(emulator.InputError, match=r"trace.csv.*is gone"):
        emulator.explain(bare, 0)
    assert emulator.explain(kept, 1).request["file"] == "b"


@pytest.mark.parametrize(
    ("engine", "requests", "complaint"),
    [
        ("agents", True, "had delay_s"),
        ("fast", True, "had delay_s"),
        ("fast", False, "fingerprint"),
    ],
)
def test_a_replay_that_comes_out_differently_is_refused(small, engine, requests, complaint):
    result = run(small([(0, "a")]) | {"output.requests": requests}, engine=engine)
    saved = result.folder / "scenario.toml"
    saved.write_text(saved.read_text().replace('"10 dB"', '"9 dB"'))
    with pytest.raises(emulator.InputError, match=f"does not reproduce.*{complaint}"):
        emulator.explain(result.folder, 0)


def test_the_command_and_its_refusals(small, cellcache):
    result = run(small([(0, "a"), (1, "b")]), events=True)
    status, output, _ = cellcache(["explain", result.folder, "--request", 1])
    assert (status, output) == (0, f"{emulator.explain(result, 1)}\n")
    (result.folder / "events.parquet").write_text("half a file")
    for flags, complaint in [
        (["--request", 2], "They run from 0 to 1"),
        (["--request", -1], "0 or more"),
        ([], "exactly one of --request N, --slowest and"),
        (["--request", 0, "--slowest"], "exactly one of --request N, --slowest and"),
        (["--slowest"], "events.parquet: the file is damaged"),
    ]:
        status, output, errors = cellcache(["explain", result.folder, *flags])
        assert (status, output) == (2, "") and complaint in errors


def test_it_names_a_traces_client_and_a_file_that_no_cache_can_hold(tmp_path):
    rows = [(0, "big", 3000, "alice"), (1, "small", 1000, "bob")]
    trace = write_csv(tmp_path / "t.csv", "time,file,size,user", rows)
    result = run({"workload.path": trace, "cache.capacity": "2 kB"}, events=True)
    big, small = (str(emulator.explain(result, number)) for number in (0, 1))
    assert "(the trace's alice) asked" in big and "(the trace's bob) asked" in small
    assert "larger than a whole cache" in big and "larger than" not in small
