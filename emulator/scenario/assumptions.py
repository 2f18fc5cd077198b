"""Where a scenario drops the assumption that links are idle and sound."""

from emulator.scenario.schema import Scenario


def link_troubles(scenario: Scenario) -> list[str]:
    """Return the keys that let requests meet on a link, or let messages go missing."""
    switched_on = {
        "radio.sharing": scenario.radio.sharing != "none",
        "backhaul.sharing": scenario.backhaul.sharing != "none",
        "backhaul.coalesce": scenario.backhaul.coalesce,
        "control.loss": scenario.control.loss,
        "control.timeout": scenario.control.timeout,
        "faults": scenario.faults,
    }
    return [key for key, value in switched_on.items() if value]


def shared_links(scenario: Scenario) -> set[str]:
    """Return the kinds of link on which transfers wait for each other."""
    radio = {"radio"} if scenario.radio.sharing != "none" or scenario.mimo else set()
    return radio | ({"backhaul", "peer"} if scenario.backhaul.sharing != "none" else set())
