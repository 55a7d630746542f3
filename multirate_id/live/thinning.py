"""Taking fewer messages when there is not enough CPU for all."""

import math

from multirate_id.status import Level, Status

FINEST, COARSEST = 0.001, 0.04  # seconds between the messages that are kept of a topic
BUSY, IDLE = 0.7, 0.3  # shares of a tick's period
ADAPTS_IN = 0.2  # seconds
SHOWN_FOR = 3.0  # seconds


def stride(count: int, most: float) -> int:
    """Return every how many of a topic's waiting messages one is kept.

    One more than the `most` is jitter, so a topic that is no quicker than the spacing loses none.
    """
    return 1 if count <= most + 1 else math.ceil(count / most)


class Thinning:
    """The `spacing` grows while the ticks take most of their period, and else it shrinks."""

    def __init__(self) -> None:
        self.spacing, self._load = 0.0, 0.0
        self._since_dropped = math.inf

    def most(self, elapsed: float) -> float:
        """Return how many of a topic's messages to keep, of those that came in so many seconds."""
        return max(math.ceil(elapsed / self.spacing), 1) if self.spacing else math.inf

    def note(self, busy: float, period: float, dropped: int) -> None:
        """Take the seconds that a tick took, and how many messages it left out."""
        share = min(max(busy, period) / ADAPTS_IN, 0.5)
        self._load += share * (min(busy / period, 2.0) - self._load)
        if self._load > BUSY:
            self.spacing = min(max(self.spacing, FINEST) * (1 + share), COARSEST)
        elif self._load < IDLE:
            self.spacing = self.spacing / (1 + share / 5) if self.spacing > FINEST else 0.0
        self._since_dropped = 0.0 if dropped else self._since_dropped + max(busy, period)

    def statuses(self) -> dict[str, Status]:
        """Say so if messages have lately been left out."""
        if self._since_dropped > SHOWN_FOR:
            return {}
        words = (
            "Short of CPU, so the input is thinned: the quickest topics lose messages. Lower "
            "'control_rate' or the sensors' rates, or leave a sensor out with 'without'."
        )
        return {"load": Status(Level.WARN, words)}
