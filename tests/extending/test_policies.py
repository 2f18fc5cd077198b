"""Users' policies as functions: compiled like ours, and with the same reach."""

import ast
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator import Heap, IdList, InputError, PerFile
from tests.extending.tools import SHORT, marked_line
from tests.tools import ROOT, SPARSE, run

ENGINES = pytest.mark.parametrize("engine", ["agents", "fast"])
THRESHOLD = 1


@emulator.policy(p=1.0)
def coin(cache, request):
    if request.file in cache:
        cache.move_to_front(request.file)
    elif cache.params.p == 1 or cache.random() < cache.params.p:
        cache.admit()


def fingerprint(settings, **options):
    return run(SHORT | settings, **options).summary["fingerprint"]


@ENGINES
def test_a_users_lru_and_qlru_equal_the_built_in_ones(engine):
    assert fingerprint({"cache.policy": coin}, engine=engine) == fingerprint(
        {"cache.policy": "lru"}, engine=engine
    )
    assert fingerprint({"cache.policy": coin, "cache.params.p": 0.3}, engine=engine) == fingerprint(
        {"cache.policy": "qlru", "cache.q": 0.3}, engine=engine
    )


def test_a_helper_inherits_parameters_only_with_the_policy(small):
    chosen = small([(0, "a")], 3) | {"cache.policy": coin, "cache.params.p": 0.0}
    chosen |= {"helpers.bs1.capacity": "5 files", "helpers.bs2.params.p": 1}
    result = run(chosen | {"helpers.bs3.policy": "fifo"})
    assert result.caches.helper.tolist() == ["bs2", "bs3"]


def test_the_built_in_policies_import_only_public_names():
    for path in (ROOT / "emulator" / "policies").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and not node.module.startswith("emulator.policies"):
                assert node.module == "emulator"
                assert {alias.name for alias in node.names} <= set(emulator.__all__)
            assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_")), path


def test_a_copy_of_a_built_in_file_is_a_users_policy(tmp_path):
    copy = shutil.copy(ROOT / "emulator" / "policies" / "sieve.py", tmp_path / "copy_of_sieve.py")
    assert fingerprint({"cache.policy": f"{copy}:sieve"}) == fingerprint({"cache.policy": "sieve"})


@ENGINES
@pytest.mark.parametrize("source", ["drawn", "timed", "untimed"])
def test_a_policy_sees_the_time_the_user_and_the_snr(tmp_path, engine, source):
    seen = []

    @emulator.policy(compiled=False)
    def spy(cache, request):
        seen.append(request)

    chosen = {"topology.sites": "one-cell", "radio.snr_at_1m": "70 dB", "cache.policy": spy}
    chosen |= SPARSE | {"workload.warmup": 50, "workload.requests": 30}
    if source != "drawn":
        trace = pd.DataFrame({"time": np.arange(80) * 7.0, "file": "a"})
        trace[["time", "file"] if source == "timed" else ["file"]].to_csv(
            tmp_path / "t.csv", index=False
        )
        chosen["workload.path"] = str(tmp_path / "t.csv")
    result = run(chosen, engine=engine)
    requests, times = result.requests, [request.time for request in seen]
    assert times == sorted(times) and times[49] <= 0 and times[0] < 0
    assert times[50:] == requests.time_s.tolist()
    assert result.users.user[[request.user for request in seen[50:]]].tolist() == list(
        requests.user
    )
    rates = 1e6 / requests.radio_s / 5e6
    assert [request.snr for request in seen[50:]] == pytest.approx(list(2**rates - 1), rel=1e-4)


def test_a_policy_sees_the_queue_at_its_radio(small):
    queues = []

    @emulator.policy(compiled=False)
    def spy(cache, request):
        queues.append(request.queue)

    run(small([(0, "a")] * 3) | {"radio.sharing": "fifo", "cache.policy": spy})
    assert queues == [2, 1, 0]


def churn(cache, request):
    """Uses every structure, and outgrows each one's first table many times within one call."""
    state, file = cache.state, request.file
    for step in range(300):
        key = 1000 * file + step
        state.sums[key] += 0.5
        state.ids.add(key, 2)
        state.heap[key] = (key * 7919) % 1013 + state.sums[key]
    state.odd[file + 2**40] = not state.odd[file + 2**40]
    while len(state.ids) > 2000:
        del state.heap[state.ids.pop()]
    state.calls += 1
    victims = [held for held in cache if (held + state.heap.lowest + state.calls) % 5 == 0]
    for victim in victims:
        cache.evict(victim)
    if state.odd[file + 2**40] and state.ids.used == 2 * len(state.heap):
        cache.admit()


