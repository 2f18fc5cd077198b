"""Where a scenario drops the assumption that links are idle and sound."""

from emulator.inputs.scenario.schema import Scenario


def non_ideal_link_keys(scenario: Scenario) -> list[str]:
    """Return the keys that let requests meet, let links change, or let messages go missing."""
    switched_on = {
        "radio.sharing": scenario.radio.sharing != "none",
        "backhaul.sharing": scenario.backhaul.sharing != "none",
        "backhaul.coalesce": scenario.backhaul.coalesce,
        "control.loss": scenario.control.loss,
        "control.timeout": scenario.control.timeout,
        "faults": scenario.faults,
        "radio.interference": scenario.radio.interference == "active",
        "mobility": scenario.mobility,
    }
    return [key for key, value in switched_on.items() if value]


def shared_links(scenario: Scenario) -> set[str]:
    """Return the kinds of link on which transfers wait for each other."""
    radio = {"radio"} if scenario.radio.sharing != "none" or scenario.mimo else set()
    return radio | ({"backhaul", "peer"} if scenario.backhaul.sharing != "none" else set())


def max_transfers_per_radio(scenario: Scenario) -> int:
    """Return how many transfers at one radio stop a run as overloaded.

    Where rates change under way, each of them costs work for as long as it lasts.
    """
    limit = scenario.workload.max_in_flight
    changing = scenario.mobility or scenario.radio.interference == "active"
    return min(limit, max(limit // 100, 500)) if changing else limit
