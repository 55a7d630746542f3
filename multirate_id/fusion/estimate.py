"""What the filter says of the body at one time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist

UNKNOWN = 1e6  # a variance


class Located(NamedTuple):
    """A pose in a fixed frame. Its yaw is NaN until a GPS has seen the robot move."""

    pose: Pose
    covariance: Array

    def then(self, mount: Pose) -> Located:
        """Return the same of another point on the body."""
        if math.isnan(self.pose.yaw):
            return Located(self.pose, self.covariance + abs(mount.place) ** 2 * np.diag([1, 1, 0]))
        lever, jacobian = self.pose.facing * mount.place, np.eye(3)
        jacobian[:2, 2] = -lever.imag, lever.real
        return Located(self.pose.then(mount), jacobian @ self.covariance @ jacobian.T)

    def seen_from(self, origin: Pose) -> Located:
        """Return the same in a frame that has this origin."""
        cos, sin = origin.facing.real, origin.facing.imag
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        return Located(origin.to(self.pose), turn @ self.covariance @ turn.T)


class Estimate(NamedTuple):
    """The pose's covariance is of x, y and yaw since the start.

    Unless it `is_measured`, no sensor shows the distance, and the place is held.
    """

    time: float
    pose: Pose
    twist: Twist
    pose_covariance: Array
    twist_variances: Twist
    warnings: dict[str, str]  # by code
    is_measured: bool
    in_map: Located | None = None  # by the first pose sensor, or else by the GPS
    on_earth: Located | None = None  # east and north of the datum

    def of_frame(self, mount: Pose) -> Estimate:
        """Return the estimate of another frame on the body, whose pose also starts at zero."""
        pose, covariance = Located(self.pose, self.pose_covariance).then(mount).seen_from(mount)
        velocity = (self.twist.velocity + 1j * self.twist.wz * mount.place) / mount.facing
        of_vx, of_vy, of_wz = self.twist_variances
        of_vx, of_vy = of_vx + of_wz * mount.place.imag**2, of_vy + of_wz * mount.place.real**2
        along, across = mount.facing.real**2, mount.facing.imag**2
        return self._replace(
            pose=pose,
            twist=Twist(velocity.real, velocity.imag, self.twist.wz),
            pose_covariance=covariance,
            twist_variances=Twist(
                along * of_vx + across * of_vy, across * of_vx + along * of_vy, of_wz
            ),
            in_map=self.in_map and self.in_map.then(mount),
            on_earth=self.on_earth and self.on_earth.then(mount),
        )
