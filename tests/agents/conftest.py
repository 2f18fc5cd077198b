import pytest

from emulator.agents import classes, wiring
from emulator.agents.bus import Bus


@pytest.fixture
def slow_down(monkeypatch):
    """Return a function that makes one handler of one class of agent wait before it acts."""

    def replace(kind, handler, seconds, only=None):
        home = classes if hasattr(classes, kind) else wiring
        usual = getattr(home, kind)

        def wait_first(self, message):
            if only in (None, self.name):
                yield self.env.timeout(seconds)
            getattr(usual, handler)(self, message)

        monkeypatch.setattr(home, kind, type(kind, (usual,), {handler: wait_first}))

    return replace


@pytest.fixture
def lose(monkeypatch):
    """Return a function that has the bus lose a kind of message, for one receiver or request."""

    def add(kind, receiver=None, request=None):
        deliver = Bus.deliver

        def deliver_or_lose(bus, message, receivers, loss=0.0):
            chosen = message.kind == kind and request in (None, message.request.number)
            for address in receivers:
                is_lost = chosen and receiver in (None, address)
                deliver(bus, message, (address,), 1.0 if is_lost else loss)

        monkeypatch.setattr(Bus, "deliver", deliver_or_lose)

    return add
