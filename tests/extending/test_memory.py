"""No Python that a user writes crashes the process, or reads memory that has been freed."""

import copy
import gc
import math
import pickle
import weakref

import numpy as np
import pytest

import emulator
from emulator import Heap, IdList, InputError, PerFile, SavingScale, WindowCounts
from emulator.runner import warm_up
from emulator.support.jit import users_code
from tests.extending.tools import SHORT, marked_line
from tests.tools import run

BOTH_WAYS = pytest.mark.parametrize("compiled", [True, False])
ENGINES = pytest.mark.parametrize("engine", ["agents", "fast"])


def overwrite_freed_memory():
    gc.collect()
    return [np.full(size, -1) for size in (8, 12, 120, 512, 1024, 4096) for _ in range(200)]


def decide(cache, request, state):
    gain = state.scale.relative(request)
    state.counts.add(request.file)
    state.seen[request.file] += 1
    state.ids.add(request.file)
    state.heap[request.file] = request.time
    if len(state.ids) > 200:
        del state.heap[state.ids.pop()]
    is_known = state.seen[request.file] > 1 and state.counts[request.file] > 1
    if is_known and state.heap.lowest != request.file and cache.chance(gain):
        cache.admit()


def every_structure():
    plain = {"seen": PerFile(0), "ids": IdList(), "heap": Heap()}
    return plain | {"counts": WindowCounts(), "scale": SavingScale()}


@emulator.policy(state=every_structure())
def declares(cache, request):
    if request.saving >= 0:
        decide(cache, request, cache.state)


class MakesItsOwn:
    def __init__(self):
        vars(self).update(every_structure())

    def on_request(self, cache, request):
        self.cache, self.params = cache, cache.params
        decide(self.cache, request, self)


def test_a_class_with_structures_does_what_a_function_that_declares_them_does():
    settings = SHORT | {"cache.window": 50}
    theirs = run(settings | {"cache.policy": MakesItsOwn}, events=True)
    ours = run(settings | {"cache.policy": declares}, events=True)
    assert ours.summary["hits"] and theirs.summary["fingerprint"] == ours.summary["fingerprint"]
    assert theirs.events.action.equals(ours.events.action)
    assert "remember" in set(ours.events.action)
    debugger = emulator.debug(theirs)  # which runs on a copy of the warmed caches
    debugger.resume()
    assert debugger.fingerprint == ours.summary["fingerprint"]
    assert "a heap of 144" in debugger.show("policy bs1")