def test_compiled_and_plain_python_agree_with_a_model_of_dicts(small):
    asked = np.random.default_rng(2).integers(0, 12, 60).tolist()
    numbers = {name: number for number, name in enumerate(dict.fromkeys(asked))}
    sums, ids, stamps, odd, held = {}, {}, {}, set(), []
    for calls, file in enumerate(map(numbers.get, asked), 1):
        for key in range(1000 * file, 1000 * file + 300):
            sums[key] = sums.get(key, 0) + 0.5
            ids[key], stamps[key] = ids.pop(key, None), (calls, key)
        odd ^= {file}
        ids = dict(list(ids.items())[-2000:])
        lowest = min(ids, key=lambda key: ((key * 7919) % 1013 + sums[key], stamps[key]))
        held = [other for other in held if (other + lowest + calls) % 5]
        held = [file, *(other for other in held if other != file)] if file in odd else held
    state = {"sums": PerFile(), "odd": PerFile(False), "ids": IdList(), "heap": Heap(), "calls": 0}
    for compiled in (True, False):
        policy = emulator.policy(state=state, compiled=compiled)(churn)
        trace = [(time, f"f{file}") for time, file in enumerate(asked)]
        result = run(small(trace) | {"cache.policy": policy, "workload.warmup": 30})
        assert [numbers[int(name[1:])] for name in result.caches.file] == held != []


def test_everyday_built_ins_work_when_compiled(small):
    @emulator.policy()
    def picky(cache, request):
        if any([file == 3 for file in cache]) and all([file < 4 for file in cache]):  # noqa: C419
            cache.evict(min(cache, key=lambda file: (file % 2, -file)))
            cache.evict(max(reversed(cache), key=lambda file: file % 2))
        cache.admit()

    # Of the files 0 to 3, the highest even one goes, and the odd one nearest the rear.
    assert (
        "".join(run(small(list(enumerate("abcde"))) | {"cache.policy": picky}).caches.file) == "eda"
    )


def is_due(count):
    return count > THRESHOLD


@emulator.policy(state={"seen": PerFile(0)})
def nth_time(cache, request):
    cache.state.seen[request.file] += 1
    if is_due(cache.state.seen[request.file]):
        cache.admit()


def test_a_change_to_a_constant_of_a_helper_function_is_compiled_in(small, monkeypatch):
    def hits():
        return run(small(list(enumerate("aaaaa"))) | {"cache.policy": nth_time}).summary["hits"]

    assert hits() == 3
    monkeypatch.setitem(globals(), "THRESHOLD", 3)
    assert hits() == 1


def test_a_lost_cache_loses_its_state_and_going_back_restores_it(small):
    fault = {"target": "bs1", "at": "1.5 s", "duration": "0.1 s", "lose_cache": True}
    chosen = small(list(enumerate("aaaaaa"))) | {"cache.policy": nth_time, "workload.warmup": 1}
    outcomes = run(chosen | {"faults": [fault]}).requests.outcome.tolist()
    assert outcomes == ["miss", "hit", "miss", "miss", "hit"]
    debugger = emulator.debug(None, chosen | {"faults": [fault]})
    debugger.resume()
    first = debugger.fingerprint
    debugger.back(debugger.steps)
    debugger.resume()
    assert debugger.fingerprint == first


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cache.params.pp": 1}, "cache.params.pp: coin has no parameter 'pp'. Did you mean 'p'"),
        ({"cache.params.p": "high"}, "cache.params.p: must be a number"),
        ({"cache.params.p": True}, "cache.params.p: must be a number"),
        ({"cache.params.p": object}, "cache.params.p: .* is no number, text or list"),
        ({"helpers.bs1.params.x": 1}, "helpers.bs1.params.x: coin has no parameter"),
        ({"cache.policy": "qlru", "cache.params.q": 0.1}, "qlru has no parameter 'q'. Set cache.q"),
        ({"cache.policy": "greedy-ad", "cache.params.p": 1}, "greedy-ad has no parameter 'p'"),
        ({"cache.policy": "mine.coin"}, "Write your own as 'mine:coin'"),
        ({"cache.policy": churn}, "is no policy. Put @emulator.policy"),
        ({"cache.policy": Path()}, "cache.policy"),
        ({"cache.policy": np.zeros(1).view}, "give a name, a function or a class"),
    ],
)
def test_a_bad_setting_is_refused_before_the_run(settings, message):
    with pytest.raises(InputError, match=message):
        emulator.load_scenario(None, {"cache.policy": coin} | settings)


def test_an_empty_table_drops_inherited_parameters():
    base = emulator.load_scenario(None, {"cache.policy": coin, "cache.params.p": 0.1})
    assert emulator.load_scenario(base, ["cache.policy=lru", "cache.params={}"]).cache.params == {}


