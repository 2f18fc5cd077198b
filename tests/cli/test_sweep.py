from typer.testing import CliRunner

from emulator.cli import app
from tests.studies.tools import run_in_this_process, witnessed_study, write_study
from tests.tools import command


def test_the_same_command_reuses_its_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_in_this_process(monkeypatch)
    write_study(tmp_path, '[sweep]\nreplications = 2\nvary."cache.policy" = ["none", "lru"]')
    first, second = (CliRunner().invoke(app, ["sweep", "study.toml"]) for _ in range(2))
    assert (first.exit_code, second.exit_code) == (0, 0)
    assert "2 points, 4 runs: 4 new, 0 reused, 0 failed" in first.stdout
    assert "0 new, 4 reused" in second.stdout
    assert "none    mean delay 157.8 ± 0.0 ms" in second.stdout
    assert "results/study/report.html" in second.stdout


def test_a_failed_run_is_named_and_sets_the_exit_status(tmp_path, monkeypatch):
    run_in_this_process(monkeypatch)
    study, policy = witnessed_study(tmp_path), tmp_path / "witness.py"
    policy.write_text(policy.read_text().replace("time.sleep(0.02)", "1 / 0"))
    (tmp_path / "hold").touch()
    done = CliRunner().invoke(app, ["sweep", str(study), "--out", str(tmp_path / "out")])
    assert done.exit_code == 1
    assert "4 new, 0 reused, 1 failed" in done.stdout
    assert "cache.q = 0.3, replication 0" in done.stderr


def test_bad_input_exits_with_2_and_no_traceback(tmp_path):
    done = command("sweep", write_study(tmp_path, "[sweep]"), "--jobs", "0", cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr == "error: --jobs 0: give a number of processes from 1 to 1,024\n"