@pytest.mark.parametrize(
    "twin_of", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_structure_works_outside_a_run_and_a_copy_is_its_own(twin_of):
    numbers, ids, heap, counts = originals = PerFile(0), IdList(), Heap(), WindowCounts()
    numbers[1], heap[1] = 2**60 + 1, 5.0
    ids.add(1)
    counts.add(1)
    numbers, ids, heap, counts = map(twin_of, originals)
    for file in range(2, 1000):
        numbers[file] = heap[file] = file
        ids.add(file)
        counts.add(1)
    assert [originals[0][2], len(originals[1]), len(originals[2]), originals[3][1]] == [0, 1, 1, 1]
    del originals
    overwrite_freed_memory()
    assert [numbers[1], len(ids), heap[1], heap.pop(), counts[1]] == [2**60 + 1, 999, 5, 2, 999]


def test_what_cannot_work_outside_a_run_says_so():
    with pytest.raises(TypeError, match="only a run can make a Cache"):
        emulator.Cache().admit()
    with pytest.raises(InputError, match="within a policy"):
        SavingScale().relative(emulator.CacheRequest())
    with pytest.raises(TypeError, match="loop only over"):
        list(PerFile(0))


def test_a_structure_in_the_state_is_replaced_as_any_python_attribute_is(small):
    seen = []

    @emulator.policy(
        state={"new": IdList(), "old": IdList(), "counts": WindowCounts()}, compiled=False
    )
    def generations(cache, request):
        state, fresh = cache.state, IdList()
        state.old, state.new, state.counts = state.new, fresh, WindowCounts()
        overwrite_freed_memory()
        fresh.add(request.file)
        seen.append((list(state.new), list(state.old)))
        with pytest.raises(TypeError, match="new must be of the type IdList"):
            state.new = Heap()

    run(small(list(enumerate("abc"))) | {"cache.policy": generations}, engine="fast")
    assert seen == [([0], []), ([1], [0]), ([2], [1])]


def test_compiled_code_that_replaces_a_structure_is_sent_to_plain_python(small):
    @emulator.policy(state={"a": Heap(), "b": Heap()})
    def swaps(cache, request):
        cache.state.a = cache.state.b  # here

    with pytest.raises(InputError, match=marked_line(swaps) + ".*compiled=False"):
        run(small([(0, "a")]) | {"cache.policy": swaps})


@ENGINES
def test_what_python_code_keeps_is_sound_after_the_run(small, engine):
    kept = {}

    @emulator.policy(state={"ids": IdList()}, compiled=False)
    def keeps(cache, request):
        cache.admit()
        cache.state.ids.add(request.file)
        kept.update(cache=cache, ids=cache.state.ids)

    @emulator.delivery_rule(compiled=False)
    def keeps_offers(offers, request):
        offers[0].sends = True
        kept.setdefault("offers", []).append((offers[0], request))

    chosen = {"cache.policy": keeps, "delivery.rule": keeps_offers, "output.occupancy": True}
    run(small(list(enumerate("aba"))) | chosen, engine=engine)
    junk = overwrite_freed_memory()
    cache, ids = kept.pop("cache"), kept["ids"]
    assert list(cache) == list(copy.deepcopy(cache)) == [0, 1] and 0 <= cache.random() < 1
    cache.evict(0)
    cache.admit()
    del cache
    junk += overwrite_freed_memory()
    for file in range(2, 500):
        ids.add(file)
    assert len(ids) == 500 and all((array == -1).all() for array in junk)
    told = [(offer.holds, offer.sends, request.file) for offer, request in kept["offers"]]
    assert told == [(False, True, 0), (False, True, 1), (True, True, 0)]


def test_a_cache_that_nobody_keeps_is_freed_without_a_search_for_cycles():
    (store, *_) = warm_up(emulator.load_scenario(None, SHORT | {"cache.policy": "arc"})).stores
    gc.collect()
    parts = [weakref.ref(store.cache), weakref.ref(store.cache.state.t1)]
    del store
    assert [part() for part in parts] == [None, None]


def claims_a_hit(offers, request):
    offers[0].sends = True
    offers[0].holds = True  # here


def claims_a_hit_for_the_best(offers, request):
    best = None
    for offer in offers:
        if best is None or offer.snr > best.snr:
            best = offer
    best.holds = True  # here


def expects_a_holder(offers, request):
    for offer in offers:
        if offer.holds:
            best = offer
    best.sends = True  # here


def expects_a_victim(cache, request):
    if len(cache):
        victim = cache.rear + 0
    cache.state.n[victim] = 1  # here


def shrinks_the_file(offers, request):
    request.size = 1  # here


def changes_a_parameter(cache, request):
    cache.params.p = 1.0  # here


def changes_the_request(cache, request):
    request.weight = 0  # here


def takes_a_fraction_as_a_key(cache, request):
    cache.state.n[request.file + 0.5] = 1  # here


def stores_nan(cache, request):
    cache.state.n[0] = request.time * math.nan  # here


def stores_infinity(cache, request):
    cache.state.n[0] = request.time + math.inf  # here


def rounds_nan(cache, request):
    cache.state.n[int(request.time * math.nan)] = 1  # here


def ranks_by_nan(cache, request):
    cache.state.heap[0] = math.nan  # here


def evicts_a_name(cache, request):
    cache.evict("0")  # here


def scales_a_number(cache, request):
    cache.state.scale.relative(request.file)  # here


@BOTH_WAYS
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (claims_a_hit, "Offer.holds cannot be set"),
        (claims_a_hit_for_the_best, "Offer.holds cannot be set"),
        (expects_a_holder, "UnboundLocalError.*best"),
        (expects_a_victim, "UnboundLocalError.*victim"),
        (shrinks_the_file, "DeliveryRequest.size cannot be set"),
        (changes_a_parameter, "params.p cannot be set"),
        (changes_the_request, "CacheRequest.weight cannot be set"),
        (takes_a_fraction_as_a_key, "file must be a whole number"),
        (stores_nan, r"PerFile\(0.0\)"),
        (stores_infinity, r"PerFile\(0.0\)"),
        (rounds_nan, "NaN"),
        (ranks_by_nan, "a priority cannot be NaN"),
        (evicts_a_name, "file (as int|must be a number)"),
        (scales_a_number, "request .*CacheRequest"),
    ],
)
def test_compiled_code_and_plain_python_refuse_the_same(small, function, message, compiled):
    if "offers" in function.__code__.co_varnames:
        chosen = {"delivery.rule": emulator.delivery_rule(compiled=compiled)(function)}
    else:
        state = {"n": PerFile(0), "heap": Heap(), "scale": SavingScale()}
        chosen = {"cache.policy": emulator.policy(p=0.5, state=state, compiled=compiled)(function)}
    with pytest.raises(InputError, match=f"{marked_line(function)}.*{message}"):
        run(small([(0, "a")]) | chosen, engine="fast")


def all_but_the_last(offers, request):
    first, last = offers[0], None
    for offer in offers:
        last = offer
    for offer in offers:
        offer.sends = offer is not last or offer is first


@BOTH_WAYS
def test_an_offer_is_itself_and_no_other(small, compiled):
    rule = {"delivery.rule": emulator.delivery_rule(compiled=compiled)(all_but_the_last)}
    senders = [run(small([(0, "a")], n) | rule).requests.transmitters[0] for n in (1, 3)]
    assert senders == [1, 2]


def test_a_station_asks_its_cache_with_the_same_check(small):
    class Asks(emulator.BaseStation):
        def on_done(self, done):
            return 0.5 in self.cache

    with pytest.raises(InputError, match="file must be a whole number"):
        run(small([(0, "a")]) | {"agents.station": Asks})


def depth_of(levels):
    if levels == 0:
        return 0
    return (3 * by_way_of(levels - 1) + 1) % 7


def by_way_of(levels):
    return depth_of(levels)


def descends(cache, request):
    if depth_of(cache.params.levels) >= 0:
        cache.admit()


@BOTH_WAYS
def test_runaway_recursion_is_an_error_and_other_recursion_works(small, compiled):
    chosen = small(list(enumerate("a" * 30)))
    chosen["cache.policy"] = emulator.policy(levels=-1, compiled=compiled)(descends)
    with pytest.raises(InputError, match=r"test_memory\.py, line \d+: RecursionError"):
        run(chosen)
    assert run(chosen | {"cache.params.levels": 200}).summary["hits"] == 29
    users_code._callbacks.clear()  # as in a later process, which looks for the code on disk
    assert run(chosen | {"cache.params.levels": 200}).summary["hits"] == 29
