"""One axis of the body: what its sensor has measured, and a Kalman filter for what it does now.

The rate is the model's prediction times a gain, plus a deviation with a trend of its own. So the
model only bridges the sensor's delay, and the sensor decides wherever the two differ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array
from multirate_id.odometry.series import Series

DEVIATION, TREND, GAIN = range(3)
TREND_LASTS = 0.3  # seconds
GAIN_DRIFT, GAIN_DOUBT = 0.03, 0.1  # per √s, and at the start
# The trend's random walk adapts to the model's errors, within these rates per s^1.5.
CALMEST, WILDEST, ADAPTS_IN = 0.03, 100.0, 0.1  # the last in seconds
SURPRISE = 3.0  # deviations
TIMING = 0.01  # seconds by which the model's response may be early or late
MODEL_DOUBT = 0.3  # of a change that the model predicts, and no sensor has shown yet
STILL_FOR, STILL = 0.3, 0.01  # seconds; and the rate that may then be noise, at most
IDLE = 0.001  # a predicted rate that is none
DRIVEN, STALLED_FOR = 0.03, 0.5  # a predicted rate that must show; and seconds until that is told
WILD = 25.0  # m/s or rad/s; a TurtleBot3 reports far more as its heading wraps
FARTHEST = 1.0  # seconds beyond the last sample for which motion is predicted


class Reading(NamedTuple):
    """A mean rate between two times, and its deviation."""

    start: float
    stop: float
    rate: float
    noise: float

    @classmethod
    def about(cls, middle: float, seconds: float, rate: float, noise: float) -> Reading:
        """Return one that spans so many seconds."""
        return cls(middle - seconds / 2, middle + seconds / 2, rate, noise)

    @property
    def middle(self) -> float:
        """The time that it describes."""
        return (self.start + self.stop) / 2


class Axis:
    """`predicted` and `travelled` are the model's rate and its integral; `travel` is measured."""

    def __init__(self, predicted: Series, travelled: Series, time: float) -> None:
        self.predicted, self._travelled = predicted, travelled
        self.travel, self._raw = Series(time), Series(time)
        self._time = time  # that the state describes
        self._x, self._P = np.array([0.0, 0.0, 1.0]), np.diag([1.0, 1.0, GAIN_DOUBT**2])
        self._wander, self._noise = 1.0, 0.0
        self.is_still = True
        self._stalled_since: float | None = None  # since when it stands although it is driven
        self._idle_since = time

    @property
    def is_blocked(self) -> bool:
        """Whether it has stood for a while, and is still driven."""
        since = self._stalled_since
        is_driven = abs(self.predicted.at(self._time)) > DRIVEN
        return since is not None and self._time > since + STALLED_FOR and is_driven

    @property
    def is_pushed(self) -> bool:
        """Whether it moves although the model has long been at rest."""
        has_rested = self._time > self._idle_since + 2 * STALLED_FOR
        return has_rested and abs(self._raw.change(self._time - STILL_FOR, self._time)) > DRIVEN

    def is_idle(self, time: float) -> bool:
        """Tell whether the model rests."""
        return abs(self.predicted.at(time)) < IDLE

    def take(self, travel: Reading, present: Reading) -> None:
        """Take the reading that counts the travel, and the one that best shows the rate."""
        self._take_travel(*travel)
        self._take_rate(*present)

    def rate(self, time: float) -> tuple[float, float]:
        """Return the rate at a time after the last sample, and its variance."""
        ahead, model = max(time - self._time, 0.0), self.predicted.at(time)
        if self._stands(time):
            return 0.0, max(self._noise, IDLE) ** 2
        row = _transition(ahead)[DEVIATION] + [0.0, 0.0, model]
        variance = row @ self._P @ row + self._process_noise(ahead)[DEVIATION, DEVIATION]
        unseen = MODEL_DOUBT * (model - self.predicted.at(self._time))
        return float(row @ self._x), float(variance + self._mistimed(time) + unseen**2)

    def total(self, time: float) -> float:
        """Return the travel up to a time: as measured, and beyond that as estimated."""
        last = self.travel.time
        if time <= last or self._stands(time):
            return self.travel.at(time)
        time = min(time, last + FARTHEST)
        deviation = _transition(max((last + time) / 2 - self._time, 0.0))[DEVIATION] @ self._x
        model = self._x[GAIN] * self._travelled.change(last, time)
        return float(self.travel.last + model + deviation * (time - last))

    def _take_travel(self, start: float, stop: float, rate: float, noise: float) -> None:
        raw, seconds = self._raw, stop - start
        if stop <= raw.time or seconds <= 0:
            return
        if start > raw.time + 1e-3:  # another sensor takes over, after a gap
            self.travel.add(start, self.total(start))
            raw.add(start, raw.last)
        step = rate * min(stop - raw.time, seconds)
        raw.add(stop, raw.last + step)
        self._judge_rest(stop, rate, noise, seconds)
        self.travel.add(stop, self.travel.last + (0.0 if self.is_still else step))

    def _take_rate(self, start: float, stop: float, rate: float, noise: float) -> None:
        middle = (start + stop) / 2
        if middle <= self._time:
            return
        seconds, self._time, self._noise = min(middle - self._time, 1.0), middle, noise
        if self._stalled_since is not None:
            return
        move = _transition(seconds)
        x, P = move @ self._x, move @ self._P @ move.T + self._process_noise(seconds)
        model = self.predicted.at(middle)
        if stop - start > 1e-3:
            model = self._travelled.mean_rate(start, stop)
        row = np.array([1.0, 0.0, model])
        error, variance = rate - row @ x, row @ P @ row + noise**2 + self._mistimed(middle)
        squared = error**2 / variance
        growth = (min(squared, SURPRISE**2) - 1) * min(seconds / ADAPTS_IN, 0.3)
        self._wander = min(max(self._wander * math.exp(growth / 2), CALMEST), WILDEST)
        if squared > SURPRISE**2:
            P[DEVIATION, DEVIATION] += error**2 - variance
            variance = error**2
        weights = P @ row / variance
        self._x, self._P = x + weights * error, P - np.outer(weights, weights) * variance
        self._x[GAIN] = min(max(self._x[GAIN], -2.0), 3.0)

    def _stands(self, time: float) -> bool:
        return self._stalled_since is not None or (self.is_still and self.is_idle(time))

    def _judge_rest(self, time: float, rate: float, noise: float, period: float) -> None:
        """At rest, noise is no travel. A robot that stands against its model is believed to."""
        span = max(STILL_FOR, period)
        mean = self._raw.mean_rate(time - span, time)
        slight = min(SURPRISE * noise * math.sqrt(period / span), STILL)
        shows_none = abs(mean) <= slight and abs(rate) <= (SURPRISE + 1) * noise
        model = abs(self._travelled.mean_rate(time - span, time))
        is_idle = model < IDLE and self.is_idle(time)
        if not is_idle:
            self._idle_since = time
        if shows_none and model > DRIVEN and self._stalled_since is None:
            self._stalled_since = time
        elif self._stalled_since is not None and not shows_none and abs(mean) > STILL / 2:
            self._stalled_since = None
            self._x, self._P = np.array([rate, 0.0, 0.0]), np.diag([1.0, 1.0, 1.0])
        self.is_still = self._stalled_since is not None or (shows_none and is_idle)

    def _mistimed(self, time: float) -> float:
        return (self.predicted.change(time - TIMING, time + TIMING) / 2) ** 2

    def _process_noise(self, seconds: float) -> Array:
        trend, half = self._wander**2 * seconds, seconds / 2
        return np.array(
            [
                [trend * seconds**2 / 3, trend * half, 0.0],
                [trend * half, trend, 0.0],
                [0.0, 0.0, GAIN_DRIFT**2 * seconds],
            ]
        )


def _transition(seconds: float) -> Array:
    kept = math.exp(-seconds / TREND_LASTS)
    return np.array([[1.0, TREND_LASTS * (1 - kept), 0.0], [0.0, kept, 0.0], [0.0, 0.0, 1.0]])
