"""What a killed command leaves behind is removed or named, and a running one is left alone."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from emulator.support import unfinished
from emulator.support.output import write_file
from tests.tools import ROOT

WRITER = """
import sys
from pathlib import Path
from emulator.support.output import new_file

with new_file(Path(sys.argv[1])) as draft:
    draft.write_text("theirs")
    print(flush=True)
    input()
"""


@pytest.fixture
def writer(tmp_path):
    """A process that is in the middle of a write, which it finishes when it is sent a line."""
    line = [sys.executable, "-c", WRITER, tmp_path / "theirs"]
    with subprocess.Popen(line, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert len(list(tmp_path.glob(".unfinished-*/draft"))) == 1
        yield process
        process.kill()


def names_in(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize("is_reaped", [True, False])
def test_the_folder_of_a_killed_process_is_removed(writer, tmp_path, caplog, is_reaped):
    writer.kill()
    if is_reaped:
        writer.wait()
    else:
        while psutil.Process(writer.pid).status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
    write_file(tmp_path / "ours", "")
    assert (names_in(tmp_path), caplog.messages) == ({"ours"}, [])


def test_a_running_process_finishes_its_write(writer, tmp_path, caplog):
    write_file(tmp_path / "ours", "")
    writer.communicate(b"\n")
    assert ((tmp_path / "theirs").read_text(), caplog.messages) == ("theirs", [])


def test_setting_the_clock_does_not_cost_a_running_process_its_write(
    writer, tmp_path, monkeypatch, caplog
):
    started = psutil.Process.create_time
    monkeypatch.setattr(psutil.Process, "create_time", lambda self: started(self) + 3600)
    write_file(tmp_path / "ours", "")
    writer.communicate(b"\n")
    assert ((tmp_path / "theirs").read_text(), len(caplog.messages)) == ("theirs", 1)


def test_folders_of_unknown_owners_are_kept_and_named_once(writer, tmp_path, monkeypatch, caplog):
    writer.kill()
    writer.wait()
    monkeypatch.setattr(unfinished, "_machine", lambda: "0" * 12)
    (tmp_path / ".unfinished-0123456789ab").mkdir()
    unknown = names_in(tmp_path)
    (tmp_path / ".unfinished-thesis").mkdir()
    for name in "abc":
        write_file(tmp_path / name, "")
    assert names_in(tmp_path) == {*unknown, ".unfinished-thesis", *"abc"}
    (message,) = caplog.messages
    assert all(name in message for name in unknown) and "thesis" not in message


def test_a_long_list_is_cut_short(tmp_path, caplog):
    for number in range(25):
        (tmp_path / f".unfinished-{number:012x}").mkdir()
    write_file(tmp_path / "ours", "")
    assert caplog.text.count(".unfinished-") == 10 and "and 15 more" in caplog.text


def test_many_writes_list_their_folder_once(tmp_path, monkeypatch):
    listed, listdir = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: listed.append(path) or listdir(path))
    for number in range(5):
        write_file(tmp_path / str(number), "")
    assert listed == [tmp_path]
