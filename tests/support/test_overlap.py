"""The second core changes when work is done, and nothing else."""

import threading

import pytest

from emulator.network.workload.requests import BLOCK
from emulator.support import overlap
from emulator.support.overlap import IN_HAND, second_core
from tests.tools import run, write_csv


@pytest.fixture(params=[1, 2])
def cores(request, monkeypatch):
    monkeypatch.setattr(overlap, "usable_cores", lambda: request.param)
    return request.param


def test_jobs_keep_their_order_and_never_run_far_ahead(cores):
    made, taken, threads = [], [], set()

    def make():
        for number in range(50):
            made.append(number)
            threads.add(threading.current_thread())
            yield number

    with second_core() as beside:
        for number in beside.ahead(make()):
            assert len(made) <= number + 1 + IN_HAND and len(taken) >= number - IN_HAND
            beside.behind(taken.append, number)
    assert taken == list(range(50))
    assert (threads == {threading.current_thread()}) == (cores == 1)


def test_an_error_comes_in_its_turn_and_leaves_no_thread(cores):
    def make():
        yield from range(3)
        raise KeyError

    seen, before = [], threading.active_count()
    with pytest.raises(KeyError), second_core() as beside:
        seen.extend(beside.ahead(make()))
    assert seen == [0, 1, 2]
    with pytest.raises(ZeroDivisionError), second_core() as beside:
        beside.behind(divmod, 1, 0)
    assert threading.active_count() <= before


def test_an_interruption_does_not_wait_for_a_long_job(monkeypatch):
    monkeypatch.setattr(overlap, "usable_cores", lambda: 2)
    started, rows = threading.Event(), iter(range(10**8))

    def sort_everything(beside):
        started.set()
        sum(beside.while_wanted(rows))

    with pytest.raises(KeyboardInterrupt), second_core() as beside:
        beside.behind(sort_everything, beside)
        started.wait()
        raise KeyboardInterrupt
    assert next(rows, None) is not None


@pytest.mark.parametrize("replayed", [False, True])
def test_one_core_and_two_write_the_same_files(monkeypatch, tmp_path, replayed):
    count = 13 * BLOCK + 7
    settings = {"workload.warmup": count // 3}
    if replayed:
        rows = [(n // 10, n * n % 997, 1000 + n * n % 997) for n in range(count)]
        settings["workload.path"] = write_csv(tmp_path / "t.csv", "time,file,size", rows)
    else:
        settings["workload.requests"] = count
    summaries = []
    for cores in (1, 2):
        monkeypatch.setattr(overlap, "usable_cores", lambda cores=cores: cores)
        summaries.append(run(settings, engine="fast").summary | {"wall_s": 0})
    assert summaries[0] == summaries[1]
