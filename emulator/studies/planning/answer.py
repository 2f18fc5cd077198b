"""What a plan found, as values, as a sentence and as a table."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from emulator.results.served import PARTS
from emulator.runner.warnings import LEFT_OUT
from emulator.studies.planning.search import FILLED, SETTLED, Findings, Found
from emulator.studies.planning.storage import BOTH, HELPERS, NODES
from emulator.studies.planning.target import Target, most_lost
from emulator.studies.planning.trials import Trial
from emulator.studies.sessions import OF_VIEWERS
from emulator.support.notebook import html_rows
from emulator.support.readable import percent, size, unit_of
from emulator.support.warnings import Alert, caution

PLACES = {HELPERS: "at the helpers", NODES: "at the nodes", BOTH: "half at each level"}
_SPENT = {
    "control": "on control messages",
    "queue": "in queues",
    "fetch": "fetching",
    "radio": "on the radio",
    "transport": "in handshakes and slow start",
}


@dataclass(frozen=True)
class Option:
    """The least storage at one place: `where` is "helpers", "nodes" or "both".

    `settings` are the overrides that give it, `value` is the target's metric over the replications,
    and `ci95` its interval. If nothing there counts as an answer, `total_bytes` is None, and the
    rest describes the nearest miss.
    """

    where: str
    total_bytes: int | None
    settings: dict[str, Any]
    value: float | None
    ci95: tuple[float, float] | None


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """A finished plan. `best` is the least of the `options`, or None if none meets the target.

    `answer` says that in a sentence. `folder` has the page, and `new_runs` of the `runs` were not
    there before.
    """

    answer: str
    best: Option | None
    options: list[Option]
    folder: Path
    runs: int
    new_runs: int
    _findings: Findings = field(repr=False)

    def __repr__(self) -> str:
        return f"<plan: {self.answer}>"

    def _repr_html_(self) -> str:
        _, *rows = table_of(self._findings)
        return html_rows(self.answer, [(row[0], ", ".join(filter(None, row[1:]))) for row in rows])


def plan_of(findings: Findings, folder: Path, runs: int, new_runs: int) -> Plan:
    options, best = list(map(_option, findings.found)), best_of(findings)
    chosen = options[findings.found.index(best)] if best else None
    return Plan(sentence_of(findings), chosen, options, folder, runs, new_runs, findings)


def as_json(plan: Plan) -> dict[str, Any]:
    findings = plan._findings
    return {
        "target": str(findings.uncached.target),
        "answer": plan.answer,
        "best": plan.best and asdict(plan.best),
        "options": list(map(asdict, plan.options)),
        "no_cache": _known(findings.uncached.mean),
        "unlimited": _known(findings.unlimited.mean),
        "seeds": [run.table["seed"] for run, _ in findings.unlimited.finished],
        "runs": plan.runs,
        "new_runs": plan.new_runs,
        "folder": str(plan.folder),
    }


def best_of(findings: Findings) -> Found | None:
    counting = [found for found in findings.found if found.counts]
    return min(counting, key=lambda found: found.trial.storage.total, default=None)


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _option(found: Found) -> Option:
    trial = found.trial
    mean, half, storage = trial.mean, trial.half_width, trial.storage
    interval = (mean - half, mean + half) if math.isfinite(half) else None
    total = storage.total if found.counts else None
    return Option(found.where, total, storage.settings, _known(mean), interval)


def flags_of(settings: dict[str, Any], typed: Sequence[str] = ()) -> str:
    """Return settings as they are typed after a command, after some that were `typed` already."""
    texts = [*typed, *(f"{key}={value}" for key, value in settings.items())]
    # Double quotes work in every shell, but only around text that no shell expands.
    quoted = (f'"{t}"' if re.fullmatch(r"[\w .=%-]*", t) else shlex.quote(t) for t in texts)
    return " ".join(f"--set {text}" for text in quoted)


def value_of(trial: Trial) -> str:
    from emulator.studies.tables import with_interval

    if math.isnan(trial.mean):
        return "failed" if trial.is_lost else "n/a"
    return with_interval(trial.target.metric, trial.mean, trial.half_width)


def table_of(findings: Findings) -> list[list[str]]:
    """Return a heading, and a row for each place between those of no cache and unlimited ones."""
    target = findings.uncached.target

    def row(name: str, trial: Trial, total: str = "", low: str = "", words: str = "") -> list[str]:
        runs = str(len(trial.finished))
        return [name, total, low, value_of(trial), percent(trial.lost), runs, words]

    def verdict(found: Found) -> list[str]:
        trial, total = found.trial, size(found.trial.storage.total)
        if found.counts:
            return [total, size(found.too_little) if found.too_little else "", trial.storage.words]
        if trial.meets:
            return ["-", "", f"{total} met it, but had no time to fill"]
        why = "its interval misses" if trial.excess <= trial.half_width else "it misses"
        why = "too many fail" if trial.is_lost else why
        return ["-", "", f"{why} even with unlimited caches" + ", still filling" * is_cold(trial)]

    lost = "gave up" if target.metric in OF_VIEWERS else "failed"
    return [
        ["where", "storage", "too little", target.name, lost, "runs", "caches"],
        row("no cache", findings.uncached),
        *(row(found.where, found.trial, *verdict(found)) for found in findings.found),
        row("unlimited", findings.unlimited, words="still filling" * is_cold(findings.unlimited)),
    ]


def is_cold(trial: Trial) -> bool:
    return trial.cold > FILLED


def sentence_of(findings: Findings) -> str:
    target, unlimited = findings.uncached.target, findings.unlimited
    if best := best_of(findings):
        storage = best.trial.storage
        if not storage.total:
            return f"The target {target} is met without any cache."
        words = storage.words
        if best.too_little is None:
            has_tcp = "transport" in best.trial.finished[0][0].table
            words += (
                ", the smallest that a plan tries"
                + "; TCP ends at any cache, which helps" * has_tcp
            )
        return f"The least storage for {target} is {size(storage.total)}: {words}."
    if met := [found.trial for found in findings.found if found.trial.meets]:
        least = min(met, key=lambda trial: trial.storage.total)
        return (
            f"No answer counts for {target}: {size(least.storage.total)} met it, but "
            f"{percent(least.cold)} of the requests missed in caches that "
            "were still filling, so the plan needs a longer workload.warmup or a longer trace."
        )
    reasons = "; ".join(_obstacles(findings, target))
    best_value = (
        "" if math.isnan(unlimited.mean) else f"unlimited caches give {value_of(unlimited)}"
    )
    return f"No storage meets {target}: {', and '.join(filter(None, [best_value, reasons]))}."


def warnings_of(findings: Findings) -> Iterator[Alert]:
    """Yield the warnings of the answer's runs, and one if it is mostly a margin for chance."""
    from emulator.studies.tables import warnings

    best, target = best_of(findings), findings.uncached.target
    for warning in warnings((best.trial if best else findings.unlimited).finished):
        if not (target.percentile and LEFT_OUT in warning.text):  # which the plan does count
            yield warning
    if not best:
        return
    for trial in best.tried:
        is_far = 2 * trial.storage.total <= best.trial.storage.total
        if is_far and target.sign * (findings.estimate(trial, best) - target.limit) <= 0:
            yield caution(
                f"Seeds differ more in {target.name} than storage changes it, so much of this "
                f"answer is a margin for chance. On average, {size(trial.storage.total)} would "
                "meet the target too. More --replications narrow the interval."
            )
            return


