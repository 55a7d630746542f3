"""The wheels beside the commands and the accelerometer: a blocked, pushed or spinning base."""

import math

from multirate_id.fusion.response import Response
from multirate_id.fusion.series import Series
from multirate_id.model.ranges import Range
from multirate_id.planar import Twist
from multirate_id.sensors.odometry import MOVING
from multirate_id.sensors.samples import GATE
from multirate_id.sensors.tilt import Tilt

SPAN = 0.5  # seconds over which changes of the speed are compared
LEAST_SPEED = 0.03  # m/s; the deviation of that comparison, at the least
FOLLOWS = 0.1  # the share of a change in the accelerometer's offset, at each look


class Obedience:
    """Whether the base stands although it is driven, or moves although it is not."""

    def __init__(self, response: Response) -> None:
        self._response = response
        self._agreed = (
            self._looked
        ) = -math.inf  # the former is when the base last did as it was told
        self.is_blocked = self.is_pushed = self.is_driven = self.is_told = False
        self.missed = self._owed = 0.0  # metres that it should have driven; the reader clears them

    def look(self, time: float, twist: Twist, *, is_still: bool) -> None:
        """Compare the estimate with what the commands should give."""
        response, expected = self._response, self._response.rates(time)
        self.is_driven = response.is_heard(time) and max(map(abs, expected)) > MOVING
        is_idle = response.is_heard(time) and not any(response.command)
        is_idle &= max(map(abs, expected)) < MOVING / 10
        stands, moves = self.is_driven and is_still, is_idle and not is_still
        moves &= max(map(abs, twist)) > MOVING
        self.is_told = self.is_driven or (response.is_heard(time) and any(response.command))
        self._owed = stands * (self._owed + abs(expected.velocity) * min(time - self._looked, SPAN))
        if stands and time > self._agreed + SPAN:  # it is blocked, or else its encoders have failed
            self.missed, self._owed = self.missed + self._owed, 0.0
        if not (stands or moves) or time > self._looked + SPAN:  # nothing is known of a gap
            self._agreed = time
        self._looked = time
        is_long = time > self._agreed + response.patience
        self.is_blocked, self.is_pushed = stands and is_long, moves and is_long


class Traction:
    """Whether the wheels have gained a speed that the accelerometer did not feel.

    That has a say once it has shown the wheels' changes, since it may be mounted otherwise.
    """

    def __init__(self, calibrated_error: Range | None) -> None:
        self.spins = False
        self.unfelt = 0.0  # m/s that they have just lost, as when they lock or an encoder fails
        self._speeds: tuple[Series[float], Series[float]] | None = None  # the wheels', and felt
        self._began = self._offset = 0.0
        self._explained, self._noise = (
            (1.0, calibrated_error.value**2) if calibrated_error else (0.0, 0.1**2)
        )

    def look(self, time: float, speed: float, tilt: Tilt) -> None:
        """Take the wheels' last speed, with the time at which they had it."""
        is_broken = tilt.since > self._began or abs(tilt.time - time) > 2 * SPAN
        if not self._speeds or is_broken or time > self._speeds[0].time + SPAN:
            self._speeds = Series(time, speed), Series(tilt.time, tilt.speed)
            self._began, self.spins, self.unfelt = max(time, tilt.time), False, 0.0
            return
        self._speeds[0].add(time, speed)
        self._speeds[1].add(tilt.time, tilt.speed)
        stop = min(time, tilt.time)  # the two are compared over the same span
        if stop < self._began + SPAN:
            return
        gained, felt = (each.change(stop - SPAN, stop) for each in self._speeds)
        felt -= self._offset
        excess, larger = gained - felt, max(abs(gained), abs(felt))
        differs = abs(excess) > max(GATE * math.sqrt(self._noise + LEAST_SPEED**2), larger / 2)
        differs_surely = differs and self._explained > 0.9
        self.unfelt = max(abs(excess) * differs_surely, self.unfelt * (1 - FOLLOWS))
        if differs_surely and excess * speed > 0 and abs(speed) > MOVING:
            self.spins = True
        elif abs(speed) < MOVING or (larger > GATE * LEAST_SPEED and abs(excess) < larger / 3):
            self.spins = False
        if self.spins:
            return
        self._offset -= FOLLOWS * excess / (4 if differs else 1)
        self._noise += FOLLOWS / 3 * (min(excess**2, 9 * self._noise) - self._noise)
        if abs(gained) > GATE * LEAST_SPEED:
            self._explained += FOLLOWS * 2 * ((abs(excess) < larger / 2) - self._explained)
