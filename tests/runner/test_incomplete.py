"""A run that breaks off keeps what it has measured, and one whose report fails keeps all."""

import pandas as pd
import pytest

import emulator
from emulator import InputError
from tests.tools import assert_the_timeline_adds_up, command, write_csv

TRACE = [(time, file) for time, file in enumerate("abcdefgh")]


@emulator.policy(limit=5)
def gives_up(cache, request):
    if request.file == cache.params.limit:
        raise ValueError("not this one")
    cache.admit()


class Forgetful(emulator.Cloud):
    def on_fetch(self, fetch):
        if fetch.request.number != 2:
            super().on_fetch(fetch)


def broken_off(settings, kind=InputError, **options):
    scenario = emulator.load_scenario(None, settings | {"output.requests": True})
    with pytest.raises(kind) as raised:
        emulator.run(scenario, **options)
    return raised.value.incomplete


@pytest.mark.parametrize(("engine", "requests"), [("agents", 6), ("fast", 5)])
def test_an_error_in_a_policy_keeps_the_requests_before_it(
    small, tmp_path, engine, requests, caplog
):
    chosen, out = small(TRACE) | {"cache.policy": gives_up}, tmp_path / "run"
    kept = broken_off(chosen, engine=engine, out=out)
    assert list(out.iterdir()) == [kept.folder] and f"kept in {kept.folder}" in caplog.text
    summary = emulator.load_run(out / "incomplete").summary
    assert "not this one" in summary["incomplete"] and summary["requests"] == requests
    assert "This run is incomplete" in emulator.report(kept.folder).read_text()
    assert "Incomplete: " in kept._repr_html_()
    assert emulator.explain(kept, 4).events[0].kind == "REQUEST"
    with pytest.raises(InputError, match=r"not a finished run.*incomplete"):
        emulator.load_run(out)

    # It stands in the way of no later run, and no page or note that was put there is lost.
    assert broken_off(chosen, engine=engine, out=out).folder == kept.folder
    (kept.folder / "notes.txt").write_text("mine")
    assert broken_off(chosen, engine=engine, out=out).folder.name == "incomplete-2"
    mended = emulator.load_scenario(
        None, chosen | {"cache.params.limit": 99, "output.requests": True}
    )
    whole = emulator.run(mended, engine=engine, out=out)
    assert "incomplete" not in whole.summary
    pd.testing.assert_frame_equal(kept.requests, whole.requests[:requests])


@pytest.mark.parametrize("events", [True, False])
def test_a_deadlock_keeps_the_requests_after_the_stuck_one_too(small, events):
    kept = broken_off(small(TRACE) | {"agents.cloud": Forgetful}, events=events)
    assert "request 2 will never end" in kept.summary["incomplete"]
    assert kept.summary["failures"] == {"the run was broken off": 1}
    assert kept.requests.outcome.tolist() == ["miss"] * 2 + ["failed"] + ["miss"] * 5
    assert_the_timeline_adds_up(kept)
    assert emulator.explain(kept, 7).events
    stuck = emulator.explain(kept, 2)
    assert "broken off" in str(stuck)
    assert [event.kind for event in stuck.events][-2:] == ["FETCH", "FAIL"] * events


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_ctrl_c_keeps_books_that_balance(engine):
    def interrupt(phase, done, total):
        if phase == "measuring" and done:
            raise KeyboardInterrupt

    chosen = {"workload.requests": 10**6, "cache.policy": "lru", "workload.rate": "100 /s"}
    kept = broken_off(chosen, KeyboardInterrupt, engine=engine, progress=interrupt)
    assert 0 < len(kept.requests) == kept.summary["requests"] < 10**6
    assert_the_timeline_adds_up(kept)


def test_an_error_in_the_warm_up_leaves_nothing(small, tmp_path):
    chosen = small(TRACE) | {"cache.policy": gives_up, "workload.warmup": 7}
    with pytest.raises(InputError, match="not this one"):
        emulator.run(emulator.load_scenario(None, chosen), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError, OSError(28, "No space left")])
def test_a_run_is_kept_when_only_its_report_fails(tmp_path, monkeypatch, caplog, error):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr("emulator.views.write_report", fail)
    frame, out = pd.DataFrame(TRACE, columns=["time", "file"]), tmp_path / "run"
    with pytest.raises((KeyboardInterrupt, MemoryError, OSError)):
        emulator.replay(frame, out=out)
    assert f"kept in {out}, without its report" in caplog.text
    kept = emulator.load_run(out)
    assert "incomplete" not in kept.summary and not list(out.glob(".*"))
    assert emulator.run(kept.scenario).summary["fingerprint"] == kept.summary["fingerprint"]


def test_the_command_says_where_it_is_kept(tmp_path):
    trace = write_csv(tmp_path / "trace.csv", "time,file", TRACE)
    done = command(
        "replay", trace, f"--set=cache.policy={__file__}:gives_up", "--out", tmp_path / "run"
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert f"6 requests so far are kept in {tmp_path / 'run' / 'incomplete'}" in done.stderr
