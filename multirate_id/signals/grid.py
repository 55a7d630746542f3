"""The control clock, and one signal's samples put onto it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from multirate_id.numerics import Array
from multirate_id.signals.pattern import typical_interval

ROUND_RATES = np.sort(
    np.outer(10.0 ** np.arange(-3, 4), [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8]), None
)
USUAL_RATE = 100.0  # Hz; only faster commands raise an automatic rate above it
FILTER_TICKS = 4  # the anti-aliasing filter's reach to each side


class Samples(NamedTuple):
    """One signal's finite values, at strictly rising times."""

    times: Array
    values: Array

    @property
    def rate(self) -> float:
        """Samples per second."""
        return 1 / typical_interval(self.times)

    def held_at(self, times: Array) -> Array:
        """Return the zero-order hold at these times. Before the first sample, that one counts."""
        return self.values[(np.searchsorted(self.times, times, "right") - 1).clip(0)]


def usable(times: Array, values: Array) -> Samples:
    """Return the finite samples in order of time; of several at one time, the last."""
    order = np.argsort(times, kind="stable")
    order = order[np.abs(values[order]) < 1e100]
    order = order[np.diff(times[order], append=np.inf) > 0]
    return Samples(times[order], values[order])


def choose_rate(commands: Sequence[Samples], sensors: Sequence[Samples]) -> float:
    """Return the slowest round rate on whose ticks all samples fall, or else a fine enough one."""
    command_rate = max(samples.rate for samples in commands)
    sensor_rate = max(samples.rate for samples in sensors)
    cap = max(USUAL_RATE, min(command_rate, 2 * sensor_rate))
    fastest = max(command_rate, sensor_rate)
    for rate in ROUND_RATES[(0.98 * fastest < ROUND_RATES) & (1.02 * cap > ROUND_RATES)]:
        if all(abs(_phase(s.times, s.times[0], 1 / rate)) > 0.9 for s in (*commands, *sensors)):
            return float(rate)
    wanted = min(max(2 * sensor_rate, command_rate), cap)
    coarse = np.sort(np.outer(10.0 ** np.arange(-3, 5), [1, 2, 5]), None)
    return float(coarse[coarse >= 0.95 * wanted].min(initial=coarse[-1]))


def first_tick(sensors: Sequence[Samples], start: float, dt: float) -> float:
    """Return the time near `start` that brings the ticks nearest to the sensors' samples."""
    phase = sum(_phase(samples.times, start, dt) for samples in sensors if len(samples.times))
    return start + dt * float(np.angle(phase)) / (2 * np.pi)


def extended(samples: Samples, time: float, value: float, since: float) -> Samples:
    """Add a sample, and forget all but the last few from before `since`."""
    keep = max(int(np.searchsorted(samples.times, since)) - 8, 0)
    return usable(np.append(samples.times[keep:], time), np.append(samples.values[keep:], value))


def held_average(command: Samples, origin: float, dt: float, ticks: int, timeout: float) -> Array:
    """Return the held command's mean over each tick. After `timeout` s of silence it is 0."""
    times, values = (command.times - origin) / dt, command.values
    # Epoch times have errors of a microsecond, which must not smear a command across ticks.
    times = np.where(np.abs(times - np.round(times)) < 2e-6 / dt, np.round(times), times)
    if timeout:
        silent = np.flatnonzero(np.diff(times, append=np.inf) > timeout / dt)
        times = np.insert(times, silent + 1, times[silent] + timeout / dt)
        values = np.insert(values, silent + 1, 0.0)
    u = values[(np.searchsorted(times, np.arange(ticks), side="right") - 1).clip(0)]
    tick, change = np.floor(times[1:]), np.diff(values)
    within = (times[1:] > tick) & (tick >= 0) & (tick < ticks)
    share = (change * (tick + 1 - times[1:]))[within]
    return u + np.bincount(tick[within].astype(int), share, ticks)


def nearest_ticks(
    sensor: Samples, origin: float, dt: float, ticks: int, *, filtered: bool = True
) -> Array:
    """Return the samples at their nearest ticks, and NaN at the other ticks.

    A sensor that is much faster than the clock is low-pass filtered both ways in time, which
    neither aliases nor lags.
    """
    times = (sensor.times - origin) / dt
    first, last = np.searchsorted(times, [-0.5, ticks - 0.5])
    tick = np.floor(times[first:last] + 0.5).astype(int).clip(0, ticks - 1)
    counts = np.bincount(tick, minlength=ticks)
    y = np.bincount(tick, sensor.values[first:last], ticks) / np.maximum(counts, 1)
    if filtered and last > first and (ratio := sensor.rate * dt) > 1.2:
        factor = int(np.ceil(min(ratio - 0.01, 1_000)))
        reach = FILTER_TICKS * factor
        lags = np.arange(-reach, reach + 1) / factor
        kernel = np.sinc(0.8 * lags) * np.kaiser(len(lags), 5.0)
        fine = np.interp(np.arange(-reach, ticks * factor + reach) / factor, times, sensor.values)
        smooth = sliding_window_view(fine, len(kernel))[::factor][:ticks] @ kernel / kernel.sum()
        # Beside a gap the filter would lean on interpolated values.
        y = np.where(ndimage.minimum_filter1d(counts, 3) > 0, smooth, y)
    return np.where(counts > 0, y, np.nan)


def _phase(times: Array, origin: float, dt: float) -> complex:
    """Return the mean position of the times within a tick, as a point in the unit disc."""
    return complex(np.exp(2j * np.pi * (times - origin) / dt).mean())
