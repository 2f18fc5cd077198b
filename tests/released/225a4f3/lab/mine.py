from collections import Counter

import emulator


@emulator.policy(n=2, state={"seen": emulator.PerFile(0), "ghosts": emulator.IdList()})
def nth(cache, request):
    cache.state.seen[request.file] += 1
    if request.file in cache or cache.state.seen[request.file] >= cache.params.n:
        cache.admit()
    else:
        cache.state.ghosts.add(request.file)


@emulator.delivery_rule(most=2)
def at_most(offers, request):
    senders = 0
    for offer in offers:
        if offer.holds and senders < request.params.most:
            offer.sends, offer.cost = True, float(offer.queue)
            senders += 1
        elif offer.candidate and request.holders == 0:
            offer.sends = True


class Hint(emulator.Message):
    file: int


class Station(emulator.BaseStation):
    def setup(self):
        self.misses = Counter()

    def on_done(self, done):
        super().on_done(done)
        if self.name in done.plan.fetchers:
            self.misses[done.request.file] += 1
            self.send(self.helpers[0], Hint(done.request.file), 0.005)

    def on_hint(self, hint):
        self.sample(queue=self.queue)
        self.prefetch(hint.file)


class Remembering(emulator.UE):
    def setup(self):
        self.kept = set()

    def download(self, request):
        if request.file in self.kept:
            self.complete(request)
        else:
            yield from super().download(request)
            self.kept.add(request.file)


class SlowCloud(emulator.Cloud):
    def on_fetch(self, fetch):
        yield self.env.timeout(0.02)
        super().on_fetch(fetch)
