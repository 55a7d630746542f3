"""Motion in the plane, kept as running totals so that sensors of any rate can be compared.

Places are complex numbers, x + iy.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multirate_id.numerics import Array, Mask
from multirate_id.signals.grid import Samples
from multirate_id.signals.pattern import typical_interval

AXES = "vx", "vy", "wz"
GAP_PERIODS, SHORTEST_GAP = 5, 0.5  # a longer silence is not bridged; the latter in seconds
Places = NDArray[Any]  # complex; numpy 1.21 cannot subscript its abstract types


@dataclass(frozen=True)
class Travel:
    """The integral of one speed or yaw rate. It is not known across a `broken` step."""

    times: Array
    total: Array
    broken: Mask  # one fewer than the times

    @classmethod
    def of_rates(cls, samples: Samples) -> Travel:
        """Integrate a sensor's samples."""
        times, values = samples
        steps = np.diff(times) * (values[1:] + values[:-1]) / 2
        return cls(times, np.append(0, np.cumsum(steps)), gaps(times))

    @classmethod
    def of_counts(cls, samples: Samples) -> Travel:
        """Integrate an odometry's twist, which is a count over the interval before each sample.

        Where the intervals are even, this is `of_rates`.
        """
        times, values = samples
        counted = np.append(0, np.cumsum(np.diff(times) * values[1:]))
        return cls(times, counted - values * typical_interval(times) / 2, gaps(times))

    @classmethod
    def of_commands(cls, samples: Samples, end: float) -> Travel:
        """Integrate commands, each of which holds until the next."""
        times = np.append(samples.times, max(end, samples.times[-1]) + 1)
        total = np.append(0, np.cumsum(np.diff(times) * samples.values))
        return cls(times, total, np.zeros(len(times) - 1, dtype=bool))

    @cached_property
    def period(self) -> float:
        """The usual time between two samples."""
        return typical_interval(self.times)

    @property
    def clock(self) -> Travel:
        """The time itself, whose coefficient in a regression is a bias."""
        return replace(self, total=self.times)

    def between(self, start: Array, stop: Array) -> Array:
        """Return the travel in each interval, or NaN where some of it is not known."""
        ends = [np.interp(time, self.times, self.total, np.nan, np.nan) for time in (start, stop)]
        breaks = [np.interp(time, self.times, self._breaks) for time in (start, stop)]
        return np.where(breaks[0] == breaks[1], ends[1] - ends[0], np.nan)

    def mean(self, middle: Array, window: float) -> Array:
        """Return the mean rate about each time."""
        return self.between(middle - window / 2, middle + window / 2) / window

    def rates(self, seconds: float) -> tuple[Samples, float]:
        """Return increments of about so many seconds as rates at their middles, and that window."""
        stride = max(round(seconds / self.period), 1)
        start, stop = self.times[:-stride], self.times[stride:]
        rates = self.between(start, stop) / (stop - start)
        known = np.isfinite(rates)
        return Samples((start + stop)[known] / 2, rates[known]), stride * self.period

    def scaled(self, factor: float) -> Travel:
        """Return the travel times a number."""
        return replace(self, total=factor * self.total)

    def smoothed(self, window: float) -> Travel:
        """Return the travel of the rate's centred rolling mean."""
        if not window:
            return self
        integral = Travel.of_rates(Samples(self.times, self.total))
        total = replace(integral, broken=self.broken).mean(self.times, window)
        unknown = np.isnan(total)
        return Travel(self.times, np.where(unknown, self.total, total), unknown[1:] | unknown[:-1])

    @cached_property
    def _breaks(self) -> Array:
        return np.append(0.0, np.cumsum(self.broken))


Motion = dict[str, Travel]  # by axis


class Mount(NamedTuple):
    """Where a sensor sits on the base, and which way it faces."""

    place: complex = 0j
    yaw: float = 0.0


@dataclass(frozen=True)
class Moves:
    """A witness's motion from each `start` to its `stop`, in its own frame at the start.

    A shift is known only along its two `directions`. One that a corridor hides is 0.
    """

    start: Array
    stop: Array
    shifts: Places
    turns: Array
    directions: Places  # (K, 2)

    def mirrored(self) -> Moves:
        """Return what the witness would have seen the other way up."""
        shifts, directions = self.shifts.conj(), self.directions.conj()
        return replace(self, shifts=shifts, turns=-self.turns, directions=directions)


@dataclass(frozen=True)
class Path:
    """Poses in a fixed frame, with unwrapped headings."""

    times: Array
    places: Places
    headings: Array
    broken: Mask  # per step
    slid: Mask | None = None  # the steps of which only the turn is known

    @classmethod
    def of_poses(cls, times: Array, x: Array, y: Array, yaw: Array) -> Path:
        """Take a sensor's poses."""
        return cls(times, x + 1j * y, np.unwrap(yaw), gaps(times))

    @classmethod
    def of_steps(cls, times: Array, shifts: Places, turns: Array, broken: Mask) -> Path:
        """Chain steps from the origin, each given in the frame in which it starts."""
        headings = np.append(0, np.cumsum(turns))
        places = np.append(0, np.cumsum(shifts * np.exp(1j * headings[:-1])))
        return cls(times, places, headings, broken)

    @property
    def motion(self) -> Motion:
        """The travel along each of its own axes. Every step is taken for an arc."""
        turns = np.diff(self.headings)
        chords = np.diff(self.places) * np.exp(-1j * (self.headings[:-1] + turns / 2))
        total = np.append(0, np.cumsum(chords / np.sinc(turns / (2 * np.pi))))
        unknown = self.broken if self.slid is None else self.broken | self.slid
        return {
            "vx": Travel(self.times, total.real, unknown),
            "vy": Travel(self.times, total.imag, unknown),
            "wz": Travel(self.times, self.headings, self.broken),
        }

    def of_body(self, mount: Mount) -> Path:
        """Return the base's path, if this is that of a sensor on it."""
        headings = self.headings - mount.yaw
        places = self.places - mount.place * np.exp(1j * headings)
        return replace(self, places=places, headings=headings)

    def mirrored(self) -> Path:
        """Return what the sensor would have seen the other way up."""
        return replace(self, places=self.places.conj(), headings=-self.headings)

    def moves(self, seconds: float) -> Moves:
        """Return moves of about that length, each of which overlaps the next by half."""
        marks = np.arange(self.times[0], self.times[-1], seconds / 2)
        marked = np.unique(np.searchsorted(self.times, marks))
        first, last = marked[:-2], marked[2:]
        turns = self.motion["wz"].between(self.times[first], self.times[last])
        known = np.isfinite(turns)
        first, last, turns = first[known], last[known], turns[known]
        shifts = (self.places[last] - self.places[first]) * np.exp(-1j * self.headings[first])
        directions = np.tile([1, 1j], (len(first), 1))
        return Moves(self.times[first], self.times[last], shifts, turns, directions)


def gaps(times: Array) -> Mask:
    """Mark the steps across which a sensor was silent."""
    return np.diff(times) > max(GAP_PERIODS * typical_interval(times), SHORTEST_GAP)


def intervals(travel: Travel, seconds: float) -> tuple[Array, Array]:
    """Return the starts and stops of intervals that cover a travel, overlapping by half."""
    start = np.arange(travel.times[0], travel.times[-1] - seconds, seconds / 2)
    return start, start + seconds


def rms(values: Array) -> float:
    """Return the RMS of the values that are known, or 0."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(np.abs(known) ** 2))) if len(known) else 0.0
