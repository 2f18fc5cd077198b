"""Counts each prefetch as used or wasted."""


class PrefetchMeter:
    """That of one cache. A prefetch is used if a request joins it, or is sent from its copy."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.count = self.bytes = self.used = self.used_bytes = 0
        self._coming: dict[int, int] = {}  # the size of each file that is not used yet
        self.unused: dict[int, int] = {}  # the same for those that have been admitted

    def began(self, file: int, size: int) -> None:
        self.count += 1
        self.bytes += size
        self._coming[file] = size
        self.unused.pop(file, None)

    def joined(self, file: int) -> None:
        self._use(self._coming.pop(file, None))

    def ended(self, file: int, is_admitted: bool) -> None:
        size = self._coming.pop(file, None)
        if is_admitted and size is not None:
            self.unused[file] = size

    def supplied(self, file: int) -> None:
        self._use(self.unused.pop(file, None))

    def missed(self, file: int) -> None:
        """The copy has gone, so any later one is not the prefetch's."""
        self.unused.pop(file, None)

    def _use(self, size: int | None) -> None:
        if size is not None:
            self.used += 1
            self.used_bytes += size


def prefetches_summary(meters: list[PrefetchMeter]) -> dict[str, int] | None:
    count, used = sum(meter.count for meter in meters), sum(meter.used for meter in meters)
    total, needed = sum(meter.bytes for meter in meters), sum(m.used_bytes for m in meters)
    counts = {"count": count, "used": used, "wasted": count - used}
    return counts | {"bytes": total, "wasted_bytes": total - needed} if count else None
