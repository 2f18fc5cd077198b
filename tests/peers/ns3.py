"""Downloads that ns-3 has timed, as scenarios."""

import csv
import math
from typing import NamedTuple

from tests.tools import run, write_csv


class Download(NamedTuple):
    mbit_s: float
    rtt_ms: float
    size: int
    request_to_last_byte_ms: float
    syn_to_last_byte_ms: float = math.nan
    new_mbit_s: float = math.nan
    change_at_ms: float = math.nan


def downloads_in(path, name):
    """Return one set of a table of ns-3's times."""
    columns = ["rate_mbit_s", "rtt_ms", "size_bytes", "request_to_last_byte_ms"]
    columns += ["syn_to_last_byte_ms", "new_rate_mbit_s", "change_at_ms"]
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row["set"] == name]
    found = [Download(*(float(row[column] or "nan") for column in columns)) for row in rows]
    return [each._replace(size=int(each.size)) for each in found]


def our_ms(folder, download, slow_link, has_cache, handshake="0-rtt"):
    """Return our time for a download, from a whole run. Without a cache, it is the cloud's."""
    settings = {
        "topology.sites": write_csv(folder / "sites.csv", "id,x,y", [("bs1", 0, 0)]),
        "topology.users": 1,
        "workload.path": write_csv(
            folder / "trace.csv", "time,file,size", [(0, "a", download.size)]
        ),
        "transport.handshake": handshake,
    }
    if has_cache:
        settings["cache.policy"] = "static"
        settings["cache.placement"] = write_csv(folder / "held.csv", "helper,file", [("bs1", "a")])
        settings["transport.access_rtt"] = f"{download.rtt_ms} ms"
    else:
        settings["cache.policy"] = "none"
        settings["transport.access_rtt"] = f"{download.rtt_ms / 4} ms"
        settings["backhaul.latency"] = f"{download.rtt_ms * 3 / 4} ms"
    if download.new_mbit_s > 0:
        settings |= _user_who_jumps(folder, download)
    elif slow_link == "radio":  # at 0 dB, each hertz carries one bit a second
        settings |= {"radio.snr": "0 dB", "radio.bandwidth": f"{download.mbit_s} MHz"}
    else:
        settings |= {"backhaul.capacity": f"{download.mbit_s} Mbit/s", "radio.bandwidth": "10 GHz"}
    return 1e3 * run(settings).summary["delay_s"]["mean"]


def _user_who_jumps(folder, download):
    """The radio's rate changes because the user is suddenly at another distance."""
    before, after = (
        math.sqrt(1e6 / (2 ** (rate / 10) - 1)) for rate in (download.mbit_s, download.new_mbit_s)
    )
    at = download.change_at_ms / 1e3
    points = [(0, before, 0), (at - 1e-4, before, 0), (at, after, 0), (100, after, 0)]
    return {
        "radio.bandwidth": "10 MHz",
        "radio.snr_at_1m": "60 dB",
        "topology.radius": "5 km",
        "mobility.path": write_csv(folder / "track.csv", "time,x,y", points),
        "mobility.step": "1 ms",
    }
