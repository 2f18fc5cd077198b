import io
import shlex
import signal
import sys

import pytest

from emulator import cli


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def cellcache(monkeypatch, capsys):
    """Return a function that runs a command line in this process: its status, output and errors."""

    def call(line, stdin=""):
        arguments = shlex.split(line) if isinstance(line, str) else list(map(str, line))
        monkeypatch.setattr(sys, "argv", ["cellcache", *arguments])
        monkeypatch.setattr(sys, "stdin", io.StringIO(stdin))
        usual = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as ended:
            cli.main()
        signal.signal(signal.SIGTERM, usual)
        return ended.value.code or 0, *capsys.readouterr()

    return call
