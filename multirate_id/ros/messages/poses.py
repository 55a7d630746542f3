"""Between the filter's results and ROS's messages."""

import math
from typing import Any

import numpy as np
from sensor_msgs.msg import NavSatFix

from multirate_id.errors import SettingsError
from multirate_id.fusion.estimate import Estimate, Located
from multirate_id.fusion.health import Health
from multirate_id.geodesy import LocalPlane
from multirate_id.msg import SensorChannel, SensorState
from multirate_id.planar import Pose

PLANAR = np.arange(36).reshape(6, 6)[np.ix_([0, 1, 5], [0, 1, 5])]  # the places of x, y and yaw
LEAST_COVARIANCE = 1e-8 * np.eye(3)  # so that a consumer can invert the covariance
FLAT = 1e-6  # the variance of the other three
UNKNOWN_HEIGHT = 1e4  # a variance


def set_yaw(quaternion: Any, yaw: float) -> None:
    """Make it a turn about the vertical."""
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)


def fill_odometry(message: Any, located: Located, estimate: Estimate) -> None:
    """Set a nav_msgs/Odometry's pose, and the estimate's twist."""
    pose, twist, (place, yaw) = message.pose.pose, message.twist.twist, located.pose
    pose.position.x, pose.position.y = place.real, place.imag
    set_yaw(pose.orientation, 0.0 if math.isnan(yaw) else yaw)
    twist.linear.x, twist.linear.y, twist.angular.z = estimate.twist
    message.pose.covariance[::7] = message.twist.covariance[::7] = FLAT
    message.pose.covariance[PLANAR] = located.covariance + LEAST_COVARIANCE
    message.twist.covariance[PLANAR.diagonal()] = estimate.twist_variances


def fix_msg(located: Located, datum: LocalPlane, altitude: float) -> NavSatFix:
    """Return a place east and north of a datum as a fix. The altitude is only passed on."""
    message = NavSatFix(altitude=altitude, position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
    message.status.status = message.status.STATUS_FIX
    message.latitude, message.longitude = datum.degrees(located.pose.place)
    covariance = np.diag([0.0, 0.0, UNKNOWN_HEIGHT])
    covariance[:2, :2] = located.covariance[:2, :2]
    message.position_covariance = covariance.ravel()
    return message


def located_from_msg(message: Any) -> Located:
    """Read a geometry_msgs/PoseWithCovariance. Raise SettingsError if it is no pose."""
    p, q = message.pose.position, message.pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    covariance = np.asarray(message.covariance)[PLANAR]
    if not (np.abs([p.x, p.y, yaw, *covariance.ravel()]) < 1e9).all():
        raise SettingsError("it holds a number that is not finite.")
    variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
    return Located(Pose(complex(p.x, p.y), yaw), axes * variances.clip(0) @ axes.T)


def sensor_msg(health: Health) -> SensorState:
    """Return one entry of `~/sensors`."""
    return SensorState(
        topic=health.sensor.name,
        role=health.sensor.source.role,
        level=int(health.status.level),
        message=health.status.message,
        rate=health.rate,
        delay=float(health.sensor.age),
        channels=[
            SensorChannel(
                quantity=each.quantity,
                **{name: float(getattr(each, name)) for name in each._fields[1:]},
            )
            for each in health.channels
        ],
    )
