"""Limits that a base's speed and turn share. They act on the commands before all others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from multirate_id.model.ranges import Range
from multirate_id.numerics import Array

TOP = "wheel_top", "half_track"
TORQUE = "speed_up", "turn_speed_up", "braking", "lead"
SHARED = *TOP, *TORQUE, "scrub", "turning_radius"
MECANUM = np.array([[1, -1, -1], [1, 1, 1], [1, 1, -1], [1, -1, 1]])  # each wheel's signs


@dataclass(frozen=True)
class SharedLimits:
    """A wheel is told the speed, plus or minus `half_track` times the turn.

    All are in the commands' units, and None where the data does not show them.
    """

    speed: str  # the two inputs
    turn: str
    half_track: float | None = None
    wheel_top: float | None = None
    keeps_curvature: bool = True  # at that top both wheels slow down; otherwise each is clipped
    speed_up: float | None = None  # per second, with both wheels at full torque
    turn_speed_up: float | None = None  # the same, with opposite torques
    braking: float | None = None  # a wheel's torque against its motion, over that with it
    lead: float | None = None  # the error in a wheel's speed at which its torque is full
    scrub: float | None = None  # the share of the full torque that a skid-steer's turn takes
    turning_radius: float | None = None  # a car's yaw rate is at most its speed over this
    ranges: Mapping[str, Range] = field(default_factory=dict)
    sideways: str | None = None  # a mecanum base's third input, which each wheel adds or takes off

    @property
    def found(self) -> dict[str, float]:
        """The limits that are not None."""
        return {name: value for name in SHARED if (value := getattr(self, name)) is not None}

    @property
    def is_whole(self) -> bool:
        """Whether no limit lacks another that it needs, as it may after an edit by hand."""
        torque = [name in self.found for name in TORQUE]
        needs_track = self.wheel_top is not None or any(torque)
        return all(torque) == (any(torque) or bool(self.scrub)) and (
            self.half_track is not None or not needs_track
        )

    @property
    def without_torque(self) -> SharedLimits:
        """Only the wheels' top speed."""
        ranges = {name: each for name, each in self.ranges.items() if name in TOP}
        top = self.half_track, self.wheel_top, self.keeps_curvature
        return SharedLimits(self.speed, self.turn, *top, ranges=ranges, sideways=self.sideways)

    def applied(
        self, speed: Array, turn: Array, dt: float, *, from_rest: bool = True
    ) -> tuple[Array, Array]:
        """Return the two commands as far as the base can follow both."""
        if self.turning_radius:
            most = np.abs(speed) / self.turning_radius
            turn = turn.clip(-most, most)
        if not self.half_track:
            return speed, turn
        left, right = speed - self.half_track * turn, speed + self.half_track * turn
        if self.wheel_top and self.keeps_curvature:
            excess = np.maximum(np.maximum(np.abs(left), np.abs(right)) / self.wheel_top, 1.0)
            left, right = left / excess, right / excess
        elif self.wheel_top:
            left, right = (wheel.clip(-self.wheel_top, self.wheel_top) for wheel in (left, right))
        if self.speed_up:
            left, right = self._within_torque(left, right, dt, from_rest)
        return (left + right) / 2, (right - left) / (2 * self.half_track)

    def applied_to_four(self, twists: Array) -> Array:
        """Return a mecanum base's twists (N, 3), within its wheels' top speed."""
        if not (self.wheel_top and self.half_track):
            return twists
        to_wheels = MECANUM * [1.0, 1.0, self.half_track]
        wheels = twists @ to_wheels.T
        if self.keeps_curvature:
            return twists / np.maximum(np.abs(wheels).max(axis=1) / self.wheel_top, 1.0)[:, None]
        return wheels.clip(-self.wheel_top, self.wheel_top) @ np.linalg.pinv(to_wheels).T

    def _within_torque(
        self, lefts: Array, rights: Array, dt: float, from_rest: bool
    ) -> tuple[Array, Array]:
        """Return both wheels' commands as far as their torque allows.

        Each wheel's speed loop saturates, so its command counts only up to `lead` from it.

        Small changes pass as they are, and the lag that they show is left to the linear model.
        """
        assert self.speed_up and self.turn_speed_up and self.half_track
        assert self.lead and self.braking
        along, about = dt * self.speed_up / 2, dt * self.turn_speed_up * self.half_track / 2
        band = max(self.lead, 2 * along, 2 * about)  # a narrower one would overshoot in a tick
        left, right = (0.0, 0.0) if from_rest else (float(lefts[0]), float(rights[0]))
        passed = []
        for left_goal, right_goal in zip(lefts.tolist(), rights.tolist(), strict=True):
            left_torque = _torque((left_goal - left) / band, left, self.braking)
            right_torque = _torque((right_goal - right) / band, right, self.braking)
            passed.append((left + band * left_torque, right + band * right_torque))
            if self.scrub:
                resisted = self.scrub * min(max((right - left) / (2 * band), -1.0), 1.0)
                left_torque, right_torque = left_torque + resisted, right_torque - resisted
            forwards = along * (left_torque + right_torque)
            around = about * (right_torque - left_torque)
            left, right = left + forwards - around, right + forwards + around
        return np.array(passed)[:, 0], np.array(passed)[:, 1]


def _torque(asked: float, speed: float, braking: float) -> float:
    most = braking if asked * speed < 0 else 1.0
    if asked > most:
        return most
    return -most if asked < -most else asked
