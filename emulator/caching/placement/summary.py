"""All that `cellcache optimize` says about a placement."""

from typing import Any

import numpy as np

from emulator.caching.placement.approximations import approximations
from emulator.caching.placement.bound import lower_bound, why_no_bound
from emulator.caching.placement.expected import (
    control_delay,
    expected_delay,
    hit_ratio,
    is_feasible,
    is_solved_per_cell,
)
from emulator.caching.placement.fractional import plan_cell, room_in_packets
from emulator.caching.placement.optimality import best_swap, can_search_swaps, thresholds
from emulator.caching.placement.placement import EMPTY, WHOLE, Placement
from emulator.caching.placement.policies import OFFLINE_POLICIES, policies_of
from emulator.caching.placement.problem import Problem
from emulator.caching.placement.room import capacity_of
from emulator.network.build import Network
from emulator.network.radio.idle_delay import NOBODY
from emulator.support.warnings import summarised


def offline_policies(network: Network) -> list[str]:
    """Return each helper's policy, with the offline one that suits its cache for an online one."""
    asked = Problem(network, policies_of(network))

    def fitting(helper: int) -> str:
        unit = capacity_of(network, helper).unit
        if unit == "packets" and not asked.cells_overlap and asked.cells_are_tractable:
            return "fractional"
        return "greedy-ad" if unit == "files" or asked.same_size else "greedy-size"

    return [
        policy if policy in OFFLINE_POLICIES or policy == "none" else fitting(helper)
        for helper, policy in enumerate(asked.policies)
    ]


def summarise(problem: Problem, placement: Placement) -> dict[str, Any]:
    """Return the metrics of a placement, in seconds and ready for JSON."""
    network, scenario = problem.network, problem.network.scenario
    least_control = control_delay(problem, EMPTY)
    per_cell, feasible = is_solved_per_cell(problem, placement), is_feasible(problem, placement)
    delay = expected_delay(problem, placement)
    bound, reason = _bound(problem, placement, per_cell)
    inexact = approximations(problem, placement, per_cell)
    summary = {
        "format": 1,
        **_policies(problem),
        "expected_delay_s": control_delay(problem, placement) + delay,
        "hit_ratio": hit_ratio(problem, placement),
        "feasible": feasible,
        "lower_bound_s": None if bound is None else least_control + bound,
        "lower_bound_reason": reason,
        "uncached_delay_s": least_control + expected_delay(problem, EMPTY),
        "copies": len(placement.files),
        "files": len(np.unique(placement.files)),
        **_local_optimality(problem, placement, delay, feasible),
        "thresholds": _thresholds(problem),
    }
    if scenario.harq:
        summary["expected_slots"] = delay / scenario.harq.slot
    if problem.uses_rings:
        drawn = Problem(network, problem.policies, drawn_users=True)
        summary["drawn_users_delay_s"] = control_delay(drawn, placement) + expected_delay(
            drawn, placement
        )
    return summary | {"exact": not inexact, "caveats": inexact, **summarised(network.warnings)}


def _policies(problem: Problem) -> dict[str, Any]:
    asked, used = policies_of(problem.network), problem.policies
    replaced = [before for before, after in zip(asked, used, strict=True) if before != after]
    names = {"policy": ", ".join(dict.fromkeys(used)), "replaces": list(dict.fromkeys(replaced))}
    by_helper = dict(zip(problem.network.sites, used, strict=True))
    return names | ({"policy_by_helper": by_helper} if len(set(used)) > 1 else {})


def _bound(
    problem: Problem, placement: Placement, per_cell: bool
) -> tuple[float | None, str | None]:
    """Return the lower bound, or else the reason why there is none."""
    if problem.network.scenario.agents.ue:
        return None, "agents.ue may ask for other files than the arrivals do, or for none"
    if why := problem.why_demand_is_local:
        return None, f"{why}, but a bound would take popularity to be the same everywhere"
    helpers = range(len(problem.policies))
    apart = per_cell and not problem.cells_overlap
    if apart and all(room_in_packets(problem, helper) is not None for helper in helpers):
        # Cells that share no user are separate cases of Stanojev and Simeone 2018, eq. 12.
        plans = [plan_cell(problem, helper, whole=False) for helper in helpers]
        slots = sum(
            c.share * plan.least_slots for c, plan in zip(problem.cells, plans, strict=True)
        )
        return slots * problem.network.links[0].slot, None
    if (placement.packets != WHOLE).any():
        return None, "parts of files need cells that do not overlap, and packets of one size"
    reason = why_no_bound(problem)
    return (None if reason else lower_bound(problem)), reason


def _local_optimality(
    problem: Problem, placement: Placement, delay: float, feasible: bool
) -> dict[str, Any]:
    is_comparable = feasible and (placement.packets == WHOLE).all() and can_search_swaps(problem)
    if problem.why_demand_is_local or not is_comparable:
        return {"locally_optimal": None, "best_swap": None}
    swap = best_swap(problem, placement, delay)
    if swap is None:
        return {"locally_optimal": True, "best_swap": None}
    name = problem.network.catalog.name
    described = {
        "helper": problem.network.sites[swap.helper],
        "remove": None if swap.removed == NOBODY else name(swap.removed),
        "add": None if swap.added == NOBODY else name(swap.added),
        "saving_s": swap.saving,
    }
    return {"locally_optimal": False, "best_swap": described}


def _thresholds(problem: Problem) -> dict[str, Any] | None:
    found = thresholds(problem)
    if found is None or problem.why_demand_is_local:
        return None
    return {
        "full_diversity_s": found.full_diversity,
        "full_replication_s": found.full_replication,
        "backhaul_s": found.backhaul,
        "full_coverage": bool(problem.groups.counts.min() == len(problem.policies)),
    }
