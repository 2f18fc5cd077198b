"""A base station: its handlers, and the cache, fetcher and antennas behind them."""

from emulator.agents.station.station import BaseStation

__all__ = ["BaseStation"]
