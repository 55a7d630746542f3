"""What each beam of a scan shows, however the lidar's driver spells a failed reading.

REP 117 has +inf for no return within reach. But drivers also write that for a dark or near object
and for a masked sector, as others write NaN, 0 or the largest range. So only a return shows that
the floor before it is free.
"""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from multirate_id.base.data.motion import Places
from multirate_id.calibration.mounting import Mounting
from multirate_id.numerics import Array, Mask

HOUSING = 0.03  # m; a reading inside the lidar itself is an error code
OUT_OF_REACH = 0.99  # of range_max
RESOLUTION = 0.02  # m; no lidar's ranges are coarser
THINNEST = 0.02  # m; an object this wide must not hide between two returns
UNMOVED = 0.03  # m, by which the range of the robot's own parts varies
DIRECTIONS = 720  # in a whole turn; some drivers vary the number of their beams
FIELDS = "header", "angle_min", "angle_increment", "time_increment", "range_min", "range_max"


class ScanFilter:
    """Turns a LaserScan into one whose finite ranges are all of objects around the robot.

    One that is too near to measure is at `range_min`. A beam that shows nothing is NaN. If
    `no_return_is_free`, it is +inf in directions from which there has been a return before.
    """

    def __init__(self, *, no_return_is_free: bool) -> None:
        self._no_return_is_free = no_return_is_free
        self._has_returned = np.zeros(DIRECTIONS, dtype=bool)
        self._own = np.zeros(0)  # each beam's range to the robot itself, or NaN

    def __call__(self, message: Any, mounting: Mounting, size: float, *, at_start: bool) -> Any:
        """Return the scan without the readings of the robot's own parts.

        What is inside the robot's `size` at the start is its own, for as long as it stays.
        """
        ranges = _readings(message)
        places = mounting.pose.place + ranges * bearings(message, mounting)
        if self._no_return_is_free:
            self._mark_open(message, ranges, np.abs(places) > size)
        if len(self._own) != len(ranges):
            self._own = np.full(len(ranges), np.nan)
        if at_start:
            self._own = np.where(np.abs(places) < size, ranges, self._own)
        for beside in (-1, 0, 1):
            ranges[np.abs(ranges - np.roll(self._own, beside)) < UNMOVED] = np.nan
        fields = {name: getattr(message, name) for name in FIELDS}
        return SimpleNamespace(ranges=np.maximum(ranges, message.range_min), **fields)

    def _mark_open(self, message: Any, ranges: Array, is_outside: Mask) -> None:
        angles = np.angle(bearings(message, Mounting()))
        directions = np.round(angles * DIRECTIONS / math.tau).astype(int) % DIRECTIONS
        self._has_returned[directions[is_outside & (ranges > message.range_min)]] = True
        ranges[np.isnan(ranges) & self._has_returned[directions]] = np.inf


def bearings(scan: Any, mounting: Mounting) -> Places:
    """Return each beam's direction in the base's frame."""
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    return mounting.pose.facing * np.exp(1j * (-angles if mounting.upside_down else angles))


def free_ranges(scan: Any, directions: Places) -> Array:
    """Return how far a filtered scan shows free floor in directions of the lidar's frame."""
    step = abs(scan.angle_increment)
    ranges = np.full(max(round(math.tau / step), len(scan.ranges)), np.nan)  # of a whole turn
    ranges[: len(scan.ranges)] = np.where(scan.ranges <= scan.range_min, 0.0, scan.ranges)
    turned = np.sign(scan.angle_increment) * (np.angle(directions) - scan.angle_min)
    beams = ((turned + step / 2) % math.tau / step).astype(int)
    return np.minimum(_bridged(ranges, step), scan.range_max)[beams % len(ranges)]


def _readings(message: Any) -> Array:
    """Return the ranges, with NaN for each way of saying that nothing came back."""
    ranges = np.array(message.ranges, dtype=float)
    is_too_near = ranges == -np.inf
    is_measured = (ranges > HOUSING) & (ranges < OUT_OF_REACH * message.range_max)
    ranges[~is_measured] = np.nan
    ranges[_is_filler(ranges, abs(message.angle_increment)) & (ranges > message.range_min)] = np.nan
    ranges[is_too_near] = message.range_min
    return ranges


def _is_filler(ranges: Array, step: float) -> Mask:
    """Mark each arc of one repeated range that is too long to be a reading of a flat surface."""
    turns = np.tile(ranges, 3)  # an arc may pass from the last beam to the first
    firsts = np.flatnonzero(np.diff(turns, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(turns))
    half_angles = np.minimum((counts - 1) * step / 2, math.pi)
    is_filler = np.repeat(turns[firsts] * (1 - np.cos(half_angles)) > RESOLUTION, counts)
    return is_filler[len(ranges) : 2 * len(ranges)]


def _bridged(ranges: Array, step: float) -> Array:
    """Fill each gap in a whole turn, as far out as it is too narrow to hide anything."""
    count, returned = len(ranges), np.flatnonzero(~np.isnan(ranges))
    missing = np.flatnonzero(np.isnan(ranges))
    around = np.concatenate([returned[-1:] - count, returned, returned[:1] + count])
    following = np.searchsorted(around, missing)
    before, after = around[following - 1], around[following]
    widths = (after - before - 1) * step
    edges = np.minimum(ranges[before % count], ranges[after % count])
    filled = ranges.copy()
    filled[missing] = np.minimum(edges, THINNEST / widths)
    return filled
