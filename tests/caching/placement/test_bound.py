import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.caching.placement.reference import Reference, optimize, random_case


def relaxed_optimum(reference):
    """Solve problem 4 of Ricardo et al. (2021) with fractions of states: the best dual bound."""
    helpers = reference.helpers
    states = [frozenset(s) for n in range(4) for s in itertools.combinations(helpers, n)]
    choices = list(itertools.product(reference.files, states))
    room = [
        [
            reference.load(h, {file}) / reference.capacities[h].amount * (h in s)
            for file, s in choices
        ]
        for h in helpers
    ]
    one_each = np.kron(np.eye(len(reference.files)), np.ones(len(states)))
    costs = [reference.file_delay(*choice) for choice in choices]
    return linprog(costs, room, np.ones(len(helpers)), one_each, np.ones(len(one_each))).fun


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_the_optimum_of_the_linear_relaxation(tmp_path, seed):
    settings = random_case(tmp_path, seed, files=12)
    if seed % 4 == 0:
        settings |= {"helpers.bs1.capacity": "2 files", "helpers.bs2.capacity": "300 kB"}
    bound = optimize(settings).summary["lower_bound_s"]
    assert bound == pytest.approx(relaxed_optimum(Reference(settings)), rel=1e-6)


def test_the_bound_is_tight_at_full_coverage():
    """There the greedy is optimal (Ricardo et al. 2020, proposition III.1). Files are merged."""
    summary = optimize({"topology.sites": "full-coverage", "catalog.files": 50_000}).summary
    assert summary["lower_bound_s"] <= summary["expected_delay_s"]
    assert summary["lower_bound_s"] == pytest.approx(summary["expected_delay_s"], rel=1e-5)


@pytest.mark.parametrize("capacity", ["0 files", "1000 files"])
def test_the_bound_is_met_where_there_is_no_choice(capacity):
    summary = optimize({"catalog.files": 30, "cache.capacity": capacity}).summary
    assert summary["lower_bound_s"] == pytest.approx(summary["expected_delay_s"], rel=1e-6)
