"""Compiling works wherever the libraries lie, and whatever has become of its files."""

import errno
import os
import subprocess
import sys
import sysconfig

import pytest

from emulator.support.jit import disk_cache
from emulator.support.jit.compiled import compiled
from emulator.support.notices import COMPILING, listening
from emulator.support.references import is_users
from tests.tools import ROOT


def doubled(number):
    return 2 * number


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Return a function that tells whether `doubled` has to be compiled to be run."""
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))

    def attempt():
        heard = []
        with listening(heard.append):
            assert compiled(doubled)(21) == 42
        return heard == [COMPILING]

    return attempt


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:30] + bytes(len(b) - 60) + b[-30:]],
    ids=["emptied", "truncated", "zeroed"],
)
def test_damaged_code_is_compiled_again_once(compiles, tmp_path, suffix, damage):
    assert [compiles(), compiles()] == [True, False]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_on_a_full_disk_the_code_runs_and_a_warning_says_why_it_is_not_kept(
    compiles, monkeypatch, caplog
):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    disk_cache._warn_of_no_cache.cache_clear()
    monkeypatch.setattr(disk_cache._Files, "_open_for_write", full)
    assert compiles() and "No space left" in caplog.text and "NUMBA_CACHE_DIR" in caplog.text


def test_an_installed_package_is_a_library_and_a_file_beside_it_is_not(tmp_path, monkeypatch):
    (tmp_path / "tool-1.dist-info").mkdir()
    (tmp_path / "tool-1.dist-info" / "RECORD").write_text("tool/__init__.py,,\nsingle.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    files = ["tool/deep/part.py", "single.py", "mine.py", "mine/tool/part.py"]
    assert [is_users(str(tmp_path / file)) for file in files] == [False, False, True, True]


def test_a_run_works_with_the_libraries_on_pythonpath(tmp_path):
    (tmp_path / "modules").symlink_to(sysconfig.get_path("purelib"))
    places = os.pathsep.join([str(ROOT), str(tmp_path / "modules")])
    code = (
        "import emulator, numba; assert 'site-packages' not in numba.__file__; "
        "print(emulator.run(emulator.load_scenario('berlin', ['workload.requests=9', "
        "'workload.warmup=9'])).summary['requests'])"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", code],
        env=os.environ | {"PYTHONPATH": places},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "9\n", done.stderr
