"""Real worker processes and a real Dask cluster, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

import emulator
from tests.studies.test_plan import HUBS
from tests.studies.tools import (
    HELD,
    QS,
    held_worker,
    run_in_this_process,
    starts,
    wait_for,
    witnessed_study,
    write_study,
)

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
GRID = """
[sweep]
replications = 2
[sweep.vary]
"cache.policy" = ["lru", "2lru-dd"]
[sweep.cases]
agents = {}
fast = { engine = "fast", workload.requests = 500 }
"""


@contextmanager
def dask_cluster(home):
    """Start a scheduler and two workers as the guide says, in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    card = home / "scheduler.json"
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", home]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *LOOPBACK, "--scheduler-file", card],
            cwd=home,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
        sockets = [s for p in processes for s in psutil.Process(p.pid).net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        yield SimpleNamespace(address=address, home=home, processes=processes)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A cluster for the tests that leave it whole."""
    with dask_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture
def doomed(tmp_path_factory):
    """A cluster for one test, which may kill its processes."""
    with dask_cluster(tmp_path_factory.mktemp("doomed")) as started:
        yield started


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The fingerprints of the witnessed study, from plain runs."""
    folder = tmp_path_factory.mktemp("undisturbed")
    path = witnessed_study(folder)
    path.write_text(path.read_text().partition("[sweep")[0])
    runs = [emulator.run(emulator.load_scenario(path, {"cache.q": q})) for q in QS]
    fingerprints = [run.summary["fingerprint"] for run in runs]
    assert len(set(fingerprints)) == len(QS)
    return fingerprints


def test_one_job_two_jobs_and_dask_give_the_same_fingerprints(tmp_path, cluster):
    study = write_study(tmp_path, GRID)
    ways = [{"jobs": 1}, {"jobs": 2}, {"scheduler": cluster.address}]
    one, two, dask = (
        emulator.sweep(study, out=tmp_path / str(n), **way).runs.drop(columns="wall_s")
        for n, way in enumerate(ways)
    )
    assert one["fingerprint"].nunique() == 8
    pd.testing.assert_frame_equal(one, two)
    pd.testing.assert_frame_equal(one, dask)


def test_inputs_travel_to_the_cluster(tmp_path, cluster, undisturbed):
    study = witnessed_study(tmp_path)
    (tmp_path / "hold").touch()

    def take_the_inputs_away(phase, done, total):
        if (phase, done) == ("running", 1):
            for name in ("trace.csv", "sites.csv", "witness.py", "hold"):
                (tmp_path / name).unlink()

    with ThreadPoolExecutor() as background:
        options = {"scheduler": cluster.address, "progress": take_the_inputs_away}
        swept = background.submit(emulator.sweep, study, out=tmp_path / "out", **options).result(
            240
        )
    assert list(swept.runs["fingerprint"]) == undisturbed
    assert all(file.startswith(str(cluster.home)) for _, _, file in starts(tmp_path))


def test_users_code_travels_to_the_cluster(tmp_path, cluster):
    class Knock(emulator.Message):
        pass

    class Station(emulator.BaseStation):
        def on_inquiry(self, inquiry):
            self.send(self.name, Knock())
            yield self.env.timeout(pause)
            super().on_inquiry(inquiry)

        def on_knock(self, knock):
            assert isinstance(knock, Knock)

    pause, fingerprints = 0.01, []
    (tmp_path / "rules.py").write_text(
        "import emulator, choices\n@emulator.delivery_rule(compiled=False)\n"
        "def pick(offers, request):\n    offers[choices.PLACE].sends = True"
    )
    table = {"workload": {"requests": 50}, "agents": {"station": Station}}
    table["delivery"] = {"rule": f"{tmp_path}/rules.py:pick"}
    for place in ("0", "-1"):  # a worker must not keep the module of the first
        (tmp_path / "choices.py").write_text(f"PLACE = {place}")
        swept = emulator.sweep(table | {"sweep": {}}, scheduler=cluster.address, out=tmp_path / "o")
        assert (swept.failures, swept.new_runs) == ([], 1)
        assert swept.runs.fingerprint[0] == emulator.run(table).summary["fingerprint"]
        fingerprints.append(swept.runs.fingerprint[0])
    assert len(set(fingerprints)) == 2


def test_a_parquet_folder_travels_to_the_cluster(tmp_path, cluster):
    frame = pd.DataFrame({"file": list("abab"), "shard": [1, 1, 2, 2]})
    frame.to_parquet(tmp_path / "trace", partition_cols=["shard"])
    study = {"workload": {"path": str(tmp_path / "trace")}, "sweep": {"vary": {"seed": [1]}}}
    swept = emulator.sweep(study, out=tmp_path / "out", scheduler=cluster.address)
    assert (swept.failures, set(swept.runs["requests"])) == ([], {4})


@pytest.mark.parametrize("where", ["local", "dask"])
def test_a_killed_worker_costs_only_the_run_that_it_was_doing(
    where, tmp_path, request, undisturbed
):
    way = (
        {"scheduler": request.getfixturevalue("doomed").address} if where == "dask" else {"jobs": 2}
    )
    study, out = witnessed_study(tmp_path), tmp_path / "out"
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor() as background:
        sweeping = background.submit(emulator.sweep, study, out=out, **way)
        try:
            worker = held_worker(tmp_path)
            # Whatever else it has finished must have reached the folder first.
            wait_for(lambda: len(list(out.glob("runs/*.json"))) == len(starts(tmp_path)) - 1)
            os.kill(worker, signal.SIGKILL)
        finally:
            (tmp_path / "hold").unlink()
    assert list(sweeping.result().runs["fingerprint"]) == undisturbed
    assert sorted(q for q, _, _ in starts(tmp_path)) == sorted([*QS, HELD])


def test_losing_the_scheduler_is_reported(tmp_path, doomed):
    study = witnessed_study(tmp_path)
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor() as background:
        sweeping = background.submit(
            emulator.sweep, study, out=tmp_path / "out", scheduler=doomed.address
        )
        try:
            held_worker(tmp_path)
        finally:
            doomed.processes[0].kill()
        with pytest.raises(ConnectionError, match="run the same command again"):
            sweeping.result(240)


def test_a_killed_sweep_goes_on_where_it_stopped(tmp_path, undisturbed):
    study, out = witnessed_study(tmp_path), tmp_path / "out"
    (tmp_path / "hold").touch()
    line = [sys.executable, "-m", "emulator", "sweep", study, "--jobs", "1", "--out", out]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as first:
        try:
            worker = psutil.Process(held_worker(tmp_path))
            wait_for(lambda: len(list(out.glob("runs/*.json"))) == 2)
        finally:
            first.kill()
    wait_for(lambda: has_ended(worker))
    assert not (out / "points.csv").exists()

    (tmp_path / "hold").unlink()
    swept = emulator.sweep(study, out=out, jobs=1)
    assert swept.new_runs == 3
    assert list(swept.runs["fingerprint"]) == undisturbed
    assert sorted(q for q, _, _ in starts(tmp_path)) == sorted([*QS, HELD])


def test_ctrl_c_stops_the_workers_quietly_and_leaves_no_files(tmp_path):
    study, out, scratch = witnessed_study(tmp_path), tmp_path / "out", tmp_path / "scratch"
    scratch.mkdir()
    (tmp_path / "hold").touch()
    (tmp_path / "random.py").write_text("raise SystemExit('a worker imported this')")
    with subprocess.Popen(
        [sys.executable, "-Pm", "emulator", "sweep", study, "--jobs", "1", "--out", out],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        # A shell that runs the tests in the background has them ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as sweep:
        try:
            worker = psutil.Process(held_worker(tmp_path))
            wait_for(lambda: len(list(out.glob("runs/*.json"))) == 2)
            os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
            printed, said = sweep.communicate(timeout=60)
        finally:
            sweep.kill()
    assert (sweep.returncode, printed) == (130, "")
    assert (said.count("a policy may print"), said.count("Traceback")) == (3, 0)
    assert "The finished runs are saved" in said
    assert has_ended(worker)
    assert not list(scratch.iterdir())


def test_a_script_without_a_guard_sweeps_under_a_low_limit_on_open_files(tmp_path):
    (tmp_path / "script.py").write_text(
        "import resource, emulator\n"
        "print('imported')\n"
        "_, hard = resource.getrlimit(resource.RLIMIT_NOFILE)\n"
        "resource.setrlimit(resource.RLIMIT_NOFILE, (16, hard))\n"
        "study = {'workload': {'requests': 20}, 'sweep': {'replications': 2}}\n"
        "print(emulator.sweep(study, jobs=2, out='out').new_runs)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"imported", b"2"], done.stderr


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_run_that_always_kills_its_worker_fails_alone(tmp_path, monkeypatch, undisturbed):
    monkeypatch.setattr("emulator.studies.local.ATTEMPTS", 1)
    study = witnessed_study(tmp_path)
    policy = tmp_path / "witness.py"
    policy.write_text(policy.read_text().replace("time.sleep(0.02)", "os._exit(9)"))
    (tmp_path / "hold").touch()
    swept = emulator.sweep(study, out=tmp_path / "out", jobs=1)
    assert len(swept.failures) == 1
    assert "cache.q = 0.3" in swept.failures[0]
    assert "exit status 9" in swept.failures[0]
    assert list(swept.runs["fingerprint"].dropna()) == undisturbed[:2] + undisturbed[3:]


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    pytest.importorskip("distributed")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # and never listens
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(emulator.InputError, match=f"{address}: no Dask scheduler answered"):
            emulator.sweep(write_study(tmp_path, GRID), scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_plan_adds_runs_on_a_cluster_as_it_goes(cluster, monkeypatch, tmp_path):
    scenario = emulator.load_scenario("berlin", HUBS | {"workload.requests": 2000})
    asked = {"target": "offload_ratio >= 0.4", "engine": "fast", "replications": 2}
    there = emulator.plan(scenario, **asked, scheduler=cluster.address, out=tmp_path / "there")
    run_in_this_process(monkeypatch)
    here = emulator.plan(scenario, **asked, out=tmp_path / "here")
    assert (there.options, there.new_runs) == (here.options, here.runs)
