"""The plots of a run, or of several compared. The report and `emulator.plot` show the same ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from emulator.views.charts.model import Chart
from emulator.views.plots import delay, distributions, helpers, load, places, sessions, sources
from emulator.views.run import Run

_FindMap = Callable[[Sequence[Run]], places.PlaceMap | None]


class Plot(NamedTuple):
    describe: Callable[[Sequence[Run]], Chart | None]  # None, if there is nothing to show
    title: str
    caption: str
    caption_compared: str = ""  # where it differs
    place_map: _FindMap | None = None  # if it is a map of means, what it draws


def _map(find: _FindMap, title: str, caption: str) -> Plot:
    def describe(runs: Sequence[Run]) -> Chart | None:
        return found.chart(runs) if (found := find(runs)) else None

    return Plot(describe, title, caption, place_map=find)


_BY_ARRIVAL = (
    "Each session counts as a whole, when it began, so the plot ends with the last arrival."
)

_VIEWERS = "Viewers in a stall count at that moment. The rest counts by when each session began."

PLOTS = {
    "viewers": Plot(
        sessions.viewers_over_time,
        "Start-up, stalls and bitrate over time",
        _VIEWERS,
        f"{_VIEWERS} Lines are means, and a dot is one viewer.",
    ),
    "sessions": Plot(
        sessions.durations_over_time,
        "The duration of sessions over time",
        _BY_ARRIVAL,
        f"{_BY_ARRIVAL} Lines are means, and a dot is one session.",
    ),
    "delay": Plot(
        delay.over_time,
        "Delay over time",
        "Only completed requests, each in the window in which it was made.",
    ),
    "tail": Plot(
        delay.tail,
        "The tail of the delay",
        "The curve crosses 50% at the median, and 1% at p99.",
    ),
    "breakdown": Plot(
        delay.breakdown,
        "Where the time goes",
        "The parts add up to the mean delay. The legend gives them for the whole run.",
        "The parts add up to the mean delay. Whiskers show its 95% interval.",
    ),
    "traffic": Plot(
        load.traffic,
        "Requests and hits",
        "A hit is a request whose whole file one of its senders held. A part is no hit.",
    ),
    "sources": Plot(
        sources.served_by,
        "Who served the requests",
        "Each request counts where its file was found, and a failed one nowhere. The legend gives "
        "the shares of the whole run.",
        "Each request counts where its file was found, and a failed one nowhere.",
    ),
    "helpers": Plot(
        helpers.load_and_hits,
        "Load and hit ratio of each helper",
        "A helper's hit ratio is the share of the requests in its range for files that it held.",
    ),
    "map": Plot(
        helpers.site_map,
        "Sites, coverage and users",
        f"A site with a radius has a disc. At most {helpers.MAX_USERS:,} users are drawn.",
    ),
    "delay-map": _map(
        places.delay_map,
        "Delay by place",
        "Completed requests, each where it was made. Darker is slower. A place has no colour if "
        "its failures could make it look fast. One unlucky request does not count.",
    ),
    "failure-map": _map(
        places.failure_map,
        "Failures by place",
        "The share of the requests made there that failed. Darker is worse. One failure alone "
        "does not count.",
    ),
    "startup-map": _map(
        partial(sessions.viewers_map, sessions.STARTUP),
        "Start-up by place",
        "Each viewer counts where they began. Darker is slower. One unlucky viewer does not count.",
    ),
    "stall-map": _map(
        partial(sessions.viewers_map, sessions.STALLS),
        "Stalls by place",
        "Each viewer's whole stall time counts where they began. Darker is longer. One unlucky "
        "viewer does not count.",
    ),
    "bitrate-map": _map(
        partial(sessions.viewers_map, sessions.BITRATE),
        "Bitrate by place",
        "Each viewer's mean bitrate counts where they began. Darker is worse.",
    ),
    "sinr-map": _map(
        places.sinr_map,
        "SINR by place",
        "Each request's SINR when it went on the air, where it was made. Darker is worse.",
    ),
    "sinr": Plot(
        distributions.sinr,
        "The distribution of the SINR",
        "At the start of each transfer, over all of its senders.",
    ),
    "throughput": Plot(
        distributions.throughput,
        "The distribution of the throughput",
        "Each completed request's size over its whole delay, so a small file has a low one even on "
        "a good link. Planners call p5 the cell edge.",
    ),
    "utilisation": Plot(
        load.utilisation,
        "Link utilisation",
        "A named link is the one whose queue grew longest. Without sharing, use can pass 100%.",
        "The mean over the links of each kind. Without sharing, use can pass 100%.",
    ),
    "queues": Plot(
        load.queues,
        "Link queues",
        "Transfers that are waiting or being sent, on average over each window.",
        "Transfers that are waiting or being sent, on average over the links of each kind.",
    ),
}
VIEWERS_MAPS = ("startup-map", "stall-map", "bitrate-map")


def charts_of(runs: Sequence[Run]) -> dict[str, Chart]:
    """Return those of `PLOTS` in which these runs have something to show."""
    return {name: chart for name, plot in PLOTS.items() if (chart := plot.describe(runs))}
