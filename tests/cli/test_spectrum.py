import json

import emulator
from emulator.cli.spectrum import command


def test_json_is_the_summary(capsys):
    command("spectrum-sharing", as_json=True)
    assert json.loads(capsys.readouterr().out) == emulator.spectrum("spectrum-sharing").summary


def test_the_table_gives_levels_in_decibels(capsys):
    command("spectrum-sharing", ["mimo.interference_limit=0 dB", "mimo.min_rate=3"])
    printed = capsys.readouterr()
    assert "max 0.0 dB, limit 0.0 dB" in printed.out
    assert "mimo.min_rate was not met" in printed.err
