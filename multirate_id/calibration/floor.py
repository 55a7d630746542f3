"""What the lidar has shown of the floor: where it is free, and what stands on it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from multirate_id.base.data.motion import Places
from multirate_id.calibration import beams
from multirate_id.calibration.mounting import Mounting
from multirate_id.numerics import Array
from multirate_id.planar import Pose

UNSEEN, FREE, TAKEN = range(3)
FINEST, MOST_CELLS, FARTHEST = 0.04, 200, 10.0  # the grid's cell in m, its width, its reach in m


class Blocker(NamedTuple):
    """The first place that ends a way: an obstacle, or floor that has not been seen."""

    place: complex
    is_seen: bool


class Floor:
    """An occupancy grid. The robot is a disc of radius `size`, and may go as far as `radius`."""

    def __init__(self, size: float, clearance: float, radius: float) -> None:
        self.size, self.clearance = size, clearance
        self._reach = min(radius, FARTHEST) + size + clearance
        self._cell = max(FINEST, 2 * self._reach / MOST_CELLS)
        line = np.arange(-self._reach, self._reach, self._cell) + self._cell / 2
        self._places = line[:, None] + 1j * line
        self._cells = np.full(self._places.shape, UNSEEN, np.int8)
        self.obstacles: Places = np.zeros(0, dtype=complex)
        self.frontier: Places = self._places.ravel()  # the unseen cells that border on seen ones
        self.time = -math.inf  # of the last scan that showed anything

    def forget(self) -> None:
        """Keep nothing but the last scan's obstacles."""
        self._cells[:] = UNSEEN
        self.frontier = self._places.ravel()

    def take(self, scan: Any, time: float, pose: Pose, mounting: Mounting, *, maps: bool) -> None:
        """Take a filtered scan from this pose. Unless it `maps`, it counts only until the next."""
        hits = np.isfinite(scan.ranges)
        if not (hits.any() and abs(scan.angle_increment) > 1e-5):
            return
        offset = abs(mounting.pose.place)
        # It must keep obstacles where the lidar can still measure them.
        self.clearance = max(self.clearance, scan.range_min + offset + self._cell - self.size)
        lidar = pose.then(mounting.pose)
        points = (
            lidar.place + pose.facing * scan.ranges[hits] * beams.bearings(scan, mounting)[hits]
        )
        seen = (self._places - lidar.place) / lidar.facing
        free = beams.free_ranges(scan, seen.conj() if mounting.upside_down else seen)
        beyond = free - np.abs(seen)  # how far a beam went on past each cell
        if maps:
            self._assume_own_floor(pose.place, lidar.place)
            self._cells[beyond > self._cell] = FREE
            self._mark(points)
        remembered = self._places[(self._cells == TAKEN) & (beyond < -self._cell)]
        near = np.abs(points) < self._reach + self.clearance
        self.obstacles, self.time = np.append(points[near], remembered), time

    def nearest(self, place: complex, among: Places) -> tuple[float, complex]:
        """Return the gap between the body at a place and the nearest of these, and that one."""
        if not len(among):
            return math.inf, place
        nearest = complex(among[np.abs(among - place).argmin()])
        return abs(nearest - place) - self.size, nearest

    def blocker(self, start: complex, centres: Places) -> Blocker | None:
        """Return what keeps the body from passing through these places.

        It may move away from what is already too near. A cell more than the clearance is kept, so
        that it can turn wherever it stops.
        """
        kinds = (self.obstacles, self.clearance, True), (self.frontier, 0.0, False)
        for places, gap, is_seen in kinds:
            least, away = self.size + gap + self._cell, np.abs(places - start)
            within = away < np.abs(centres - start).max() + least
            crowded = np.abs(centres[:, None] - places[within]) < np.minimum(away[within], least)
            if crowded.any():
                return Blocker(complex(places[within][np.argwhere(crowded)[0, 1]]), is_seen)
        return None

    def free_ways(self, start: complex, headings: Places, *, on_seen_floor: bool) -> Array:
        """Return how far the body could go straight along each heading."""
        ways = _ways(self.obstacles - start, headings, self.size + self.clearance)
        if not on_seen_floor:
            return ways
        return np.minimum(ways, _ways(self.frontier - start, headings, self.size + self._cell))

    def _assume_own_floor(self, centre: complex, lidar: complex) -> None:
        """Mark the floor under the robot as free.

        No beam shows the floor under the body.

        Nor can a lidar at the front see the body's front corners, which the body must pass before
        it has mapped anything.
        """
        own = self._places - centre
        is_own = np.abs(own) < self.size
        if not self._cells.any() and (offset := abs(lidar - centre)):
            own = own * offset / (lidar - centre)
            is_level = (own.real > 0) & (own.real < offset + self._cell)
            is_own |= is_level & (np.abs(own.imag) < self.size + self._cell)
        self._cells[is_own & (self._cells == UNSEEN)] = FREE

    def _mark(self, obstacles: Places) -> None:
        """Record obstacles, and find the frontier. The grid's rim is always part of that."""
        rows, columns = (
            np.floor((part + self._reach) / self._cell).astype(int)
            for part in (obstacles.real, obstacles.imag)
        )
        inside = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < len(self._cells))
        self._cells[rows[inside], columns[inside]] = TAKEN
        is_seen = np.pad(self._cells[1:-1, 1:-1] != UNSEEN, 1)
        self.frontier = self._places[ndimage.binary_dilation(is_seen) & ~is_seen]


def _ways(places: Places, headings: Places, radius: float) -> Array:
    """Return how far a disc at the origin goes along each heading before it meets a place."""
    own = places / headings[:, None]
    ahead = (own.real > 0) & (np.abs(own.imag) < radius)
    ways = own.real - np.sqrt((radius**2 - own.imag**2).clip(0))
    return np.where(ahead, ways, np.inf).min(axis=1, initial=np.inf).clip(0)
