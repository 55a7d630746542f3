"""Messages as they arrive, to a state estimate on the control clock."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from multirate_id.control.kalman import Estimate, MultirateKalmanFilter
from multirate_id.model import Model, Noise
from multirate_id.model.actuators import Actuators
from multirate_id.numerics import Array
from multirate_id.settings import EstimatorSettings
from multirate_id.signals.clocks import LiveClock
from multirate_id.signals.grid import Samples, extended, held_average
from multirate_id.signals.names import by_topic

GATE = 10.0  # standard deviations
LONGEST_CATCH_UP = 5.0  # seconds; after a longer stall, or a jump back, the filter starts afresh


class Fusion:
    """Feeds a filter with held commands, and with each sample at its nearest tick."""

    def __init__(
        self,
        model: Model,
        noise: Noise,
        inputs: Sequence[str],
        turns: dict[str, float],
        settings: EstimatorSettings,
        actuators: Actuators | None = None,
    ) -> None:
        """Start the filter.

        `turns` has each output's name, and the turn at which it wraps or 0.
        """
        self.inputs, self.turns, self._settings = tuple(inputs), turns, settings
        self.periods: Sequence[int] = [0] * len(turns)  # ticks; a repeat within one is no sample
        self.topics = by_topic((*inputs, *turns))
        self._clocks = {
            topic: LiveClock(topic, group, settings) for topic, group in self.topics.items()
        }
        self._restart(model, noise, actuators)

    def _restart(self, model: Model, noise: Noise, actuators: Actuators | None) -> None:
        history = max(int(self._settings.max_lateness / model.dt), 300)
        drift = self._settings.output_drift
        self.filter = MultirateKalmanFilter(
            model, noise, history=history, output_drift=drift, gate=GATE, actuators=actuators
        )
        self._commands = dict.fromkeys(self.inputs, Samples(np.empty(0), np.empty(0)))
        self._samples: list[tuple[float, str, float]] = []
        self._origin, self._tick, self._changed = 0.0, -1, np.inf
        self._outputs = model.output_offset
        self.measured, self._taken = (
            np.full(len(self.turns), np.nan),
            np.full(len(self.turns), -np.inf),
        )

    @property
    def time(self) -> float:
        """The time of the last estimate."""
        return self._origin + self._tick * self.filter.model.dt

    @property
    def ages(self) -> Array:
        """Seconds from each output's last sample, which is `measured`, to the last estimate."""
        return (self.time - self._taken).clip(0)

    def add(self, topic: str, message: Any, received: float) -> None:
        """Take a message."""
        time, values = self._clocks[topic].place(message, received)
        for name, value in values.items():
            if name in self._commands:
                since = received - self._settings.max_lateness - LONGEST_CATCH_UP
                self._commands[name] = extended(self._commands[name], time, value, since)
                self._changed = min(self._changed, time)
            else:
                self._samples.append((time, name, value))

    def advance(self, now: float) -> Estimate | None:
        """Return the estimate at the tick nearest to `now`, unless that was given already."""
        model, dt = self.filter.model, self.filter.model.dt
        if self._tick >= 0 and not -2 * dt < now - self.time < LONGEST_CATCH_UP + dt:
            self._restart(model, self.filter.noise, self.filter.actuators)
        if self._tick < 0:
            self._origin = now
        last = round((now - self._origin) / dt)
        if last <= self._tick:
            return None
        oldest = self._tick - int(self._settings.max_lateness / dt)
        changed = min((self._changed - self._origin) / dt, self._tick + 1)
        first = max(math.floor(changed), oldest)
        u, y = self._held(first, last), self._sampled(last)
        for tick in range(first, self._tick + 1):
            self.filter.revise(self._tick - tick, u=u[tick - first])
        for tick in y.keys() & range(oldest, self._tick + 1):
            self.filter.revise(self._tick - tick, y=y[tick])
        for tick in range(self._tick + 1, last + 1):
            estimate = self.filter.step(
                u[tick - first], y.get(tick, np.full(len(self.turns), np.nan))
            )
        self._tick, self._changed, self._outputs = last, np.inf, estimate.outputs
        return estimate

    def _held(self, first: int, last: int) -> Array:
        """Return the commands of these ticks; before its first message, an input is at rest."""
        model, timeout = self.filter.model, self._settings.command_timeout
        start, columns = self._origin + first * model.dt, []
        for (times, values), rest in zip(self._commands.values(), model.input_offset, strict=True):
            before = times.min(initial=start) - model.dt
            command = Samples(np.append(before, times), np.append(rest, values))
            columns.append(held_average(command, start, model.dt, last - first + 1, timeout))
        return np.column_stack(columns)

    def _sampled(self, last: int) -> dict[int, Array]:
        """Return the waiting samples up to a tick: the mean per tick, angles near the estimate."""
        names, sums, later = list(self.turns), dict[int, Array](), []
        for time, name, value in self._samples:
            tick, i = round((time - self._origin) / self.filter.model.dt), names.index(name)
            if tick > last:
                later.append((time, name, value))
                continue
            if turn := self.turns[name]:
                value += turn * round((self._outputs[i] - value) / turn)
            if (
                value == self.measured[i]
                and time - self._taken[i] < (self.periods[i] - 0.5) * self.filter.model.dt
            ):
                continue
            if time >= self._taken[i]:
                self.measured[i], self._taken[i] = value, time
            sums.setdefault(tick, np.zeros((2, len(names))))[:, i] += value, 1
        self._samples = later
        return {
            tick: total / np.where(count, count, np.nan) for tick, (total, count) in sums.items()
        }
