"""Trying a condition's tests when it is set, so that one which can never hold is refused."""

import itertools

from emulator.debugger.conditions import Condition
from emulator.debugger.expressions import truth
from emulator.debugger.names import MOST_SUGGESTED, Names
from emulator.debugger.playback import Playback
from emulator.debugger.scope import SampleScope, samples
from emulator.debugger.values import Absent
from emulator.inputs.scenario.assumptions import shared_links
from emulator.support.errors import InputError, suggest


def field_names(kinds: set[str] | None = None) -> list[str]:
    """Return the fields of some kinds of event, or of all."""
    own = (fields for kind, fields in samples() if not kinds or kind in kinds)
    return list(dict.fromkeys(itertools.chain.from_iterable(own)))


def unknown_name(name: str, fields: list[str], names: Names, whose: str) -> InputError:
    if owners := [kind for kind, own in samples() if name in own]:
        listed = ", ".join(dict.fromkeys(owners))
        return InputError(f"{whose} has no field {name!r}. These kinds have: {listed}")
    hint = suggest(name, [*fields, *itertools.islice(names, MOST_SUGGESTED)])
    if not hint.endswith("?"):
        hint = "Put text in quotes" + f". The fields are {', '.join(fields)}" * (len(fields) < 30)
    return InputError(f"there is no field or agent {name!r}. {hint}")


def check_tests(condition: Condition, playback: Playback, has_terms: bool) -> None:
    """Refuse tests that cannot hold, and narrow the kinds to those for which they can."""
    words = {word for test in condition.tests for word in test.words}
    if not any(test.paths for test in condition.tests):
        raise InputError(f"{condition.text} never changes. Name a field, or an agent's attribute")
    condition.is_on_state = not has_terms and words.isdisjoint({*field_names()} - {"time"})
    tried = [("", {})] if condition.is_on_state else list(samples())
    possible, errors, lacked = set(), [], set(words)
    for kind, fields in tried:
        if condition.kinds and kind not in condition.kinds:
            continue
        scope = SampleScope(playback, condition.names, fields)
        lacked -= {word for word in words if not _is_lacking(scope.look_up(word))}
        try:
            if condition.follows_a_value:
                found = [condition.tests[0].node.run(scope)]
            else:
                found = [truth(test.node, scope) for test in condition.tests]
            possible |= set() if any(map(_is_lacking, found)) else {kind}
        except InputError as error:
            errors.append(error)
    if lacked:
        whose = " or ".join(sorted(condition.kinds))
        raise unknown_name(min(lacked), field_names(condition.kinds), condition.names, whose)
    if not possible:
        why = errors[0] if errors else "no kind of event has all these fields"
        raise InputError(f"{condition.text}: {why}")
    if not condition.is_on_state:
        condition.kinds = possible
    scenario = playback.network.scenario
    is_idle = "radio" not in shared_links(scenario) and not scenario.agents.station
    if is_idle and possible <= {"ACK", "NACK"} and (zero := words & {"queue", "pending"}):
        raise InputError(
            f"an answer's {min(zero)} is always 0, since nothing queues at a radio. Start again "
            "with --set radio.sharing=fifo, or fair"
        )


def _is_lacking(value: object) -> bool:
    return isinstance(value, Absent) and value.for_good
