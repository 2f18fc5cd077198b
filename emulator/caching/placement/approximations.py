"""The ways in which a scenario departs from what the expected delay assumes."""

import math

import numpy as np

from emulator.caching.placement.groups import MAX_POSITIONS, SPREAD_DRAWS
from emulator.caching.placement.harq_cells import LONGEST_MISS
from emulator.caching.placement.placement import WHOLE, Placement
from emulator.caching.placement.problem import Problem
from emulator.caching.placement.room import packets_of
from emulator.inputs.scenario.assumptions import non_ideal_link_keys
from emulator.network.radio.markov_chain import RINGS


def approximations(problem: Problem, placement: Placement, per_cell: bool) -> list[str]:
    """Return a sentence for each. With none, the expected delay is exactly the mean of a run."""
    found = _demand_assumptions(problem) | _link_assumptions(problem)
    if problem.network.scenario.harq:
        found |= _harq_assumptions(problem, placement, per_cell)
    return [sentence for sentence, applies in found.items() if applies]


def _demand_assumptions(problem: Problem) -> dict[str, object]:
    network = problem.network
    scenario, workload = network.scenario, network.workload
    settings, spread_key = scenario.workload, scenario.radio.spread_key
    positions: float = workload.warmup + workload.requests if workload.roaming else 0
    if network.snr_follows_place and not (workload.roaming or problem.uses_rings):
        positions = len(network.topology.users)
    if network.topology.mobility:
        positions = math.inf
    return {
        "workload.path: popularity is counted over the whole trace, and who asks is taken to be "
        "independent of what is asked.":
            workload.trace is not None,
        "workload.regions: popularity is counted over all regions together, so a copy near the "
        "users who like it gets no credit for that. Measure a placement with `cellcache run`.":
            workload.regions and settings.locality,
        "workload: popularity changes over time, so it is counted over the measured requests.":
            settings.kind == "shot-noise" or settings.shifts or settings.flash_crowds,
        "catalog.max_age: left out; copies are taken to stay fresh.":
            network.catalog.expires,
        f"topology.users: the mean is over a sample of {MAX_POSITIONS:,} positions.":
            positions > MAX_POSITIONS,
        f"topology.users: the mean is over {RINGS:,} rings of the cell, not the users of a run.":
            problem.uses_rings,
        f"{spread_key}: the mean is over some {SPREAD_DRAWS:,} quasi-random draws of the SNRs.":
            spread_key,
    }  # fmt: skip


def _link_assumptions(problem: Problem) -> dict[str, object]:
    scenario = problem.network.scenario
    varies = scenario.delivery.rule != "strongest" and problem.network.links[0].best_link
    keys = ", ".join(non_ideal_link_keys(scenario))
    return {
        f"{keys}: left out; links are taken to be idle and sound.": keys,
        "delivery.rule: the best link is taken to send, even where a weaker holder would.": varies,
        "transport: left out; files are taken to stream without TCP.": scenario.transport,
        "agents: left out; the protocol is taken to be the built-in one.": scenario.agents.classes,
        "mimo: left out; the downlink is taken to be a single link at radio.snr.": scenario.mimo,
    }


def _harq_assumptions(problem: Problem, placement: Placement, per_cell: bool) -> dict[str, object]:
    network = problem.network
    scenario, harq, links = network.scenario, network.scenario.harq, network.links[0]
    assert harq is not None
    has_parts = (placement.packets != WHOLE).any()
    overlap = problem.cells_overlap
    joint = overlap and links.joint and not (per_cell or scenario.cooperation)
    packets, wait = packets_of(network, network.catalog.sizes), links.fetch_latency / harq.slot
    return {
        "harq: for parts of files, each user is taken to be served by its nearest helper alone.":
            has_parts and overlap,
        "harq.max_attempts: left out; every packet is taken to be sent until it passes.":
            harq.max_attempts < np.inf,
        "harq.kind: the overlap of fronthaul and downlink is that of type I links which need as "
        "many attempts on average.":
            harq.kind != "type-1" and scenario.fronthaul,
        "harq.kind: a joint transmission is taken to need the attempts of Chase combining.":
            harq.kind == "incremental" and joint,
        "harq: a sum of unequal faded SNRs is taken to be gamma-distributed.":
            joint and not network.has_equal_links,
        "backhaul.latency: it is no whole number of slots, so the two links' slots do not line up.":
            has_parts and scenario.fronthaul and abs(wait - round(wait)) > 1e-6,
        "harq.packet_size: the delay of a miss is scaled from that of a typical file.":
            not per_cell and np.ptp(packets) > 0,
        f"harq.packets: the delay of a miss is scaled from that of {LONGEST_MISS} packets.":
            not per_cell and scenario.fronthaul and packets.max() > LONGEST_MISS,
    }  # fmt: skip
