"""Where an estimate goes: `~/odometry`, `~/global`, `~/fix`, the transforms, and `fromLL`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from multirate_id.base.data.frames import Frames, Header
from multirate_id.errors import SignalError
from multirate_id.fusion.estimate import UNKNOWN, Estimate, Located
from multirate_id.fusion.feed import Feed
from multirate_id.geodesy import LocalPlane, is_position
from multirate_id.planar import Pose
from multirate_id.ros.estimating.transform import Transform
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.messages.poses import fill_odometry, fix_msg
from multirate_id.ros.support.inbox import message_class
from multirate_id.ros.support.node import SettingsNode
from multirate_id.sensors.gps import Gps
from multirate_id.settings import EstimatorSettings
from multirate_id.status import Status

FIX_EVERY = 0.1  # seconds


class OdometryOutputs:
    """Publishes the filter's estimates.

    Nothing is published in the map until a pose sensor or a GPS has placed the robot there.
    """

    def __init__(self, node: SettingsNode[EstimatorSettings], static: Frames) -> None:
        settings, self._node = node.settings, node
        self._odometry = node.create_publisher(Odometry, "~/odometry", 10)
        self._global = node.create_publisher(Odometry, "~/global", 10)
        self._fix = node.create_publisher(NavSatFix, "~/fix", 10)
        self._tf = Transform(node, static, "publish_tf") if settings.publish_tf else None
        self._map_tf = (
            Transform(node, static, "publish_map_tf") if settings.publish_map_tf else None
        )
        self._message, self._published, self._fixed = Odometry(), -math.inf, -math.inf
        self._datum: tuple[LocalPlane, Pose] | None = None  # with its pose in the map
        self._serves = False

    def publish(self, feed: Feed, estimate: Estimate) -> None:
        """Publish a feed's estimate."""
        if estimate.time == self._published:  # tf refuses a stamp twice
            return
        self._published, message, frames = estimate.time, self._message, feed.frame_names
        covariance = estimate.pose_covariance if estimate.is_measured else UNKNOWN * np.eye(3)
        message.header.stamp = time_msg(estimate.time)
        message.header.frame_id, message.child_frame_id = frames
        fill_odometry(message, Located(estimate.pose, covariance), estimate)
        self._odometry.publish(message)
        stamp = max(estimate.time + self._node.settings.transform_time_offset, 0.0)
        # A place that is not known is not passed on as if it were fresh.
        if self._tf and estimate.is_measured:
            self._tf.publish(stamp, frames, estimate.pose)
        if not (in_map := estimate.in_map):
            return
        message.header.frame_id = feed.map_frame
        fill_odometry(message, in_map, estimate)
        self._global.publish(message)
        if self._map_tf and math.isfinite(in_map.pose.yaw):
            odom = in_map.pose.then(estimate.pose.inverse())
            self._map_tf.publish(stamp, Header(feed.map_frame, frames.frame), odom)
        if estimate.on_earth and abs(estimate.time - self._fixed) > FIX_EVERY - 1e-3:
            self._fixed = estimate.time
            self._publish_fix(feed, in_map, estimate.on_earth)

    def statuses(self) -> dict[str, Status]:
        """Return the transforms' diagnostics. Call it from the executor's thread."""
        if self._datum and not self._serves:
            self._serves = True
            with suppress(SignalError):
                kind = message_class("robot_localization/srv/FromLL")
                self._node.create_service(kind, "fromLL", self._from_degrees)
        transforms = {"tf": self._tf, "map tf": self._map_tf}
        return {name: each.status() for name, each in transforms.items() if each}

    def _publish_fix(self, feed: Feed, in_map: Located, on_earth: Located) -> None:
        assert feed.context.datum
        altitude = next(each.altitude for each in feed.sensors if isinstance(each, Gps))
        message = fix_msg(on_earth, feed.context.datum, float(altitude))
        message.header.stamp = self._message.header.stamp
        message.header.frame_id = self._message.child_frame_id
        self._fix.publish(message)
        if not feed.has_pose_sensor:
            self._datum = feed.context.datum, Pose()
        elif math.isfinite(on_earth.pose.yaw):
            self._datum = feed.context.datum, in_map.pose.then(on_earth.pose.inverse())

    def _from_degrees(self, request: Any, response: Any) -> Any:
        """Answer `fromLL` with a place in the map.

        The service cannot fail, so what is no position gives NaN.
        """
        assert self._datum
        (plane, origin), place = self._datum, complex(math.nan, math.nan)
        if is_position(*(degrees := (request.ll_point.latitude, request.ll_point.longitude))):
            place = origin.then(Pose(plane.place(*degrees))).place
        response.map_point.x, response.map_point.y = place.real, place.imag
        return response
