"""Why a segment was late, in words, from the stored parts of its delay."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from emulator.debugger.radio_view import distances, stored_shelter
from emulator.debugger.request_events import Row
from emulator.debugger.sites import stored_site_names
from emulator.debugger.text import downtime
from emulator.debugger.viewing import Segment
from emulator.inputs.scenario import Scenario
from emulator.results.folder import Result
from emulator.results.levels import CLOUD
from emulator.results.served import PARTS
from emulator.support.readable import bitrate, counted, seconds

_LEAST_SHARE = 0.1  # of the time that a segment took, for a part to be named
_RECENT = 3  # segments, the late one included, among which a step up counts as just before


def causes(segments: list[Segment], place: int, run: Result) -> list[str]:
    """Return a sentence for each large part of a segment's time, and then for what led to it."""
    late, video = segments[place], run.summary["video"]
    parts = {"failed": late.took_s}
    if late.has_come:
        parts = {part: late.last[f"{part}_s"] for part in PARTS}
        parts["failed"] = late.last["time_s"] - late.asked_s
    large = sorted(parts, key=lambda part: -parts[part])
    large[1:] = [part for part in large[1:] if parts[part] > _LEAST_SHARE * late.took_s]
    found = [f"{seconds(parts[part])} {_spent(part, late, video['segment_s'])}." for part in large]
    if place and "radio" in large:
        found += _fewer_senders(segments[place - 1].last, late.last)
    if "radio" in large and (shelter := stored_shelter(run, late.last["user"])):
        found.append(f"The viewer is {shelter}.")
    if "fetch" in large and run.scenario.delivery.rule == "strongest" and late.last["holders"]:
        found.append("A helper in range held it, but the rule `strongest` takes the best link.")
    if handovers := sum(row["handovers"] for row in late.tries):
        pause = interruption(run.scenario)
        each = f", {'each ' * (handovers > 1)}with an interruption of {seconds(pause)}"
        found.append(f"It went through {counted(handovers, 'handover')}{each * bool(pause)}.")
    found += _faults(late, run)
    found += _step_up(segments[max(place - _RECENT, 0) : place + 1])
    if place and late.has_come and late.bitrate == video["bitrates_bit_per_s"][0]:
        found.append("The player had no lower bitrate to choose.")
    return found


def interruption(scenario: Scenario) -> float:
    return scenario.mobility.interruption if scenario.mobility else 0.0


def _spent(part: str, late: Segment, segment_s: float) -> str:
    row = late.last
    match part:
        case "failed":
            return _failed_tries(late)
        case "queue":
            return "was lost to other transfers"
        case "fetch" if row["outcome"] == "partial":
            return f"went on fetching the part that was not cached, from {origin(row)}"
        case "fetch":
            return f"went on fetching it from {origin(row)}, since it was a miss"
        case "radio":
            return _on_the_air(row, segment_s)
        case "transport":
            return "went on TCP's handshakes, round trips and slow start"
        case _ if row["outcome"] == "device":
            return "passed in the UE's own code, which ended the request by itself"
    broke_off = "handovers" if row["handovers"] else "attempts that broke off"
    return f"went on finding senders, and on {broke_off}"


def origin(row: Row) -> str:
    return "the cloud" if row["source"] == CLOUD else f"the cache of {row['source']}"


def _failed_tries(late: Segment) -> str:
    reasons = Counter(row["reason"] for row in late.tries if row["outcome"] == "failed")
    if reasons.total() <= 1:
        pause = " and the pause after it" * late.has_come
        return f"went on a try that failed{pause}: {next(iter(reasons), 'it took no time')}"
    told = [f"{why} ({n:,})" if len(reasons) > 1 else why for why, n in reasons.most_common()]
    return f"went on {reasons.total():,} tries that failed, and their pauses: {'; '.join(told)}"


def _on_the_air(row: Row, segment_s: float) -> str:
    text = "was spent on the air"
    if row["radio_s"]:
        text += f", at {bitrate(8 * row['size_bytes'] / row['radio_s'])}"
        text += ": the link was too weak for this bitrate" * (row["radio_s"] > segment_s)
    if row["sinr_db"] is not None:
        text += (
            f". {row['helper']} began to send it at a SINR of {round(row['sinr_db'], 1) + 0:.1f} dB"
        )
    return text


def _fewer_senders(before: Row, late: Row) -> Iterator[str]:
    """Holders send together, so a miss can be slower on the air too."""
    is_change = (before["outcome"], late["outcome"]) == ("hit", "miss")
    if is_change and before["transmitters"] > late["transmitters"]:
        yield (
            f"As a miss it had {counted(late['transmitters'], 'sender')}, where the hit before "
            f"it had {before['transmitters']}."
        )


def _faults(late: Segment, run: Result) -> Iterator[str]:
    """A failed request names no helper, so any fault counts that cuts off one within reach."""
    routers, sites = run.summary.get("routers_down", {}), stored_site_names(run)
    for fault in run.scenario.faults:
        if down := downtime(fault, late.asked_s, late.ended_s):
            below = routers.get(fault.target, {}).get("helpers")
            place = fault.target.removeprefix("backhaul:")
            struck = set(below or [name for name in sites if sites[name] == place] or [place])
            if not struck <= _out_of_reach(late, run):
                yield f"Meanwhile, {down}"


def _out_of_reach(late: Segment, run: Result) -> set[str]:
    """Return the helpers that were too far from wherever the segment was asked for."""
    places = [(row["x"], row["y"]) for row in late.tries if row["x"] is not None]
    helpers, wraps = run.helpers, run.scenario.topology.wrap_around
    masts, mast_of = np.unique(helpers[["x_m", "y_m"]].to_numpy(), axis=0, return_inverse=True)
    is_far = np.ones(len(helpers), bool)
    for place in places:
        is_far &= distances(masts, np.array(place), wraps)[mast_of] > helpers["radius_m"].to_numpy()
    return set(helpers["helper"][is_far]) - {row["helper"] for row in late.tries}


def _step_up(recent: list[Segment]) -> Iterator[str]:
    """Tell of the latest switch before the last of these segments, if it was upwards."""
    late = recent[-1]
    place = next(
        (n for n in range(len(recent) - 1, 0, -1) if recent[n - 1].bitrate != late.bitrate), 0
    )
    if not place or recent[place - 1].bitrate > late.bitrate:
        return
    before, first = recent[place - 1], recent[place]
    when = "for this segment" if first is late else f"at segment {first.number}"
    step = f"The player had stepped up from {bitrate(before.bitrate)} {when}"
    since = {segment.last["outcome"] for segment in recent[place:]}
    if before.last["outcome"] == "hit" and since == {"miss"}:
        step += f". Segment {before.number} was a hit, and at the higher bitrate this one missed"
    yield f"{step}."
