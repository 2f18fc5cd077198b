import json

import emulator
from tests.tools import command


def test_json_is_the_summary_and_out_is_not_overwritten(tmp_path):
    arguments = ["optimize", "fog-ran", "--out", tmp_path / "new" / "p.csv", "--json"]
    assert json.loads(command(*arguments).stdout) == emulator.optimize("fog-ran").summary
    lines = (tmp_path / "new" / "p.csv").read_text().splitlines()
    assert lines[:2] == ["helper,file,packets", "bs1,1,16"]
    again = command(*arguments)
    assert (again.returncode, again.stdout) == (2, "")
    assert "--force" in again.stderr


def test_the_text_names_the_policy_that_was_used():
    done = command("optimize", "berlin", "--set", "catalog.files=2000")
    assert done.stdout.startswith("greedy-ad, in place of the online qlru-dd: 1,000 copies")
    assert "above it" in done.stdout and "D_FD" in done.stdout
