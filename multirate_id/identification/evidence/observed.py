"""One command beside the motion that it caused, both in the command's unit.

The model only says where to look: it lends its gain as the unit, and its times as the windows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from multirate_id.identification.samples.data import Data
from multirate_id.model.result import Result
from multirate_id.numerics import Array, Indices, Mask

SHORTEST_WINDOW, FEWEST_SAMPLES = 0.3, 4  # seconds, and samples in a window
LEVEL = 0.025  # of the largest motion, by which the halves of a level window may differ
NOISE = 3.0  # standard deviations that noise may explain


@dataclass(frozen=True)
class Observed:
    """One command and the motion that followed it.

    `motion` has NaN between its samples. `others` are further commands. Times are in ticks.
    """

    command: Array
    motion: Array
    others: Array
    origins: Indices  # the first tick of each segment
    dt: float
    dead_time: int
    lag: float

    @classmethod
    def of(cls, result: Result, data: Data, input: int) -> Observed | None:
        """Return an input with the output that it moves most, if that settles at a fixed gain."""
        name, model = result.inputs[input], result.dynamics
        channels = [each for each in result.unscheduled.channels if math.isfinite(each.gain.value)]
        spreads = dict(zip(result.outputs, np.nanstd(data.y, axis=0), strict=True))
        own = [each for each in channels if each.input == name and spreads[each.output]]
        main = max(own, key=lambda each: abs(each.gain.value) / spreads[each.output], default=None)
        is_scheduled = any(each.input == name for each in result.schedules)
        if not main or main.integrators or is_scheduled or not main.gain.value:
            return None
        output = result.outputs.index(main.output)
        motion = data.y[:, output] - model.output_offset[output]
        for each in (each for each in channels if each.output == main.output):
            j = result.inputs.index(each.input)
            motion += each.gain.value * (model.input_offset[j] - data.u[:, j] * (j != input))
        return cls(
            data.u[:, input],
            motion / main.gain.value,
            np.delete(data.u, input, axis=1),
            np.unique([span.origin for span in data.spans]),
            data.dt,
            round(main.dead_time.value / data.dt),
            main.time_constant.value / data.dt,
        )

    @cached_property
    def period(self) -> float:
        """The usual ticks between two samples."""
        return float(np.median(np.diff(np.flatnonzero(~np.isnan(self.motion)))))

    @cached_property
    def window(self) -> int:
        """The ticks over which a level is judged; an even number."""
        ticks = max(SHORTEST_WINDOW / self.dt, FEWEST_SAMPLES * self.period, self.lag)
        return 2 * math.ceil(ticks / 2)

    @cached_property
    def noise(self) -> float:
        """The deviation of a sample in motion, from second differences."""
        samples = self.motion[~np.isnan(self.motion)]
        bends = np.abs(np.diff(samples, 2))[np.abs(samples[1:-1]) >= np.abs(samples).mean()]
        return 1.48 * float(np.median(bends)) / math.sqrt(6) if len(bends) else 0.0

    @cached_property
    def size(self) -> float:
        """The largest motion that lasted for a window."""
        return float(np.fmax.reduce(np.abs(self.mean(self.window)), initial=0.0))

    def mean(self, ticks: int) -> Array:
        """Return the motion's mean over so many ticks up to each, or NaN where none was seen."""
        seen = ~np.isnan(self.motion)
        totals, counts = (_sums(each, ticks) for each in (np.where(seen, self.motion, 0.0), seen))
        is_known = (counts >= ticks / self.period / 2) & (self.age >= ticks)
        return np.where(is_known, totals / counts.clip(1), np.nan)

    def allowance(self, ticks: int) -> float:
        """Return by how much noise may move such a mean."""
        return NOISE * self.noise * math.sqrt(min(self.period / ticks, 1.0))

    def levels(self, window: int = 0) -> Array:
        """Return the mean of the window up to each tick, or NaN unless the motion is level."""
        window = window or self.window
        halves = self.mean(window // 2)
        trend = np.abs(halves - np.roll(halves, window // 2))
        is_level = trend <= LEVEL * self.size + 2 * self.allowance(window)
        return np.where(is_level, self.mean(window), np.nan)

    def extremes(self, command: Array, window: int, lags: float = 2.0) -> tuple[Array, Array]:
        """Return a command's least and greatest value that acted in the window up to each tick.

        That goes back by so many `lags` more, for the motion to have settled.
        """
        ticks = window + round(lags * self.lag) + 1
        is_known: Mask = self.age >= ticks + self.dead_time
        low, high = (
            np.roll(extreme(command, ticks, origin=(ticks - 1) // 2), self.dead_time)
            for extreme in (ndimage.minimum_filter1d, ndimage.maximum_filter1d)
        )
        return np.where(is_known, low, np.nan), np.where(is_known, high, np.nan)

    @cached_property
    def age(self) -> Indices:
        """The ticks since each one's segment began."""
        ticks = np.arange(len(self.command))
        return ticks - self.origins[(np.searchsorted(self.origins, ticks, "right") - 1).clip(0)]


def _sums(values: Array, ticks: int) -> Array:
    total = np.cumsum(values, dtype=float)
    return total - np.append(np.zeros(ticks), total)[: len(total)]
