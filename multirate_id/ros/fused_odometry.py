"""The estimator's part for a calibrated base: `~/odometry`, and its transform."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from multirate_id.declaration import AUTO
from multirate_id.errors import SignalError
from multirate_id.model.result import Result
from multirate_id.odometry.feed import Feed
from multirate_id.odometry.filter import UNKNOWN, Estimate
from multirate_id.odometry.sources import signals_by_source
from multirate_id.ros.conversions import time_msg
from multirate_id.ros.inbox import Inbox
from multirate_id.ros.node import SettingsNode
from multirate_id.ros.pace import Pace
from multirate_id.ros.transform import Transform
from multirate_id.settings import EstimatorSettings
from multirate_id.status import Status

PLANAR = np.arange(36).reshape(6, 6)[np.ix_([0, 1, 5], [0, 1, 5])]  # the places of x, y and yaw
LEAST_COVARIANCE = 1e-8 * np.eye(3)  # so that a consumer can invert the covariance
FLAT = 1e-6  # the variance of the other three


class FusedOdometry:
    """It publishes nothing until the base's own odometry has been heard."""

    def __init__(self, node: SettingsNode[EstimatorSettings], result: Result) -> None:
        self._node, self._feed = node, Feed(result)
        self._transform = Transform(node) if node.settings.publish_tf else None
        self._publisher = node.create_publisher(Odometry, "~/odometry", 10)
        self._message, self._published = Odometry(), -math.inf
        self._message.pose.covariance[::7] = self._message.twist.covariance[::7] = FLAT
        self._listen(result)

    def adopt(self, result: Result) -> None:
        """Go on from the present pose with another calibration."""
        signals_by_source(result)  # a model that is refused must leave this one running
        self.close()
        self._feed = Feed(result, self._feed)
        self._listen(result)

    def discover(self) -> None:
        """Subscribe to the topics that have a publisher."""
        self._pace.check()
        with self._pace.lock:
            self._inbox.discover()

    def statuses(self) -> dict[str, Status]:
        """Return its diagnostics."""
        with self._pace.lock:
            awaited = self._inbox.awaited()
            statuses = self._feed.statuses(awaited) | awaited | self._inbox.faults
            return statuses | ({"tf": self._transform.status()} if self._transform else {})

    def close(self) -> None:
        """Stop."""
        self._pace.close()
        self._inbox.close()

    def _listen(self, result: Result) -> None:
        rate = self._node.settings.control_rate
        self._inbox = Inbox(self._node, self._feed.topics, polled=True)
        period = result.centroid.dt if rate == AUTO else 1 / float(rate)
        self._pace = Pace(self._node, period, self._tick)

    def _tick(self) -> None:
        feed = self._feed
        self._inbox.fetch()
        for topic, message, received in sorted(self._inbox.take(), key=lambda each: each[2]):
            with suppress(SignalError):
                feed.add(topic, message, received)
        if not (feed.has_started and (now := self._node.now())):
            return
        estimate = feed.estimate(now)
        if estimate.time == self._published:  # tf refuses a stamp twice
            return
        self._published, message = estimate.time, self._message
        message.header.frame_id = feed.frames.frame or "odom"
        message.child_frame_id = feed.frames.child or self._node.settings.base_frame
        _fill(message, estimate, is_measured=feed.is_measured)
        self._publisher.publish(message)
        # A place that is not known is not passed on as if it were fresh.
        if self._transform and feed.is_measured:
            self._transform.publish(message)


def _fill(message: Any, estimate: Estimate, *, is_measured: bool) -> None:
    pose, twist = message.pose.pose, message.twist.twist
    place, yaw = estimate.pose
    message.header.stamp = time_msg(estimate.time)
    pose.position.x, pose.position.y = place.real, place.imag
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    twist.linear.x, twist.linear.y, twist.angular.z = estimate.twist
    covariance = estimate.pose_covariance if is_measured else UNKNOWN * np.eye(3)
    message.pose.covariance[PLANAR] = covariance + LEAST_COVARIANCE
    message.twist.covariance[PLANAR.diagonal()] = estimate.twist_variances
