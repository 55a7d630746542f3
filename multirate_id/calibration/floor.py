"""What the lidar has shown of the floor: where it is free, and what stands on it."""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from multirate_id.base.motion import Places
from multirate_id.calibration.tracker import Mounting
from multirate_id.numerics import Array, Mask
from multirate_id.planar import Pose

UNSEEN, FREE, TAKEN = range(3)
FINEST, MOST_CELLS, FARTHEST = 0.04, 200, 10.0  # the grid's cell in m, its width, its reach in m
NARROW = 0.15  # rad; a blind sector up to so wide hides no more than its edges show
UNMOVED = 0.03  # m, by which the range of the robot's own parts varies
FRONT = np.exp(1j * np.radians([-60, -30, 0, 30, 60]))  # the outline that enters new floor
FIELDS = "header", "angle_min", "angle_increment", "time_increment", "range_min", "range_max"


class Blocker(NamedTuple):
    """The first place that ends a way: an obstacle, or floor that has not been seen."""

    place: complex
    is_seen: bool


class Floor:
    """The robot is a disc of radius `size`, and the map reaches `radius` beyond it."""

    def __init__(self, size: float, clearance: float, radius: float) -> None:
        self.size, self.clearance = size, clearance
        self._reach = min(radius, FARTHEST) + size + clearance
        self._cell = max(FINEST, 2 * self._reach / MOST_CELLS)
        line = np.arange(-self._reach, self._reach, self._cell) + self._cell / 2
        self._places = line[:, None] + 1j * line
        self._cells = np.full(self._places.shape, UNSEEN, np.int8)
        self._own: Array | None = None  # each beam's range to the robot itself, or NaN
        self.obstacles: Places = np.zeros(0, dtype=complex)
        self.time = -math.inf  # of the last scan that showed anything

    def without_own_parts(self, message: Any, mounting: Mounting, *, at_start: bool) -> Any:
        """Return a scan without what stood inside the robot at the start, while that stays put."""
        ranges = np.array(message.ranges, dtype=float)
        with np.errstate(invalid="ignore"):
            if self._own is None or len(self._own) != len(ranges):
                self._own = np.full(len(ranges), np.nan)
            if at_start:
                places = mounting.pose.place + ranges * _bearings(message, Pose(), mounting)
                inside = (np.abs(places) < self.size) & (ranges > max(message.range_min, 0))
                self._own = np.where(inside, ranges, self._own)
            for beside in (-1, 0, 1):
                ranges[np.abs(ranges - np.roll(self._own, beside)) < UNMOVED] = np.nan
        return SimpleNamespace(ranges=ranges, **{name: getattr(message, name) for name in FIELDS})

    def forget(self) -> None:
        """Keep nothing but the last scan's obstacles."""
        self._cells[:] = UNSEEN

    def take(self, scan: Any, time: float, pose: Pose, mounting: Mounting, *, maps: bool) -> None:
        """Take a scan from this pose. Unless it `maps`, it counts only until the next."""
        ranges, clear = scan.ranges, _clear_ranges(scan)
        if not (clear.any() and scan.angle_increment):
            return
        lidar = pose.then(mounting.pose)
        with np.errstate(invalid="ignore"):
            hits = (ranges > max(scan.range_min, 0)) & (ranges < 0.999 * scan.range_max)
        points = lidar.place + ranges[hits] * _bearings(scan, pose, mounting)[hits]
        seen = (self._places - lidar.place) / lidar.facing
        free = _clear_towards(seen.conj() if mounting.upside_down else seen, scan, clear)
        if maps:
            own = (self._places - pose.place) / lidar.facing
            self._cells[np.abs(seen) < free] = FREE
            # A lidar that sits off centre misses some floor beside the body, which it faces.
            faced = _clear_towards(own.conj() if mounting.upside_down else own, scan, clear)
            beside = np.abs(own) < np.minimum(faced, self.size + self.clearance)
            self._cells[(beside | (np.abs(own) < self.size)) & (self._cells == UNSEEN)] = FREE
            rows, columns, inside = self._index(points)
            self._cells[rows[inside], columns[inside]] = TAKEN
        behind = self._places[(self._cells == TAKEN) & (free == 0)]
        near = np.abs(points) < self._reach + self.clearance
        self.obstacles, self.time = np.append(points[near], behind), time

    def nearest(self, place: complex) -> tuple[float, complex]:
        """Return the gap between the body at a place and the nearest obstacle, and that one."""
        if not len(self.obstacles):
            return math.inf, place
        obstacle = complex(self.obstacles[np.abs(self.obstacles - place).argmin()])
        return abs(obstacle - place) - self.size, obstacle

    def blocker(self, start: complex, centres: Places, headings: Places) -> Blocker | None:
        """Return what keeps the body from passing through these places, each with its direction.

        It may move away from what is already too near. A cell more than the clearance is kept, so
        that it can turn wherever it stops.
        """
        least = self.size + self.clearance + self._cell
        away = np.abs(self.obstacles - start)
        within = away < np.abs(centres - start).max() + least
        obstacles, allowed = self.obstacles[within], np.minimum(away[within], least)
        crowded = np.abs(centres[:, None] - obstacles) < allowed
        if crowded.any():
            return Blocker(complex(obstacles[np.argwhere(crowded)[0, 1]]), is_seen=True)
        outline = (centres[:, None] + (self.size - self._cell) * headings[:, None] * FRONT).ravel()
        rows, columns, inside = self._index(outline)
        unseen = ~inside
        unseen[inside] = self._cells[rows[inside], columns[inside]] == UNSEEN
        return Blocker(complex(outline[unseen.argmax()]), is_seen=False) if unseen.any() else None

    def free_ways(self, start: complex, headings: Places) -> Array:
        """Return how far the body could go straight along each heading, for the obstacles."""
        own, least = (self.obstacles - start) / headings[:, None], self.size + self.clearance
        ahead = (own.real > 0) & (np.abs(own.imag) < least)
        ways = own.real - np.sqrt((least**2 - own.imag**2).clip(0))
        return np.where(ahead, ways, np.inf).min(axis=1, initial=np.inf).clip(0)

    def _index(self, places: Places) -> tuple[Any, Any, Mask]:
        rows, columns = (
            np.floor((part + self._reach) / self._cell).astype(int)
            for part in (places.real, places.imag)
        )
        inside = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < len(self._cells))
        return rows, columns, inside


