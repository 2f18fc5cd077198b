"""A player's buffer, as segments arrive and time passes."""

LEAST_STALL_S = 1e-6  # anything shorter is rounding


class Playout:
    """All the time since `now` is start-up, watching or stalls."""

    def __init__(self, now: float) -> None:
        self.now, self.buffer_s, self.has_started = now, 0.0, False
        self.startup_s = self.watch_s = self.stall_s = 0.0
        self.stalls = 0
        self.still_s = 0.0  # for how long the picture has stood still, if it does now

    def advance(self, now: float) -> None:
        passed, self.now = now - self.now, now
        still = passed - self.buffer_s
        if not self.has_started:
            self.startup_s += still
        elif still < LEAST_STALL_S:
            self.watch_s += passed
            self.buffer_s = max(-still, 0.0)
            return
        else:
            self.stalls += not self.still_s
            self.stall_s += still
        self.still_s += still
        self.watch_s += self.buffer_s
        self.buffer_s = 0.0

    def add(self, seconds: float) -> None:
        """A segment has arrived."""
        self.buffer_s += seconds
        self.has_started, self.still_s = True, 0.0
