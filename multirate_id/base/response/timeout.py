"""A base that stops by itself when its commands cease, as between key presses."""

from dataclasses import replace

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion, Travel
from multirate_id.base.data.roles import of_source
from multirate_id.base.sensor_checks.odometry import MOVES
from multirate_id.model.ranges import Range, around
from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples

SHORTEST, LONGEST = 0.1, 5.0  # seconds
STEP, WINDOW = 0.01, 0.1  # seconds between the means of the speed, and of each
BEGUN = 0.1  # the share of a speed by which a change of it shows
FEWEST = 2  # stops


def find_timeout(log: Log, body: Motion) -> Range | None:
    """Return the seconds of silence after which the robot stops, if it has always done so.

    A stop shows as late after its cause as a start does, so that time is taken off.
    """
    stops, starts, went_on = [], [], 0.0
    for axis in body.keys() & log.commanded.keys() - {"steering"}:
        times, values = log.signals[log.roles[f"command.{axis}"]]
        silences = np.diff(times, append=log.spans[-1][1]).clip(max=LONGEST + 2)
        is_driving = np.abs(values) > BEGUN * np.abs(values).max()
        for k in np.flatnonzero(is_driving & (silences > 2 * SHORTEST)):
            speeds = _speeds(body[axis], times[k], silences[k])
            if (stop := _stop(speeds, MOVES[axis])) is not None:
                stops.append(stop)
            elif len(speeds) and speeds[-1] > max(MOVES[axis], (1 - BEGUN) * speeds.max()):
                went_on = max(went_on, STEP * len(speeds))
        starts += _starts(body[axis], times[is_driving], MOVES[axis])
    if len(stops) < FEWEST or went_on > np.median(stops) + 3 * WINDOW + np.ptp(stops):
        return None
    timeout = float(np.median(stops) - (np.median(starts) if starts else 0.0))
    scatter = float(np.median(np.abs(np.array(stops) - np.median(stops))))
    if not max(SHORTEST, 3 * scatter) < timeout < LONGEST:
        return None
    return around(timeout, WINDOW / 2 + 2 * scatter)


def with_timeout(log: Log, timeout: float) -> Log:
    """Return the log with the zeros that the base has taken each such silence for."""
    signals = dict(log.signals)
    for name in of_source(log.roles, "command").values() if timeout else ():
        if name in signals:
            times, values = signals[name]
            silent = np.flatnonzero(np.diff(times, append=np.inf) > timeout + 1e-6)
            ended = np.insert(times, silent + 1, times[silent] + timeout)
            signals[name] = Samples(ended, np.insert(values, silent + 1, 0.0))
    return replace(log, signals=signals)


def _speeds(travel: Travel, start: float, seconds: float) -> Array:
    """Return their sizes for as long as they are known."""
    window = max(WINDOW, travel.period)
    speeds = np.abs(travel.mean(np.arange(start, start + seconds, STEP), window))
    return speeds[: np.argmax(np.isnan(np.append(speeds, np.nan)))]


def _stop(speeds: Array, moves: float) -> float | None:
    """Return when a fall began that goes on to under half of the speed."""
    if not len(speeds) or speeds.max() < 2 * moves or speeds[-1] > speeds.max() / 2:
        return None
    fallen = speeds.argmax() + np.argmax(speeds[speeds.argmax() :] < speeds.max() / 2)
    return STEP * float(np.flatnonzero(speeds[:fallen] > (1 - BEGUN) * speeds.max())[-1])


def _starts(travel: Travel, driving: Array, moves: float) -> list[float]:
    """Return how long after a command from rest the robot was seen to move."""
    delays = []
    for time in driving[np.diff(driving, prepend=-np.inf) > 1.0]:
        speeds = _speeds(travel, time, 1.0)
        if len(speeds) and speeds.max() > 2 * moves and speeds[0] < BEGUN * speeds.max():
            delays.append(STEP * float(np.argmax(speeds > BEGUN * speeds.max())))
    return delays
