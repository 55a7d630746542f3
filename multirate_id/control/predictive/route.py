"""A path as a smooth curve, with a speed for each place."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from multirate_id.errors import SettingsError
from multirate_id.numerics import Array
from multirate_id.planar import Pose

SPACING, SMOOTHED = 0.02, 0.06  # metres: between its points, and the deviation that rounds corners
LONGEST, SEARCHED = 10_000.0, 1.0  # metres: of a path, and ahead of the last place on it


class Offset(NamedTuple):
    """A pose beside a route: the metres along it, those to its left, and the heading's error."""

    along: float
    aside: float
    heading: float


class Route:
    """A path as a smooth curve, with a speed for each place.

    It is driven forwards, at `speed` at most, and slower in bends and before its end.

    `turn` is the largest yaw rate to plan with, and `braking` the deceleration in m/s².
    """

    def __init__(self, places: ArrayLike, speed: float, turn: float, braking: float) -> None:
        points = np.array(places, dtype=complex).ravel()
        way = np.append(0.0, np.cumsum(np.abs(np.diff(points))))
        if not 2 * SPACING < way[-1] < LONGEST:
            raise SettingsError(f"The path must be finite, and from 4 cm to {LONGEST:g} m long.")
        if not speed > 0:
            raise SettingsError(f"The speed is {speed:g}. Give one above 0; it drives forwards.")
        even = np.interp(np.linspace(0, way[-1], round(way[-1] / SPACING) + 1), way, points)
        steps = ndimage.gaussian_filter1d(np.diff(even), SMOOTHED / SPACING, mode="nearest")
        self._places = even[0] + np.append(0, np.cumsum(steps))
        self._way = np.append(0.0, np.cumsum(np.abs(steps) + 1e-9))
        self._headings = np.unwrap(np.angle(np.gradient(self._places)))
        self._curvatures = np.gradient(self._headings, self._way)
        squares = np.minimum(speed, turn / (np.abs(self._curvatures) + 1e-9)) ** 2
        squares[-1], room = 0.0, 2 * braking * self._way
        self._speeds = np.sqrt((np.minimum.accumulate((squares + room)[::-1])[::-1] - room).clip(0))
        self.length, self.speed = float(self._way[-1]), speed

    def offset(self, pose: Pose, earlier: float | None = None) -> Offset:
        """Return that from its nearest point: of all, or of those just after an `earlier` one."""
        first, last = 0, len(self._way)
        if earlier is not None:
            first, last = np.searchsorted(self._way, [earlier - 5 * SPACING, earlier + SEARCHED])
        first = min(first, len(self._way) - 1)
        apart = np.abs(self._places[first : max(last, first + 1)] - pose.place)
        k = first + int(np.argmax(apart <= apart.min() + SPACING / 4))  # a loop begins at its start
        shift = (pose.place - self._places[k]) * cmath.exp(-1j * self._headings[k])
        heading = pose.yaw - self._headings[k] - self._curvatures[k] * shift.real
        return Offset(self._way[k] + shift.real, shift.imag, math.remainder(heading, math.tau))

    def curvature_at(self, alongs: Array) -> Array:
        """Return the curvatures, so many metres along it."""
        return np.asarray(np.interp(alongs, self._way, self._curvatures))

    def speed_at(self, alongs: Array) -> Array:
        """Return the speeds to drive at, likewise."""
        return np.asarray(np.interp(alongs, self._way, self._speeds))
