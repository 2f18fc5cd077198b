"""Each policy once more, in the slowest and plainest way: lists, with the front first."""

import math
from collections import Counter


class Helper:
    def __init__(self, capacity, sizes, q, window, random):
        self.capacity, self.sizes, self.q, self.window = capacity, sizes, q, window
        self.random = random
        self.files, self.ids, self.heard = [], [], []
        self.worth, self.inflation = {}, 0.0

    def fits(self, file, among):
        return sum(self.sizes[other] for other in [file, *among]) <= self.capacity

    def to_front(self, file, files):
        if file in files:
            files.remove(file)
        if self.fits(file, []):
            while not self.fits(file, files):
                files.pop()
            files.insert(0, file)

    def lru(self, file):
        self.to_front(file, self.files)

    def fifo(self, file):
        if file not in self.files:
            self.lru(file)

    def qlru(self, file):
        if file in self.files or self.random() < self.q:
            self.lru(file)

    def two_lru(self, file):
        if file in self.ids or file in self.files:
            self.lru(file)
        self.to_front(file, self.ids)

    def qlru_dd(self, file, gain):
        if self.random() < (gain if file in self.files else self.q * gain):
            self.lru(file)

    def two_lru_dd(self, file, gain):
        if file in self.ids:
            self.to_front(file, self.ids)
            if file not in self.files or self.random() < gain:
                self.lru(file)
        elif self.random() < gain:
            self.to_front(file, self.ids)

    def gdsize(self, file):
        if not self.fits(file, []):
            return
        while file not in self.files and not self.fits(file, self.files):
            victim = min(reversed(self.files), key=self.worth.get)
            self.inflation = self.worth[victim]
            self.files.remove(victim)
        self.worth[file] = self.inflation + 1 / max(self.sizes[file], 1)
        self.lru(file)

    def count(self, file, window):
        """Return the counts in the window, and the file whose request has just left it."""
        self.heard.append(file)
        expired = self.heard[-window - 1] if len(self.heard) > window else None
        return Counter(self.heard[-window:]), expired

    def defender(self, file, counts):
        staying = list(self.files)
        while not self.fits(file, staying):
            if counts[staying[-1]] > counts[file]:
                return staying[-1]
            staying.pop()
        return None

    def wlfu(self, file, window=None):
        counts, expired = self.count(file, window or self.window)
        for touched in (expired, file):
            if touched in self.files:
                self.lru(touched)
        self.files.sort(key=lambda other: -counts[other])
        if file not in self.files and self.fits(file, []) and not self.defender(file, counts):
            self.lru(file)
            self.files.sort(key=lambda other: -counts[other])

    def lfu(self, file):
        self.wlfu(file, 10**9)

    def wlfu_ne(self, file):
        counts, expired = self.count(file, self.window)
        files = self.files
        if (
            expired in files[:-1]
            and counts[files[(at := files.index(expired)) + 1]] > counts[expired]
        ):
            files[at : at + 2] = files[at + 1], expired
        if file in files[1:] and counts[file] >= counts[files[(at := files.index(file)) - 1]]:
            files[at - 1 : at + 1] = file, files[at - 1]
        if file not in files and self.fits(file, []) and not self.defender(file, counts):
            self.lru(file)

    def sg_clock(self, file):
        counts, _ = self.count(file, self.window)
        if file not in self.files and self.fits(file, []):
            self.lru(self.defender(file, counts) or file)

    def sg_lru(self, file):
        if file in self.files:
            self.lru(file)
        self.sg_clock(file)


def delay(holders):
    """The default scenario's delay: 1 Mbit over 5 MHz at 10 dB a sender, after 100 ms on a miss."""
    return 0.2 / math.log2(1 + 10 * holders) if holders else 0.1 + delay(1)


def gain(holders, held):
    """Δd over its largest value, which is the 100 ms that a first copy saves."""
    others = holders - held
    return (delay(others) - delay(others + 1)) / 0.1
