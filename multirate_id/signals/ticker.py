"""The alignment, tick by tick, for messages as they arrive."""

from typing import Any, NamedTuple

import numpy as np

from multirate_id.numerics import Array, Mask
from multirate_id.settings import AlignSettings
from multirate_id.signals.clocks import LiveClock
from multirate_id.signals.grid import (
    FILTER_TICKS,
    Samples,
    extended,
    first_tick,
    held_average,
    nearest_ticks,
)
from multirate_id.signals.names import by_topic

LONGEST_SILENCE = 10.0  # seconds; after more, or a jump back in time, the ticks start afresh


class Tick(NamedTuple):
    """One tick: its time, the mean commands over it, the samples (NaN if none), and diag V_k."""

    time: float
    u: Array
    y: Array
    V: Mask


class Ticker:
    """Gives out each tick once, `slack` seconds after it ended. Later samples count in `late`."""

    def __init__(self, settings: AlignSettings, slack: float) -> None:
        settings.require_signals()
        self._settings, self._slack, self._dt = settings, slack, 1 / float(settings.control_rate)
        self.clocks = {
            topic: LiveClock(topic, signals, settings)
            for topic, signals in by_topic(settings.signals).items()
        }
        self.late = 0
        self._restart()

    def _restart(self) -> None:
        self._samples = dict.fromkeys(self._settings.signals, Samples(np.empty(0), np.empty(0)))
        self._start: float | None = None  # the time of the next tick
        self._latest, self._origin, self._ticks = -np.inf, 0.0, 0

    def add(self, topic: str, message: Any, received: float) -> list[Tick]:
        """Take a message, and return the ticks that are complete now."""
        settings, dt = self._settings, self._dt
        if not self._latest - 1.0 <= received <= self._latest + LONGEST_SILENCE:
            self._restart()
        self._latest = max(self._latest, received)
        time, values = self.clocks[topic].place(message, received)
        since = (
            received - LONGEST_SILENCE if self._start is None else self._start - FILTER_TICKS * dt
        )
        for name, value in values.items():
            self._samples[name] = extended(self._samples[name], time, value, since)
        commands = [self._samples[name] for name in settings.inputs]
        sensors = [self._samples[name] for name in settings.outputs]
        if self._start is None:
            if not all(len(samples.times) for samples in commands + sensors):
                return []
            self._start = first_tick(sensors, max(command.times[0] for command in commands), dt)
        elif time < self._start - dt / 2:
            self.late += 1
        start = self._start
        count = int((self._latest - self._slack - start) / dt)
        if count < 1:
            return []
        # Counted from the origin, since sums of small steps drift on an epoch clock.
        self._origin, self._ticks = self._origin if self._ticks else start, self._ticks + count
        self._start = self._origin + self._ticks * dt
        u = np.transpose(
            [held_average(c, start, dt, count, settings.command_timeout) for c in commands]
        )
        y = np.transpose([nearest_ticks(sensor, start, dt, count) for sensor in sensors])
        return [Tick(start + k * dt, u[k], y[k], ~np.isnan(y[k])) for k in range(count)]
