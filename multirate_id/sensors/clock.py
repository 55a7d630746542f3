"""When a message was taken, judged from it and its forerunners alone."""

import math

WINDOW = 2.0  # seconds of messages over which the least delivery time is taken
BACKWARDS = 0.002  # seconds by which a stamp may fall without its clock having been set
LONGEST_STEP = 0.1  # seconds that one message counts for in the window; a gap shows no delivery


class Clock:
    """Moves a topic's stamps onto the receiver's clock.

    Delivery only ever adds to the arrival less the stamp, so the least of that is the `offset`.
    """

    def __init__(self) -> None:
        self.offset = math.nan
        self._least = self._earlier_least = math.inf
        self._filled = 0.0  # seconds of the present window
        self._stamp = self._received = -math.inf

    def place(self, stamp: float, received: float) -> float:
        """Return when the message would have arrived if it had been delivered at its quickest."""
        last_stamp, self._stamp = self._stamp, stamp
        self._filled += min(max(received - self._received, 0.0), LONGEST_STEP)
        self._received = received
        if not stamp > 0 or stamp == last_stamp:
            return received
        if stamp < last_stamp - BACKWARDS:
            self._least = self._earlier_least = math.inf
        if self._filled > WINDOW:
            self._earlier_least, self._least, self._filled = self._least, math.inf, 0.0
        self._least = min(self._least, received - stamp)
        self.offset = min(self._least, self._earlier_least)
        return stamp + self.offset