def _obstacles(findings: Findings, target: Target) -> Iterator[str]:
    """Say what keeps unlimited caches from the target."""
    trial = findings.unlimited
    if trial.is_lost:
        causes = sum((Counter(outcome["failures"]) for outcome in trial.outcomes), Counter[str]())
        what = "viewers give up" if target.metric in OF_VIEWERS else "requests fail"
        why = "".join(f" ({cause})" for cause, _ in causes.most_common(1))
        worst = max(filter(target.is_lost, trial.outcomes), key=target.lost)
        rule = (
            ", which misses the target whatever the rest do"
            if target.percentile
            else (f", but a mean may leave out only {most_lost(worst):.0%}; try a percentile")
        )
        yield f"with one seed {percent(target.lost(worst))} of the {what}{why}{rule}"
        return
    if trial.average("overloaded"):
        yield "the network is overloaded even with unlimited caches"
    elif math.isnan(trial.mean):
        yield "the runs have no value for it"
    if unit_of(target.metric) or target.metric in (*OF_VIEWERS, "on_target_ratio"):
        late = (findings.late or trial).outcomes[0]["late_parts_s"]
        is_late = late and any(late.values()) and (findings.late or not unit_of(target.metric))
        parts = late if is_late else {part: trial.average(f"{part}_s") for part in PARTS}
        if total := sum(parts.values()):
            part = max(parts, key=parts.__getitem__)
            who = "the late requests" if is_late else "the requests"
            yield f"{who} spend {parts[part] / total:.0%} of their time {_SPENT[part]}"
    if trial.cold > SETTLED:
        yield "some of these caches were still filling"
    if trial.excess <= trial.half_width:
        yield "the mean meets it, so more --replications may narrow the interval enough"
