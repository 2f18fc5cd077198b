"""Cutting users' long names so that they can still be told apart."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import count

from emulator.support.errors import printable


def cut_apart(names: Iterable[str], longest: int = 48) -> dict[str, str]:
    """Return a different text of at most `longest` characters for each name.

    A long name loses its middle. Names that would then look alike show where they differ instead,
    and are numbered if that is not enough.
    """
    whole = {name: printable(name) for name in sorted(set(names), key=lambda n: (len(n), n))}
    alike = defaultdict(list)
    for name, text in whole.items():
        alike[_without_middle(text, longest)].append(name)
    wanted: dict[str, str] = {}
    for cut, group in alike.items():
        texts = [whole[name] for name in group]
        wanted |= dict(
            zip(group, _differences(texts, longest) if group[1:] else [cut], strict=True)
        )
    shown, taken = {}, set()
    numbers: dict[str, count[int]] = defaultdict(lambda: count(2))
    for name in whole:
        text = wanted[name]
        while text in taken:
            mark = f" #{next(numbers[wanted[name]])}"
            text = _without_middle(wanted[name], longest - len(mark)) + mark
        shown[name] = text
        taken.add(text)
    return shown


def _without_middle(text: str, longest: int) -> str:
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[len(text) - (longest - 1) // 2 :]}"


def _common_start(texts: list[str]) -> str:
    first, last = min(texts), max(texts)
    return first[: next((n for n, letter in enumerate(first) if letter != last[n]), None)]


def _differences(texts: list[str], longest: int) -> list[str]:
    """Return of each text its start, and the part from its first difference to its last."""
    head = longest // 4
    room = longest - head - 2
    shared = _common_start(texts)
    tail = len(_common_start([text[len(shared) :][::-1] for text in texts]))
    # Begin with the word or the number that differs, and earlier if there is room to spare.
    spare = room - max(map(len, texts)) + len(shared) + tail
    word = len(re.split(r"[\W_]", shared)[-1])
    start = max(len(shared) - max(min(word, max(spare, room // 2)), spare // 2 * (spare > 8)), head)
    ends = (max(len(text) - tail, start + room) for text in texts)
    return [
        text
        if len(text) <= longest
        else text[:head]
        + "…" * (start > head)
        + _without_middle(text[start:end], room)
        + "…" * (end < len(text))
        for text, end in zip(texts, ends, strict=True)
    ]
