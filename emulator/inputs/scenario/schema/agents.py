"""The [agents] table."""

from pydantic import Field

from emulator.inputs.scenario.schema.fields import Code, Params, Section


class AgentsConfig(Section):
    """Agents of your own, each class as `"module:Class"`. The warm-up does not run them."""

    ue: Code | None = None
    """A subclass of `emulator.UE`, for every user."""
    station: Code | None = None
    """A subclass of `emulator.BaseStation`, for every helper."""
    node: Code | None = None
    """A subclass of `emulator.Node`, for every node of the backhaul that has a cache."""
    cloud: Code | None = None
    """A subclass of `emulator.Cloud`."""
    extra: dict[str, Code] = Field(default={})
    """More agents: a subclass of `emulator.Agent` for each name."""
    params: Params = Field(default={})
    """Parameters that these agents read from `self.params`."""

    @property
    def classes(self) -> dict[str, str]:
        """The names of the classes, by their keys."""
        roles = {"ue": self.ue, "station": self.station, "node": self.node, "cloud": self.cloud}
        roles |= {f"extra.{name}": code for name, code in self.extra.items()}
        return {f"agents.{role}": code for role, code in roles.items() if code}
