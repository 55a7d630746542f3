"""The odometry's messages, corrected and placed at the times that they describe."""

import cmath
import math
from typing import NamedTuple

from multirate_id.base.motion import AXES
from multirate_id.odometry.axis import WILD, Reading
from multirate_id.odometry.profile import Profile
from multirate_id.odometry.series import Series
from multirate_id.planar import Pose, Twist

SILENT_AFTER, MISSED = 0.5, 3  # seconds, and periods
JUMP, FASTEST = 0.3, 3.0  # m or rad; and times the usual rate, beyond which a step is a reset


class Message(NamedTuple):
    """The odometry as it is stated, at the time of its arrival."""

    time: float
    pose: Pose
    twist: Twist


class Wheels:
    """`travel` has what each axis has counted, whether or not the filter uses it."""

    def __init__(self, profile: Profile, time: float) -> None:
        self._profile = profile
        self._last: Message | None = None
        self._period, self.deadline = 0.0, time  # after which it counts as silent
        self.travel = {axis: Series(time) for axis in AXES}

    def is_alive(self, time: float) -> bool:
        """Tell whether the odometry has been heard lately."""
        return time < self.deadline

    def lately(self, axis: str, seconds: float) -> float:
        """Return an axis's mean rate over the last seconds that were measured."""
        travel = self.travel[axis]
        return travel.mean_rate(travel.time - seconds, travel.time)

    def take(self, message: Message) -> dict[str, tuple[Reading, Reading]]:
        """Return each axis's reading for its travel, and that for its present rate."""
        profile, last = self._profile, self._last
        if last and message.time <= last.time:
            return {}
        self._last = message
        if not last:
            return {}
        seconds = message.time - last.time
        has_pose = any(own.step_noise is not None for own in profile.wheels.values())
        steps = _steps(last, message) if has_pose else None
        period = self._period or seconds
        self._period = period + (min(seconds, 2 * period) - period) / 10  # a gap is no period
        # A message that is out of step may have a wrong time, and so a wrong rate.
        mistimed = min(abs(seconds - period) / period, 1.0)
        self.deadline = message.time + max(SILENT_AFTER, MISSED * self._period)
        if not steps:  # a twist says nothing of a gap
            seconds = min(seconds, max(SILENT_AFTER, self._period))
        readings: dict[str, tuple[Reading, Reading]] = {}
        for name, own in profile.wheels.items():
            by_pose = by_twist = None
            if steps and own.step_noise is not None:
                stop = message.time - profile.pose_lateness
                rate = own.scale.value * getattr(steps, name) / seconds
                by_pose = Reading(stop - seconds, stop, rate, own.step_noise)
            rate = getattr(message.twist, name)
            if own.twist_noise is not None and abs(own.scale.value * rate) < WILD:
                middle = message.time - profile.twist_lateness
                by_twist = Reading.about(middle, seconds, own.scale.value * rate, own.twist_noise)
            if not (travel := by_pose or by_twist):
                continue
            present = travel
            if by_twist and not (by_pose and _is_better(by_pose, by_twist)):
                present = Reading.about(by_twist.middle, profile.window, *by_twist[2:])
            if name == "wz" and "vx" in readings:
                veer = profile.veer * readings["vx"][0].rate
                travel, present = (r._replace(rate=r.rate + veer) for r in (travel, present))
            present = present._replace(noise=math.hypot(present.noise, mistimed * present.rate))
            self.travel[name].add(travel.stop, self.travel[name].last + travel.rate * seconds)
            readings[name] = travel, present
        return readings


def _steps(last: Message, new: Message) -> Twist | None:
    """Return the travel along each axis between two poses, unless the odometry was reset."""
    move, seconds = last.pose.to(new.pose.unwrapped(last.pose)), new.time - last.time
    if abs(move.place) > JUMP + FASTEST * seconds * max(abs(last.twist.velocity), 1.0):
        return None
    if abs(move.yaw) > JUMP + FASTEST * seconds * max(abs(last.twist.wz), 2.0):
        return None
    shift = move.place * cmath.exp(-0.5j * move.yaw)
    return Twist(shift.real, shift.imag, move.yaw)


def _is_better(by_pose: Reading, by_twist: Reading) -> bool:
    """A pose's increments serve the rate where they are clearly sooner, or less noisy."""
    return by_pose.start > by_twist.middle or by_pose.noise < by_twist.noise / 2
