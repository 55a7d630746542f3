"""The odometry's distance scale by a GPS, which has no heading and whose errors last."""

import math

import numpy as np
from scipy.special import stdtrit

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Places, Travel
from multirate_id.geodesy import LocalPlane, is_position
from multirate_id.model.ranges import Range, around, half_width
from multirate_id.numerics import Array

LENGTHS = 5.0, 10.0, 20.0, 40.0, 80.0  # metres of the stretches that are tried
FEWEST_STRETCHES, FEWEST_FIXES = 5, 4
STRAIGHT = 0.8  # a stretch's chord over its length; in bends the heading's errors would count
WILD = 4.0  # standard deviations
USEFUL = 0.1  # the widest range that is kept, to either side, as a share
STEP = 0.05  # seconds


def fixes_of(log: Log) -> tuple[Array, Places]:
    """Return the times of a log's fixes, and their places east and north of the first."""
    latitudes, longitudes = log.raw("gps.latitude"), log.raw("gps.longitude")
    if not (latitudes and longitudes):
        return np.zeros(0), np.zeros(0, dtype=complex)
    degrees = np.array([latitudes.values, longitudes.held_at(latitudes.times + 1e-6)])
    is_new = np.append(True, np.diff(degrees).any(axis=0))
    kept = is_position(*degrees) & is_new
    if not kept.any():
        return np.zeros(0), np.zeros(0, dtype=complex)
    degrees = degrees[:, kept]
    return latitudes.times[kept], LocalPlane(*degrees[:, 0]).place(*degrees)


def distance_scale(log: Log, speed: Travel, turn: Travel | None) -> Range | None:
    """Return the true distance over the odometry's, with a Student's t range over the stretches."""
    times, places = fixes_of(log)
    if len(times) < FEWEST_FIXES * FEWEST_STRETCHES:
        return None
    grid = np.unique(np.concatenate([np.round(speed.times / STEP) * STEP, times]))
    steps = speed.between(grid[:-1], grid[1:])
    turns = turn.between(grid[:-1], grid[1:]) if turn else np.zeros(len(steps))
    is_unknown = np.isnan(steps + turns)
    steps, turns = np.nan_to_num(steps), np.nan_to_num(turns)
    shifts = steps * np.exp(1j * (np.cumsum(turns) - turns / 2))
    reckoned, way, gaps = (
        np.append(0, np.cumsum(each))[np.searchsorted(grid, times)]
        for each in (shifts, np.abs(steps), is_unknown)
    )
    found = []
    for length in LENGTHS:
        starts = np.flatnonzero((np.diff(way // length) > 0) | (np.diff(gaps) > 0)) + 1
        scales = [
            _similarity(reckoned[own], places[own])
            for own in np.split(np.arange(len(times)), starts)
            if len(own) >= FEWEST_FIXES
            and abs(reckoned[own[-1]] - reckoned[own[0]])
            > STRAIGHT * max(np.ptp(way[own]), length / 2)
        ]
        if scale := _mean(np.array(scales)):
            found.append(scale)
    best = min(found, key=half_width, default=None)
    return best if best and half_width(best) < USEFUL * best.value else None


def _similarity(own: Places, true: Places) -> float:
    """Return the scale of the similarity that lays one path best over the other."""
    own, true = own - own.mean(), true - true.mean()
    return float(abs(np.vdot(own, true)) / np.vdot(own, own).real)


def _mean(scales: Array) -> Range | None:
    if len(scales) < FEWEST_STRETCHES:
        return None
    off = np.abs(scales - np.median(scales))
    scales = scales[off <= WILD * 1.483 * np.median(off)]
    if len(scales) < FEWEST_STRETCHES:
        return None
    error = scales.std(ddof=1) / math.sqrt(len(scales))
    return around(scales.mean(), stdtrit(len(scales) - 1, 0.975) * error)
