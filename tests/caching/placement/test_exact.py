import ctypes
import math

import pytest
import scipy.optimize

from emulator import InputError
from emulator.caching.placement import check_placement, exact, fixed_placement
from tests.caching.placement.reference import Reference, network_of, optimize, random_case
from tests.tools import write_csv

KNAPSACKS = {"cache.policy": "optimal", "topology.sites": "two-cells", "topology.radius": "100 m"}
KNAPSACKS |= {"catalog.files": 30}


@pytest.mark.parametrize("seed", range(30))
def test_optimal_equals_brute_force_and_the_bound_stays_below(tmp_path, seed):
    settings = random_case(tmp_path, seed) | {"cache.policy": "optimal"}
    reference, found = Reference(settings), optimize(settings)
    least = reference.least_delay()
    assert reference.delay(reference.caches(found)) == pytest.approx(least, rel=1e-10)
    assert found.summary["feasible"] and found.summary["locally_optimal"]
    assert found.summary["lower_bound_s"] <= least


@pytest.mark.parametrize("seed", range(15))
def test_greedy_saves_half_of_the_optimum_under_the_papers_conditions(tmp_path, seed):
    settings = random_case(tmp_path, seed, uniform=True) | {"cache.policy": "greedy-ad"}
    least, summary = Reference(settings).least_delay(), optimize(settings).summary
    uncached, delay = summary["uncached_delay_s"], summary["expected_delay_s"]
    assert (uncached - least) / 2 <= uncached - delay <= (uncached - least) * (1 + 1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_iga_keeps_its_guarantee_where_all_helpers_cover_all_users(tmp_path, seed):
    settings = random_case(tmp_path, seed, uniform=True) | {"cache.policy": "iga"}
    names = ["bs1", "bs2", "bs3"]
    settings["topology.sites"] = write_csv(tmp_path / "s.csv", "id,x,y", [(n, 0, 0) for n in names])
    settings |= {"catalog.size": "20 kB", "catalog.size_spread": "150 kB"}
    settings |= {f"helpers.{name}.capacity": "120 kB" for name in names}
    least, summary = Reference(settings).least_delay(), optimize(settings).summary
    uncached, delay = summary["uncached_delay_s"], summary["expected_delay_s"]
    assert uncached - delay >= (1 - 1 / math.e) * (uncached - least) > 0


def test_what_the_solver_prints_stays_out_of_the_output(monkeypatch, capfd):
    libc, milp = ctypes.CDLL(None), scipy.optimize.milp

    def chatty(*arguments, **options):
        libc.puts(b"a debugging line, as HiGHS prints on some cases")
        return milp(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "milp", chatty)
    optimize(KNAPSACKS, "mixed-sizes")
    libc.puts(b"later output")
    libc.fflush(None)
    assert capfd.readouterr().out == "later output\n"


def test_a_case_without_a_proof_in_time_is_refused(monkeypatch):
    monkeypatch.setattr(exact, "TIME_LIMIT", 0)
    with pytest.raises(InputError, match=r"cache\.policy: .*too hard.*greedy-size"):
        optimize(KNAPSACKS, "mixed-sizes")


def test_two_cells_are_solved_with_a_million_files():
    best, greedy = (
        optimize({"topology.sites": "two-cells", "cache.policy": policy}).summary
        for policy in ("optimal", "greedy-ad")
    )
    assert best["lower_bound_s"] <= best["expected_delay_s"] <= greedy["expected_delay_s"] + 1e-15
    assert best["lower_bound_s"] == pytest.approx(best["expected_delay_s"], rel=1e-5)


def test_one_byte_too_many_is_not_let_through(small):
    half = 5 * 10**11
    trace = [(0, "a", half), (1, "a", half), (2, "b", half + 1), (3, "b", half + 1), (4, "c", half)]
    found = optimize(small(trace) | {"cache.policy": "optimal", "cache.capacity": "1 TB"})
    assert set(found.placement.file) == {"a", "c"}


@pytest.mark.parametrize("function", [check_placement, fixed_placement])
def test_a_large_case_is_refused(function):
    with pytest.raises(InputError, match=r"cache\.policy: .*too large.*greedy-ad"):
        function(network_of({"cache.policy": "optimal"}))
