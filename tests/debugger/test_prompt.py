import csv
import io
import os
import select
import shlex
import signal
import sys

import pytest

from emulator.debugger.prompt import COMMANDS
from emulator.debugger.text import echo
from tests.debugger.cases import CASES
from tests.tools import ROOT, run


def arguments(base, settings):
    return ["debug", base, *(f"--set={key}={value}" for key, value in settings.items())]


OUTAGE = arguments(*CASES["outage"])


def test_step_50_back_20_shows_what_step_30_does(cellcache):
    looking = "show\nshow pending\nshow bs7\nshow request\nwhy\n"
    _, direct, _ = cellcache(OUTAGE, "step 30\n" + looking)
    _, detour, _ = cellcache(OUTAGE, "step 50\nback 20\n" + looking)
    assert "Pending at" in direct
    assert detour.partition("(step 30) show\n")[2] == direct.partition("(step 30) show\n")[2]


def test_continue_ends_with_the_fingerprint_of_the_run(cellcache):
    base, settings = CASES["outage"]
    status, output, errors = cellcache(OUTAGE, "\ufeff# a script\r\n\r\nS 5\r\nn\r\nc\r\nq\r\nstep")
    assert (status, errors) == (0, "")
    assert f"fingerprint {run(settings, base).summary['fingerprint']}" in output
    assert output.endswith(") q\n")


MISTAKES = {
    "stpe": "Did you mean 'step'?",
    "w": "watch or why",
    "step two": "whole number",
    "step -1": "whole number",
    "back 1.5": "whole number",
    "step " + "9" * 30: "whole number",
    "next 3": "takes nothing",
    "until": "not a time",
    "until 5 MB": "not a time",
    "until 1e999": "not a time",
    "break NAK": "Did you mean 'NACK'?",
    "break 7": "request 7, or file 7",
    "break 'bs1": "quote is not closed",
    "break ''": "no kind of event",
    "break agent bs77": "Did you mean 'bs7'?",
    "break file 0": "from 1 to 2000",
    "break file " + "9" * 5000: "from 1 to 2000",
    "break request 150": "from 0 to 149",
    "watch delay >": "needs a value",
    "watch delay > soon": "not a time",
    "break mis": "Did you mean 'miss'?",
    "break outcome": "needs a value",
    "break outcome slow": "Choose from hit, miss, partial, peer, failed",
    "break miss NACK": "only a COMPLETE or FAIL can fit",
    "break miss bs3": "Name a user",
    "break queue 5": "queue > 5",
    "break queue radio:bs3": "queue radio:bs3 > 5",
    "break queue >": "like queue > 5",
    "break queue < 5": "like queue > 5",
    "break queue > many": "whole number",
    "break queue bs3 > 5": "Did you mean 'radio:bs3'?",
    "break queue peer > 5": "only under [cooperation]",
    "break queue > 5": "--set radio.sharing=fifo",
    "break NACK queue > 3": "always 0",
    "print": "say what to print",
    "print bs1.queue 5": "the end is expected at '5'",
    "print load": "the start has no field 'load'",
    "rc": "no breakpoint to go back to",
    "until request 150": "from 0 to 149",
    "show event": "nothing has happened",
    "show event x": "whole number",
    "show policy": "show policy bs1",
    "show policy lru": "no helper 'lru'",
    "delete 4": "no breakpoint 4",
    "show bs77": "Did you mean 'bs7'?",
    "show helper": "show helper bs1",
    "show link bs1": "no link 'bs1'",
    "show a b c": "help show",
    "show request": "no request is in hand",
    "show request 5": "still to come",
    "why": "nothing has happened",
    "why 12": "has not happened",
    "help me": "no command 'me'",
    "\x1b[2J": r"\x1b[2j",
}


def test_a_mistake_is_explained_and_the_session_goes_on(cellcache):
    status, output, errors = cellcache(OUTAGE, "\n".join([*MISTAKES, "step"]))
    messages = [" ".join(message.split()) for message in errors.split("error: ")[1:]]
    for hint, message in zip(MISTAKES.values(), messages, strict=True):
        assert hint in message
    assert status == 0 and "REQUEST" in output.rpartition(") step")[2]
    assert "\x1b" not in output + errors


