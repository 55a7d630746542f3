"""The alignment, tick by tick, for messages as they arrive."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from multirate_id.numerics import Array, Mask
from multirate_id.settings import AlignSettings
from multirate_id.signals.alignment import usable
from multirate_id.signals.buffers import Buffer
from multirate_id.signals.clocks import timing
from multirate_id.signals.grid import FILTER_TICKS, Samples, first_tick, held_average, nearest_ticks
from multirate_id.signals.names import by_topic

HISTORY = 10.0  # seconds from which a topic's clock is judged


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
        self.buffers = {
            topic: Buffer(topic, signals, window=HISTORY, capacity=100_000)
            for topic, signals in by_topic(settings.signals).items()
        }
        self.late = 0
        self.reset()

    def reset(self) -> None:
        """Start afresh, as after a jump of the clock."""
        for buffer in self.buffers.values():
            buffer.clear()
        self._placed = {name: Samples(np.empty(0), np.empty(0)) for name in self._settings.signals}
        self._counts = {topic: buffer.total for topic, buffer in self.buffers.items()}
        self._origin: float | None = None
        self._next, self._latest = 0, -np.inf

    def add(self, topic: str, message: Any, received: float) -> Iterator[Tick]:
        """Take a message, and return the ticks that are complete now."""
        if not self._latest - 1.0 <= received <= self._latest + HISTORY:
            self.reset()
        self._latest = max(self._latest, received)
        self.buffers[topic].add(message, received)
        settings, dt = self._settings, self._dt
        if self._origin is None:
            self._place(-np.inf)
            if not all(len(samples.times) for samples in self._placed.values()):
                return iter(())
            start = max(self._placed[name].times[0] for name in settings.inputs)
            self._origin = first_tick([self._placed[name] for name in settings.outputs], start, dt)
        start = self._origin + self._next * dt
        count = int((self._latest - self._slack - start) / dt)
        if count < 1:
            return iter(())
        self._place(start - dt / 2 if self._next else -np.inf)
        self._next += count
        placed, timeout = self._placed, settings.command_timeout
        u = np.transpose([held_average(placed[n], start, dt, count, timeout) for n in settings.inputs])
        y = np.transpose([nearest_ticks(placed[n], start, dt, count) for n in settings.outputs])
        return (Tick(start + k * dt, u[k], y[k], ~np.isnan(y[k])) for k in range(count))

    def _place(self, given_out: float) -> None:
        """Fix the time of each new sample once, so that none can be given out twice."""
        for topic, buffer in self.buffers.items():
            new = min(buffer.total - self._counts[topic], len(buffer))
            self._counts[topic] = buffer.total
            if not new:
                continue
            stream = buffer.stream()
            times = timing(stream, self._settings).times[-new:]
            self.late += int((times < given_out).sum())
            for name, column in zip(stream.names, stream.values[-new:].T, strict=True):
                old = self._placed[name]
                reach = max(given_out - FILTER_TICKS * self._dt, self._latest - HISTORY)
                keep = max(int(np.searchsorted(old.times, reach)) - 8, 0)
                joined = np.append(old.times[keep:], times), np.append(old.values[keep:], column)
                self._placed[name] = usable(*joined)
