"""The agents engine. `messages` shows the protocol; `ue` and `station` are its two sides."""

from emulator.agents.emulation import Emulation
from emulator.agents.post import Post
from emulator.agents.record import RecordedPost

__all__ = ["Emulation", "Post", "RecordedPost"]
