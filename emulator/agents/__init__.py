"""The agents engine. `messages` shows the protocol; `ue` and `station` are its two sides."""

from emulator.agents.emulation import Emulation

__all__ = ["Emulation"]
