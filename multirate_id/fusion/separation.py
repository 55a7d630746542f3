"""Where the body would be if a sensor that was not followed were right.

This is solution separation, as in Brenner, "Integrated GPS/Inertial Fault Detection Availability".
A fault that is too small to detect still separates the two paths, so the covariance can cover it.
"""

import cmath

import numpy as np

from multirate_id.numerics import Array

COVERS = 3.0  # standard deviations within which the other path must lie


class Separation:
    """The other path less the filter's: a `turn`, a `shift`, and a `radius` in any direction."""

    def __init__(self) -> None:
        self.turn, self.shift, self.radius = 0.0, 0j, 0.0

    def move(self, step: complex) -> None:
        """Take a step of the filter's place."""
        self.shift += step * (cmath.exp(1j * self.turn) - 1)

    def covariance(self) -> Array:
        """Return what covers it, of x, y and yaw."""
        apart = np.array([self.shift.real, self.shift.imag, self.turn])
        around = (self.radius + abs(self.shift) / 2) ** 2
        return (np.outer(apart, apart) + np.diag([around, around, self.turn**2 / 4])) / COVERS**2
