"""Agents of a user's own, some with a bug."""

import enum
from collections import Counter, defaultdict

import emulator


class Mood(enum.Enum):
    CALM = 1


class Tip(emulator.Message):
    file: int
    hops: int
    note: str = "\x1b[2J"
    path: tuple[str, ...] = ()
    mood: Mood = Mood.CALM
    urgent: bool = False


class Loud(dict):
    def _called(self, *_):
        raise AssertionError("looking has run a user's code")

    __len__ = __iter__ = __repr__ = __eq__ = __getitem__ = __contains__ = __getattr__ = _called


class Tipster(emulator.BaseStation):
    """bs1 tells bs2 of the file after each one that is asked for."""

    def setup(self):
        self.waiting, self.seen = 0, []
        self.counts, self.by_file, self.loud = Counter(), defaultdict(list), Loud(a=1)

    @property
    def dear(self):
        raise AssertionError("looking has run a user's code")

    def on_done(self, done):
        super().on_done(done)
        self.last = request = done.request
        self.seen.append(request.number)
        self.counts[request.file] += 1
        if self.name == "bs1":
            self.send("bs2", Tip(request.file + 1, request.number, path=("bs1",)), 0.01)

    def on_tip(self, tip):
        self.waiting += 1
        yield from self.think()
        self.waiting -= 1
        self.prefetch(tip.file)

    def think(self):
        yield self.env.timeout(0.25)  # here


class Forgetful(emulator.Cloud):
    def on_fetch(self, fetch):
        if fetch.request.number != 2:
            super().on_fetch(fetch)


class Turnstile(emulator.Cloud):
    """Serves one fetch at a time, and forgets to let the next in after request 1."""

    def setup(self):
        self.served, self.busy, self.waiting = 0, False, []

    def on_fetch(self, fetch):
        if self.busy:
            self.waiting.append(turn := self.env.event())
            yield turn
        self.busy = True
        yield self.env.timeout(3)
        self.served += 1
        super().on_fetch(fetch)
        if fetch.request.number != 1:
            self.waiting.pop(0).succeed()


class Tidy(emulator.BaseStation):
    def on_inquiry(self, inquiry):
        if inquiry.request.number == 1:
            self.evict("a")
        super().on_inquiry(inquiry)


class Slowing(emulator.UE):
    made = 0  # which a replay does not set back

    def download(self, request):
        Slowing.made += 1
        yield self.env.timeout(0.01 * max(Slowing.made - 2, 0))
        yield from super().download(request)


class Idle(emulator.BaseStation):
    def on_done(self, done):
        if done.request.number != 1:
            super().on_done(done)