def test_every_command_has_help_that_fits(cellcache):
    topics = [*COMMANDS, "expressions", "NACK"]
    _, output, _ = cellcache(OUTAGE, "\n".join(["help", *(f"help {name}" for name in topics)]))
    assert all(f") help {name}\n{name}" in output for name in COMMANDS)
    assert "fetch_queue_s" in output
    assert max(map(len, output.splitlines())) <= 80


def test_why_folds_a_long_chain_of_packets(cellcache):
    _, output, _ = cellcache(arguments(*CASES["fog-ran"]), "break COMPLETE\ncontinue\nwhy")
    chain = output.partition(") why\n")[2].splitlines()
    assert "REQUEST" in chain[1] and "COMPLETE" in chain[-1]
    assert len(chain) < 20 and any("…" in line and "PACKET" in line for line in chain)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        *((name, name) for name in ("</script><b>x", "=1+1", "[red]x", "$x_$", "a b", "O'Hare")),
        ("\x1b[31mx", r"\x1b[31mx"),
    ],
)
def test_a_name_stays_plain_text(name, shown, cellcache, tmp_path, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.chdir(tmp_path)
    tables = {
        "sites.csv": [("id", "x", "y"), (name, 0, 0)],
        "trace.csv": [("time", "file"), (0, name), (1, name)],
    }
    for path, rows in tables.items():
        with (tmp_path / path).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    settings = {"topology.sites": "sites.csv", "topology.users": 1, "workload.path": "trace.csv"}
    kept, other = (run(settings | {"cache.policy": p}, events=True) for p in ("lru", "none"))
    word = shlex.quote(name)
    script = (
        f"break DECISION agent {word} file {word}\nc\nwhy\nshow helper {word}\nshow file {word}"
    )
    for line, expected in [
        (["debug", kept.folder], [f"agent {shown}, file {shown}", f"(front) {shown} (rear)"]),
        (["explain", kept.folder, "--slowest"], [f"senders {shown};", f"asked for file {shown} ("]),
        (["diff", kept.folder, other.folder], [f"asks for file {shown} ("]),
    ]:
        status, output, errors = cellcache(line, script)
        assert status == 0 and "error" not in errors and "\x1b" not in output
        assert all(text in " ".join(output.split()) for text in expected)


def test_charts_are_drawn_in_ascii_where_nothing_else_can_be_written(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    echo("●──×──> │")
    sys.stdout.seek(0)
    assert sys.stdout.read() == "o--x--> |\n"


@pytest.fixture
def terminal():
    """Start the prompt in a pseudo-terminal. Yield a function that types, and awaits a reply."""
    pty = pytest.importorskip("pty")
    pytest.importorskip("readline")
    base, settings = CASES["berlin"]
    line = [sys.executable, "-m", "emulator"]
    line += arguments(base, settings | {"workload.requests": 10**7})
    process, screen = pty.fork()
    if process == 0:
        os.chdir(ROOT)
        os.execve(sys.executable, line, os.environ | {"TERM": "dumb", "INPUTRC": os.devnull})

    def interact(keys, awaited):
        os.write(screen, keys.encode())
        seen = b""
        while awaited.encode() not in seen:
            assert select.select([screen], [], [], 240)[0], seen
            seen += os.read(screen, 4096)
        return seen.decode(errors="replace")

    yield interact
    os.kill(process, signal.SIGKILL)
    os.waitpid(process, 0)
    os.close(screen)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_in_a_terminal(terminal):
    terminal("", "(step 0) ")
    assert "REQUEST" in terminal("ste\t2\n", "(step 2) ")
    terminal("\n", "(step 4) ")  # an empty line repeats
    terminal("\x1b[A\n", "(step 6) ")  # and so does the up arrow
    terminal("sh\tbackhaul:bs7\t\n", "backhaul:bs7: 0 transfers")
    terminal("watch COMPL\trequest 30\n", "Watchpoint 1: COMPLETE, request 30")
    terminal("watch outcome fai\t\n", "Watchpoint 2: outcome failed")
    terminal("p backhaul:bs7.u\t\n", "True")
    terminal("continue\n", "req 30 ")
    assert "Interrupted at" in terminal("\x03", "(step ")
    terminal("show\n", "of 10,000,000 made")
    terminal("until 0\n", "(step 0) ")
    terminal("\x04", "quit")
