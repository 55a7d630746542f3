"""A lidar's own motion while it happens, from matching each scan to an earlier one."""

from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.matching import match
from multirate_id.base.scan_motion import FROM_AFAR
from multirate_id.base.scans import ScanBuffer, Scans
from multirate_id.planar import Pose

ELSEWHERE = 0.0, 0.3, -0.3, 0.6, -0.6, 0.9, -0.9, 1.2, -1.2  # rad from a guess that failed


class Fix(NamedTuple):
    """A lidar's pose. Along a corridor it is not `sure`, and only repeats the guess."""

    pose: Pose
    sure: bool = True


class Keyframe(NamedTuple):
    """A scan, and where it was taken."""

    scan: Scans
    pose: Pose


def as_scan(message: Any) -> Scans:
    """Return one sensor_msgs/LaserScan for matching."""
    buffer = ScanBuffer()
    buffer.add(message, 0.0)
    return buffer.scans()


def move_between(
    first: Scans, second: Scans, guess: Pose, turns: tuple[float, ...] = ELSEWHERE
) -> Fix | None:
    """Return the move from one scan to another: the best from the guess plus each of the turns."""
    if not (len(first.points) and len(second.points)):
        return None
    count = len(turns)
    pairs = np.zeros(count, dtype=int), np.ones(count, dtype=int)
    starts = np.full(count, guess.place, dtype=complex), guess.yaw + np.array(turns)
    found = match(Scans.joined([first, second]), pairs, starts, (*FROM_AFAR, FROM_AFAR[-1]))
    best = int(np.argmin(np.where(found.valid, found.misfits, np.inf)))
    if not found.valid[best]:
        return None
    move = Pose(complex(found.shifts[best]), float(found.turns[best]))
    return Fix(move, bool(found.directions[best].all()))


class ScanTrack:
    """It keeps to one scan for as long as that matches, so it drifts only when it must change."""

    def __init__(self) -> None:
        self._key: Keyframe | None = None
        self._last: Keyframe | None = None

    def locate(self, scan: Scans, guess: Pose, within: float) -> Fix | None:
        """Return where a scan was taken. If nothing matches, it goes on from the guess.

        A match must be `within` so many metres of the guess: in a narrow view, walls look alike.
        """
        for key, turns in ((self._key, ELSEWHERE[:1]), (self._last, ELSEWHERE)):
            if key and (move := move_between(key.scan, scan, key.pose.to(guess), turns)):
                fix = Fix(key.pose.then(move.pose), move.sure)
                if abs(fix.pose.place - guess.place) < within:
                    self._key, self._last = key, Keyframe(scan, fix.pose)
                    return fix
        self._key = self._last = Keyframe(scan, guess)
        return None
