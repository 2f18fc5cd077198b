"""A base station: its handlers, and the cache, fetcher, sender and antennas behind them."""

from emulator.agents.station.station import BaseStation, Downlink

__all__ = ["BaseStation", "Downlink"]