def test_a_quantity_is_given_with_a_unit_and_read_without(small):
    seen = []

    @emulator.policy(ttl="1 s", limit="1 kB", k=2, compiled=False)
    def spy(cache, request):
        seen.append((cache.params.ttl, cache.params.limit, cache.params.k))

    chosen = small([(0, "a")]) | {"cache.policy": spy}
    run(chosen | {"cache.params": {"ttl": "2 min", "k": np.float64(3)}})
    assert seen == [(120, 1000, 3)] and type(seen[0][2]) is int
    with pytest.raises(InputError, match=r"cache\.params\.k: must be a whole number"):
        run(chosen | {"cache.params.k": 2.5})
    with pytest.raises(InputError, match=r"cache\.params\.ttl: 5 has no unit"):
        run(chosen | {"cache.params.ttl": 5})


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: emulator.policy(mode="fast")(churn), "the parameter mode is 'fast'"),
        (lambda: emulator.policy(state={"seen": {}})(churn), "the state seen is {}"),
        (lambda: emulator.policy(is_due), r"takes a function of \(cache, request\)"),
        (lambda: PerFile("x"), "PerFile takes a number"),
    ],
)
def test_a_bad_declaration_is_refused(declare, message):
    with pytest.raises(InputError, match=message):
        declare()


COUNTS = {}


def uses_a_dict(cache, request):
    COUNTS[request.file] = 1  # here


def misspells(cache, request):
    cache.admit()
    cache.move_to_frnt(request.file)  # here


def opens_a_file(cache, request):
    with open("log", "a") as log:  # noqa: PTH123  # here
        log.write("heard")


def sums_lazily(cache, request):
    cache.state.total = sum(file for file in cache)  # here


def draws_unseeded(cache, request):
    if np.random.random() < 0.5:  # here
        cache.admit()


def changes_the_request(cache, request):
    request.weight = 0  # here


def loses_a_fraction(cache, request):
    cache.state.total += request.snr  # here


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (uses_a_dict, "COUNTS is a global dict"),
        (misspells, "Did you mean 'move_to_front'"),
        (opens_a_file, "a with statement"),
        (sums_lazily, "Put it in square brackets"),
        (draws_unseeded, r"Use cache\.random"),
        (changes_the_request, "weight cannot be set"),
        (loses_a_fraction, "Declare it as 0.0"),
    ],
)
def test_what_cannot_be_compiled_is_named_by_its_line(small, function, cause):
    policy = emulator.policy(state={"total": 0})(function)
    with pytest.raises(InputError, match=marked_line(function) + f".*{cause}") as raised:
        run(small([(0, "a")]) | {"cache.policy": policy})
    assert "\n" not in str(raised.value)


def test_the_way_to_plain_python_is_given_and_works(small):
    chosen = small([(0, "a")])
    with pytest.raises(InputError, match=r"write @emulator\.policy\(compiled=False\)"):
        run(chosen | {"cache.policy": emulator.policy(uses_a_dict)})
    run(chosen | {"cache.policy": emulator.policy(compiled=False)(uses_a_dict)})
    assert COUNTS.pop(0) == 1


def test_a_loop_that_never_ends_is_an_error(small):
    @emulator.policy()
    def stuck(cache, request):
        while not cache.has_room:
            cache.move_to_front(cache.rear)
        cache.admit()

    chosen = {"cache.policy": stuck, "cache.capacity": "1 files"}
    with pytest.raises(
        InputError, match=r"test_policies\.py, line \d+: .* this loop has gone round"
    ):
        run(small([(0, "a"), (1, "b")]) | chosen)


def share(part, whole):
    return part / whole  # here


def evicts_twice(cache, request):
    cache.admit()
    cache.evict(request.file)
    cache.evict(request.file)  # here


def evicts_nothing(cache, request):
    cache.evict(cache.rear)  # here


def fails(cache, request):
    if cache.params.how == 0:
        share(1, len(cache))
    elif cache.params.how == 1:
        evicts_twice(cache, request)
    elif cache.params.how == 2:
        evicts_nothing(cache, request)
    else:
        raises(request)


def raises(request):
    raise ValueError("not today")  # here


@ENGINES
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("how", "function", "message"),
    [
        (0, share, "ZeroDivisionError"),
        (1, evicts_twice, "KeyError: that file is not there"),
        (2, evicts_nothing, "TypeError: .*An empty list has None"),
        (3, raises, "ValueError: not today"),
    ],
)
def test_an_exception_ends_the_run_with_its_line(small, engine, compiled, how, function, message):
    chosen = {"cache.policy": emulator.policy(how=0, compiled=compiled)(fails)}
    with pytest.raises(InputError, match=marked_line(function) + message):
        run(small([(0, "a")]) | chosen | {"cache.params.how": how}, engine=engine)