def _bearings(scan: Any, pose: Pose, mounting: Mounting) -> Places:
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    turned = -angles if mounting.upside_down else angles
    return np.exp(1j * (pose.yaw + mounting.pose.yaw + turned))


def _clear_ranges(scan: Any) -> Array:
    """Return how far each beam shows free floor. In REP 117, +inf is no return, NaN no reading."""
    ranges = np.where(scan.ranges == np.inf, scan.range_max, scan.ranges)
    with np.errstate(invalid="ignore"):
        valid = (ranges > max(scan.range_min, 0)) & (ranges <= scan.range_max)
    if not valid.any():
        return np.zeros(len(ranges))
    width = 2 * int(NARROW / max(abs(scan.angle_increment), 1e-4) / 2) + 1
    edges = ndimage.minimum_filter1d(np.where(valid, ranges, np.inf), 2 * width + 1, mode="nearest")
    is_narrow = ndimage.grey_closing(valid, width, mode="nearest")
    return np.where(valid, ranges, np.where(is_narrow & (scan.ranges != -np.inf), edges, 0.0))


def _clear_towards(places: Places, scan: Any, clear: Array) -> Array:
    """Return the clear range towards places in the lidar's frame; 0 where it is blind."""
    step = scan.angle_increment
    turned = (np.sign(step) * (np.angle(places) - scan.angle_min + step / 2)) % math.tau
    beams = (turned / abs(step)).astype(int)
    is_whole_turn = math.tau - abs(step) * len(clear) < NARROW
    beyond_the_beams = min(clear[0], clear[-1]) if is_whole_turn else 0.0
    return np.append(clear, beyond_the_beams)[beams.clip(max=len(clear))]
