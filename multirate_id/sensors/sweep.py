"""A lidar's sweep: the beams are taken one after the other, while the robot moves."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.motion import Places
from multirate_id.planar import Twist

DIRECTIONS = 1, 0, -1  # with the beams' order, all at once, and against that order
TELLING = 0.02  # rad by which two sweeps must be bent differently, to show the direction
LEAD, MOST_TRIALS = 5, 40  # wins by which one direction must lead


class Scan(NamedTuple):
    """Points on the base, the seconds after the middle at which the driver says each was taken."""

    points: Places
    later: Places
    twist: Twist

    def deskewed(self, direction: int) -> Places:
        """Move each point to where it would have been seen in the middle of the sweep."""
        later = direction * self.later
        return self.points * np.exp(1j * self.twist.wz * later) + self.twist.velocity * later


class SweepDirection:
    """Drivers disagree on it, so each is tried until one clearly makes the scans fit best."""

    def __init__(self, stated: int) -> None:
        self.best, self.is_known = stated, False
        self._wins, self._trials = dict.fromkeys(DIRECTIONS, 0), 0

    def learn(self, key: Scan, scan: Scan, misfit: Callable[[Places, Places], float]) -> None:
        """Take two scans of one place, and what says how badly they fit once deskewed."""
        bend = abs(scan.twist.wz - key.twist.wz) * float(np.ptp(scan.later))
        if self.is_known or bend < TELLING or self._trials >= MOST_TRIALS:
            return
        misfits = {each: misfit(key.deskewed(each), scan.deskewed(each)) for each in DIRECTIONS}
        self._trials += 1
        if math.isfinite(min(misfits.values())):
            self._wins[min(misfits, key=misfits.__getitem__)] += 1
        first, second, _ = sorted(self._wins, key=self._wins.__getitem__, reverse=True)
        if self._wins[first] > self._wins[self.best] + 1:
            self.best = first
        self.is_known = self._wins[first] >= self._wins[second] + LEAD

    @property
    def error(self) -> float:
        """The share of the motion in a sweep by which a match may be off."""
        return 0.03 if self.is_known else 0.15

    def stretch(self, scan: Scan) -> float:
        """Return the deviation of the share by which a turning scan's angles are off."""
        turned = abs(scan.twist.wz) * float(np.ptp(scan.later))
        return turned / math.tau * (0.2 if self.is_known else 1.5)
