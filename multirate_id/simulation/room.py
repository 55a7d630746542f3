"""Walls and furniture for a simulated lidar."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from multirate_id.numerics import Array

Places = NDArray[np.complex128]
CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


@dataclass(frozen=True)
class Room:
    """Straight walls, from each of the `starts` to its end."""

    starts: Places
    ends: Places

    @classmethod
    def of(cls, *outlines: Places) -> Room:
        """Return the room whose walls are these closed polygons."""
        return cls(np.concatenate(outlines), np.concatenate([np.roll(o, -1) for o in outlines]))

    @classmethod
    def around(cls, path: Places, rng: np.random.Generator, clearance: float = 0.5) -> Room:
        """Return a room of a random shape and furniture, none of which comes near the path."""
        facing = np.exp(1j * rng.uniform(0, np.pi))
        own = path / facing
        low = complex(own.real.min(), own.imag.min()) - clearance * (1 + 1j)
        high = complex(own.real.max(), own.imag.max()) + clearance * (1 + 1j)
        inner = box((low + high) / 2, high - low)
        outwards = (
            rng.uniform(0.4, 4, 4) * CORNERS.real + 1j * rng.uniform(0.4, 4, 4) * CORNERS.imag
        )
        outlines = [facing * (inner + outwards)]
        for _ in range(rng.integers(4, 25)):
            middle = (low + high) / 2 + _times(
                high - low + 2 + 2j, complex(*rng.uniform(-0.5, 0.5, 2))
            )
            size = complex(*rng.uniform(0.05, 1.0, 2))
            if np.abs(own - middle).min() > clearance + abs(size) / 2:
                outlines.append(facing * box(middle, size, rng.uniform(0, np.pi)))
        return cls.of(*outlines)

    def with_outline(self, outline: Places) -> Room:
        """Return the room with one more closed polygon in it."""
        return Room(np.append(self.starts, outline), np.append(self.ends, np.roll(outline, -1)))

    def ranges(self, origins: Places, bearings: Array) -> Array:
        """Return the distance along each ray to the nearest wall, or infinity."""
        ahead = np.exp(-1j * bearings)[:, None]
        first, last = ((each - origins[:, None]) * ahead for each in (self.starts, self.ends))
        with np.errstate(divide="ignore", invalid="ignore"):
            hits = first.real + (last.real - first.real) * first.imag / (first.imag - last.imag)
            return np.where((first.imag * last.imag <= 0) & (hits > 0), hits, np.inf).min(axis=1)

    def distance(self, places: Places) -> float:
        """Return the least distance between any of the places and a wall."""
        walls = self.ends - self.starts
        along = (places[:, None] - self.starts) / walls
        return float(np.abs((along - along.real.clip(0, 1)) * walls).min())


def box(middle: complex, size: complex, yaw: float = 0.0) -> Places:
    """Return the corners of a rectangle whose length and width are the parts of `size`."""
    return middle + (size.real * CORNERS.real + 1j * size.imag * CORNERS.imag) * np.exp(1j * yaw)


def _times(a: complex, b: complex) -> complex:
    return complex(a.real * b.real, a.imag * b.imag)
