"""Making up for a dead time, by extrapolating a reference that changes steadily."""

from collections import deque

import numpy as np

from multirate_id.numerics import Array

SLOPE_OVER, RANGE_OVER = 0.1, 10.0  # seconds


class Anticipation:
    """Predicts each set point by its output's dead time, in `ticks` of `dt` seconds.

    The slope is the smaller of the last two (the minmod limiter), so a step is left as it is. A
    prediction keeps the set point's sign, and stays within the range of the recent ones.
    """

    def __init__(self, ticks: Array, dt: float) -> None:
        self.ticks, self._stride = ticks, max(round(SLOPE_OVER / dt), 1)
        self._past = deque[Array](maxlen=2 * self._stride + 1)
        self._range = deque[Array](maxlen=round(RANGE_OVER / SLOPE_OVER))
        self._count = 0

    def predict(self, reference: Array) -> Array:
        """Take this tick's set points, and return those that are expected a dead time later."""
        if self._count % self._stride == 0:
            self._range.append(reference)
        self._count += 1
        self._past.append(reference)
        if len(self._past) <= 2 * self._stride:
            return reference
        earlier, later = np.diff([self._past[0], self._past[self._stride], reference], axis=0)
        change = np.median([earlier, later, np.zeros(len(reference))], axis=0)
        recent = np.array([*self._range, reference])
        predicted = (reference + change * self.ticks / self._stride).clip(
            recent.min(axis=0), recent.max(axis=0)
        )
        return np.where(predicted * reference > 0, predicted, 0.0)
