"""Random sequences of the public calls on a cache and its structures, against dicts and lists."""

import math
from types import SimpleNamespace

import pytest

import emulator
from emulator import Heap, IdList, PerFile, WindowCounts
from emulator.runner import warm_up
from emulator.support.blame import compiled_place
from emulator.support.randomness import stream

CALLS, CAPACITY, WINDOW, REFUSED = 40, 150, 90, -7.0
KINDS = 30


def structures():
    numbers = {"floats": PerFile(0.5), "ints": PerFile(-1), "flags": PerFile(False)}
    return numbers | {"ids": IdList(), "heap": Heap(), "counts": WindowCounts()}


def or_minus_one(file):
    return -1.0 if file is None else file + 0.0


def on_list(files, kind, a, b):
    if kind == 0:
        return 1.0 * (a in files) + 2 * len(files) + 1000 * files.used
    if kind == 1:
        return or_minus_one(files.front) + 1000 * or_minus_one(files.rear)
    if kind == 2:
        return or_minus_one(files.ahead_of(a)) + 1000 * or_minus_one(files.behind(a))
    if kind == 3:
        files.move_to_front(a)
    elif kind == 4:
        files.move_ahead_of(a, b)
    elif kind == 5:
        files.move_behind(a, b)
    elif kind == 6:
        return float(files.weight_of(a))
    return float(sum([place * file for place, file in enumerate(reversed(files))]))


def one_call(cache, state, kind, a, b):
    """Any of these may be refused. Halves of `b` are whole numbers, or not."""
    if kind < 7:
        return on_list(cache, kind, a, b)
    if kind < 14:
        return on_list(state.ids, kind - 7, a, b)
    if kind == 14 and b % 4 == 0:
        cache.evict(a)
    elif kind == 15:
        cache.admit()
    elif kind in (16, 17, 18):
        state.ids.add(a, b)
    elif kind == 19:
        state.ids.remove(a)
    elif kind == 20:
        return float(state.ids.pop())
    elif kind in (21, 22, 23):
        state.heap[a] = b % 20 if b % 50 else math.nan
    elif kind == 24:
        del state.heap[a]
    elif kind == 25:
        return state.heap[state.heap.lowest] + 1000 * state.heap.pop() + (a in state.heap) / 2
    elif kind == 26:
        return float(state.counts.add(a % 40 if b % 2 else a) + 1000 * state.counts[b % 40])
    elif kind == 27:
        state.floats[b / 2] += a / 3
        state.flags[a - 2**40] = not state.flags[a - 2**40]
    elif kind == 28:
        state.ints[a] = b / 2 if b % 50 else math.nan
    elif kind == 29:
        del state.ints[b], state.floats[b]
    found = state.floats[a] + state.ints[a] + state.flags[a - 2**40]
    return found + len(state.heap) + cache.has_room


def some_calls(cache, state):
    for _ in range(CALLS):
        kind = int(cache.random() * KINDS)
        a, b = int(cache.random() * 300), int(cache.random() * 300)
        try:
            answer = one_call(cache, state, kind, a, b)
        except Exception:
            answer = REFUSED
        cache.state.log[cache.state.calls] = answer
        cache.state.calls += 1


def with_declared_structures(cache, request):
    some_calls(cache, cache.state)


def with_own_structures(cache, request):
    some_calls(cache, OWN.setdefault("state", SimpleNamespace(**structures())))


OWN = {}


def whole(number):
    if number != int(number):
        raise TypeError
    return int(number)


class ListModel:
    def __init__(self):
        self.files, self.weights = [], {}

    def __contains__(self, file):
        return file in self.weights

    def __len__(self):
        return len(self.files)

    def __reversed__(self):
        return reversed(self.files)

    used = property(lambda self: sum(self.weights.values()))
    front = property(lambda self: self.files[0] if self.files else None)
    rear = property(lambda self: self.files[-1] if self.files else None)

    def ahead_of(self, file):
        return [None, *self.files][self.files.index(file)]

    def behind(self, file):
        return [*self.files, None][self.files.index(file) + 1]

    def weight_of(self, file):
        return self.weights[file]

    def move_to_front(self, file):
        self.move_ahead_of(file, self.front)

    def move_ahead_of(self, file, other, offset=0):
        self.files.index(other)
        if file != other:
            self.files.remove(file)
            self.files.insert(self.files.index(other) + offset, file)

    def move_behind(self, file, other):
        self.move_ahead_of(file, other, 1)

    def add(self, file, weight):
        self.files = [file, *(other for other in self.files if other != file)]
        self.weights.setdefault(file, weight)

    def remove(self, file):
        self.files.remove(file)
        del self.weights[file]

    def pop(self):
        self.remove(file := self.files[-1])
        return file


class CacheModel(ListModel):
    evict = ListModel.remove
    has_room = property(lambda self: len(self) < CAPACITY)

    def admit(self):
        if self.file not in self and not self.has_room:
            self.pop()
        self.add(self.file, 1)


class HeapModel(dict):
    lowest = property(lambda self: min(self, key=self.get, default=None))

    def __setitem__(self, file, priority):
        if math.isnan(priority):
            raise ValueError
        super().pop(file, None)  # of equals, the one that was set first is the lower
        super().__setitem__(file, priority)

    def pop(self):
        del self[file := self.lowest]
        return file


class PerFileModel:
    def __init__(self, default, cast):
        self.default, self.cast, self.values = default, cast, {}

    def __getitem__(self, key):
        return self.values.get(whole(key), self.default)

    def __setitem__(self, key, value):
        self.values[whole(key)] = self.cast(value)

    def __delitem__(self, key):
        self.values.pop(key, None)


class CountsModel(list):
    def add(self, file):
        self.append(file)
        return self.pop(0) if len(self) > WINDOW else -1

    def __getitem__(self, file):
        return self.count(file)


def modelled(seed, files):
    cache = CacheModel()
    cache.random, cache.state = stream(seed, "policy", 0).random, SimpleNamespace(log={}, calls=0)
    state = SimpleNamespace(ids=ListModel(), heap=HeapModel(), counts=CountsModel())
    state.floats, state.ints = PerFileModel(0.5, float), PerFileModel(-1, whole)
    state.flags = PerFileModel(False, bool)
    for cache.file in files:
        some_calls(cache, state)
    assert min(len(cache), len(state.ids), len(state.heap)) > 128  # each table has had to grow
    return list(cache.state.log.values())


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("function", "compiled"),
    [
        (with_declared_structures, True),
        (with_declared_structures, False),
        (with_own_structures, False),
    ],
)
def test_every_answer_and_refusal_is_that_of_the_model(small, function, compiled, seed):
    OWN.clear()
    files = [number * 7 % 300 if number >= 300 else number for number in range(500)]
    state = structures() | {"log": PerFile(0.0), "calls": 0}
    settings = small(list(enumerate([*files, 0]))) | {
        "cache.policy": emulator.policy(state=state, compiled=compiled)(function),
        "cache.capacity": f"{CAPACITY} files",
        "cache.window": WINDOW,
        "workload.warmup": len(files),
        "seed": seed,
    }
    (store,) = warm_up(emulator.load_scenario(None, settings)).stores
    compiled_place.take()  # of the last refusal
    expected, log = modelled(seed, files), store.cache.state.log
    assert 0.05 < expected.count(REFUSED) / len(expected) < 0.5
    assert [log[call] for call in range(store.cache.state.calls)] == expected
