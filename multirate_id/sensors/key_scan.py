"""Matching one scan to a key scan: iterative closest points, point to line.

The covariance is that of the least squares, as in Censi, "An Accurate Closed-Form Estimate of ICP's
Covariance". A direction in which hardly any wall faces is left out of it.
"""

import cmath
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from multirate_id.base.data.motion import Places
from multirate_id.base.witness.matching import (
    BLIND,
    FEWEST_POINTS,
    NEIGHBOUR,
    ON_A_WALL,
    OVERLAP,
    normals,
)
from multirate_id.numerics import Array
from multirate_id.planar import Pose

TOLERANCES = 0.15, 0.05, 0.03, 0.03, 0.03, 0.03  # metres from a wall at which a point counts half
SETTLED = 1e-3  # m and rad of a step
LEAST_NOISE = 0.005  # metres
INDEPENDENT = 0.25  # the share of the points that count, since neighbours share their errors


class Found(NamedTuple):
    """Where the scan was taken, with the variances along its `directions` and of its yaw."""

    pose: Pose
    directions: tuple[complex, ...]
    variances: tuple[float, ...]
    overlap: float  # the share of its points that lie on the key scan's walls
    misfit: float  # their mean squared distance from those, with the others' as the largest


class KeyScan:
    """The walls of one scan."""

    def __init__(self, points: Places) -> None:
        across = normals(points, np.zeros(len(points), dtype=int))
        walls = points[across != 0]
        self.coverage = len(walls) / max(len(points), 1)  # the most overlap that can be expected
        self._tree = cKDTree(np.column_stack([walls.real, walls.imag]))
        # The last entry stands for "none is near".
        self._walls, self._normals = np.append(walls, 0), np.append(across[across != 0], 0)

    def locate(self, points: Places, guess: Pose) -> Found | None:
        """Return where these points were seen from, or None if they do not fit."""
        if min(len(points), self._tree.n) < FEWEST_POINTS:
            return None
        place, yaw = guess
        for count, tolerance in enumerate(TOLERANCES):
            turned = points * cmath.exp(1j * yaw)
            moved = turned + place
            pairs = moved.view(float).reshape(-1, 2)
            nearest = self._tree.query(pairs, distance_upper_bound=3 * tolerance + NEIGHBOUR / 2)[1]
            normal = self._normals[nearest].conj()
            distances = ((moved - self._walls[nearest]) * normal).real
            jacobian = np.array([normal.real, -normal.imag, -(turned * normal).imag])
            weighted = jacobian / (1 + (distances / tolerance) ** 2)
            information, gradient = weighted @ jacobian.T, weighted @ distances
            basis = _known_directions(information)
            covariance = np.linalg.inv(basis @ information @ basis.T + 1e-9 * np.eye(len(basis)))
            x, y, turn = (-basis.T @ covariance @ basis @ gradient).tolist()
            place, yaw = place + complex(x, y), yaw + turn
            if count and max(abs(x), abs(y), abs(turn)) < SETTLED:
                break
        on_walls = distances[(np.abs(distances) < ON_A_WALL) & (normal != 0)]
        if len(on_walls) < max(FEWEST_POINTS, OVERLAP * self.coverage * len(points)):
            return None
        noise = max(float(np.mean(on_walls**2)), LEAST_NOISE**2) / INDEPENDENT
        return Found(
            Pose(place, yaw),
            tuple(complex(*row[:2]) for row in basis[:-1]),
            tuple((noise * np.diag(covariance)).tolist()),
            len(on_walls) / len(points),
            float(np.sum(on_walls**2) + (len(points) - len(on_walls)) * ON_A_WALL**2) / len(points),
        )


def _known_directions(information: Array) -> Array:
    """Return rows for each direction of the shift that the walls show, and for the turn."""
    mixed = information[:2, 2]
    of_shift = information[:2, :2] - np.outer(mixed, mixed) / (information[2, 2] + 1e-9)
    values, vectors = np.linalg.eigh(of_shift)
    least = BLIND * (information[0, 0] + information[1, 1])
    rows = [
        (*vector, 0.0) for value, vector in zip(values, vectors.T, strict=True) if value > least
    ]
    return np.array([*rows, (0.0, 0.0, 1.0)])
