"""From each helper's policy to the algorithm that fills it."""

from emulator.caching.placement.exact import check_exact, optimal
from emulator.caching.placement.fractional import check_split, split_caches
from emulator.caching.placement.greedy import VARIANTS, greedy
from emulator.caching.placement.placement import Placement
from emulator.caching.placement.placement_file import read_placement
from emulator.caching.placement.policies import OFFLINE_POLICIES
from emulator.caching.placement.problem import Problem
from emulator.caching.senders.rules import RULES
from emulator.support.errors import InputError
from emulator.support.warnings import caution

MAX_PEERS = 50


def compute_placement(problem: Problem, any_load: bool = False) -> Placement:
    """Return the contents of the offline helpers. `any_load` lets a `static` file overfill."""
    placement = check(problem, any_load)
    for policy in OFFLINE_POLICIES:
        helpers = _helpers_with(problem, policy)
        if not helpers or policy == "static":
            continue
        if problem.network.workload.regions and problem.why_demand_is_local:
            problem.network.warn(
                caution(
                    f"{policy} places files by their popularity over all of workload.regions "
                    "together. An online policy learns that of its own region, and may do better."
                )
            )
        if policy in VARIANTS:
            added = greedy(problem, helpers, placement, VARIANTS[policy])
        elif policy == "optimal":
            added = optimal(problem, helpers, placement)
        else:
            added = split_caches(problem, helpers, whole=policy == "whole-files")
        placement = placement.join(added)
    return placement


def check(problem: Problem, any_load: bool = False) -> Placement:
    """Raise whatever can be foreseen without optimising, and return the `static` rows."""
    if optimised := _helpers_with(problem, *OFFLINE_POLICIES.keys() - {"static"}):
        check_rule(problem, problem.policies[optimised[0]])
        check_cluster(problem)
    if helpers := _helpers_with(problem, "optimal"):
        check_exact(problem, helpers)
    check_split(problem, _helpers_with(problem, "fractional", "whole-files"))
    return read_placement(problem.network, _helpers_with(problem, "static"), any_load)


def check_rule(problem: Problem, optimiser: str) -> None:
    """Refuse a delivery rule, or a way of fetching, whose delay has no closed form."""
    scenario, rule = problem.network.scenario, problem.network.scenario.delivery.rule
    if scenario.video:
        raise InputError(
            f"video: {optimiser} needs the popularity of the segments, which depends on what the "
            "players make of the placement. Use an online policy, or name segments for `static`"
        )
    if problem.network.nodes:
        raise InputError(
            f"{scenario.node_keys[0]}: {optimiser} takes every miss to go to the cloud, and cannot "
            "work out what the caches at nodes would hold. Optimise without them with "
            "`cellcache optimize --out`, and run that placement as `static`"
        )
    wires = [links.fetch_seconds_per_byte for links in problem.network.links]
    wires += [1 / scenario.cooperation.capacity] if scenario.cooperation else []
    if scenario.harq and scenario.streams and any(wires):
        raise InputError(
            f"backhaul.forwarding: {optimiser} cannot work out the delay of [harq] packets that "
            'stream in. Optimise under "whole" with `cellcache optimize --out`, and run that '
            "placement as `static`"
        )
    if rule not in RULES:
        raise InputError(
            f"delivery.rule: {optimiser} cannot work out the delay under {rule}. Optimise under "
            f"one of {', '.join(RULES)} with `cellcache optimize --out`, and run that placement "
            "as `static`"
        )


def check_cluster(problem: Problem) -> None:
    """Refuse a cooperating cluster so large that weighing every peer's copy would take hours."""
    if problem.network.scenario.cooperation and len(problem.policies) > MAX_PEERS:
        raise InputError(
            f"cooperation: placements are computed for at most {MAX_PEERS} cooperating helpers, "
            f"not {len(problem.policies):,}. Use fewer sites, or remove [cooperation]"
        )


def _helpers_with(problem: Problem, *policies: str) -> list[int]:
    return [helper for helper, policy in enumerate(problem.policies) if policy in policies]
