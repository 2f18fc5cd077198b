"""Each run's difference from the first, with its interval, and whether it is more than noise."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from markupsafe import Markup

from emulator.results.differences import Differences, Estimate
from emulator.support.readable import counted, percent, seconds
from emulator.views.page import join, table, tag
from emulator.views.run import Run
from emulator.views.session_metrics import compared_sessions

T = TypeVar("T")

_NOISE = (
    "A difference is more than noise if its 95% interval, in brackets, leaves out 0. Where nothing "
    "really differs, 1 interval in 20 still does. It covers the noise among these runs' requests, "
    "but not that of the layout or the warm-up, which change with the seed."
)
_OTHER_MEANS = (
    "Here each run's mean delay covers all the requests that it completed. The difference above "
    "covers only those that both runs completed, so the two can disagree, even in their sign."
)


def differences_from_first(first: Run, found: dict[Run, Differences]) -> Markup:
    runs, others = [first, *found], list(found)
    rows = [
        (label, write, [own.of_sessions.get(path[1]) for own in found.values()])
        for label, path, write in compared_sessions(runs)
        if path[-1] == "mean"
    ]
    measures = [("Mean delay", "delay_s", seconds), ("Hit ratio", "hit_ratio", percent)]
    if any(run.summary["failed"] for run in runs):
        measures.append(("Failed share", "failed_ratio", percent))
    for label, name, write in measures:
        rows.append((label, write, [own.of_requests.get(name) for own in found.values()]))
    are_complete = ["incomplete" not in first.summary | run.summary for run in others]
    lines = (
        [label, *(_cell(*pair, write) for pair in zip(changes, are_complete, strict=True))]
        for label, write, changes in rows
    )
    notes = said_once([(run.name, list(_notes(first, run, own))) for run, own in found.items()])
    return tag(
        "div",
        tag("h3", f"Differences from {first.name}"),
        table(["", *(run.name for run in others)], lines),
        *(tag("p", who + note, class_="note") for who, note in notes),
        tag("p", _NOISE, class_="note"),
        id="differences",
    )


def why_means_disagree(first: Run, found: dict[Run, Differences]) -> Markup | None:
    """Return a note for the plain means, if the pairs leave out requests that those include."""
    for run, own in found.items():
        completed = max(each.summary["requests"] - each.summary["failed"] for each in (first, run))
        if own.pairing is not None and own.pairing.metrics()["pairs"] < completed:
            return tag("p", _OTHER_MEANS, class_="note")
    return None


def said_once(remarks: Sequence[tuple[str, Sequence[T]]]) -> Iterator[tuple[str, T]]:
    """Yield each remark on some runs once, after a prefix that names them unless all have it."""
    for remark in dict.fromkeys(remark for _, own in remarks for remark in own):
        names = [name for name, own in remarks if remark in own]
        yield f"{', '.join(names)}: " * (len(names) < len(remarks)), remark


def _cell(change: Estimate | None, are_complete: bool, write: Callable[[Any], str]) -> object:
    if change is None or change.get("mean") is None:
        return "n/a"

    def signed(value: float) -> str:
        size = f"{100 * abs(value):.3g} points" if write is percent else write(abs(value))
        return "+" * (value > 0) + "-" * (value < 0) + size

    mean = signed(change["mean"])
    if change["ci95"] is None:
        return join(mean, tag("div", "too few for an interval", class_="note"))
    low, high = change["ci95"]
    if low == high == 0 and are_complete:
        return "no difference"
    verdict: object = "within noise" if low <= 0 <= high else tag("b", "more than noise")
    if not are_complete:
        verdict = "no verdict, since a run is incomplete"
    interval = tag("div", f"({signed(low)} to {signed(high)})", class_="note")
    return join(mean, interval, tag("div", verdict))


def _notes(first: Run, second: Run, found: Differences) -> Iterator[str]:
    if found.same_arrivals:
        yield "Sessions are paired by their numbers, wherever both have a value."
    if (pairing := found.pairing) is None:
        what = "Sessions and requests" if found.same_arrivals is False else "Requests"
        yield (
            f"{what} are not paired, since {found.unpaired_because}. "
            "So their intervals take the runs to be independent, and are usually wider."
        )
        if first.summary["failed"] or second.summary["failed"]:
            yield "Each run's mean delay leaves out its own failed requests."
        return
    yield "Requests are paired, as in cellcache diff, which takes out the workload's noise."
    if failed := pairing.requests - pairing.metrics()["pairs"]:
        yield f"The delay leaves out {counted(failed, 'request')} that failed in either run."
    if pairing.other_files:
        yield f"In {counted(pairing.other_files, 'pair')} of requests the files differ."
    if alone := first.summary["requests"] + second.summary["requests"] - 2 * pairing.requests:
        yield f"The pairs leave out {counted(alone, 'request')} that only one of the runs made."
