"""The estimator's part for a mobile base: it finds the sensors, and runs the filter on them."""

import time
from contextlib import suppress

from geometry_msgs.msg import PoseWithCovarianceStamped

from multirate_id.errors import SettingsError, SignalError
from multirate_id.fusion.feed import Feed, period_of
from multirate_id.fusion.health import health_of, statuses
from multirate_id.fusion.revising import revised
from multirate_id.live.thinning import Thinning
from multirate_id.model.result import Result
from multirate_id.msg import SensorStates
from multirate_id.ros.estimating.odometry_outputs import OdometryOutputs
from multirate_id.ros.finding.discovery import Discovery, is_time_to_look
from multirate_id.ros.finding.static_frames import static_frames
from multirate_id.ros.messages.poses import located_from_msg, sensor_msg
from multirate_id.ros.support.inbox import Inbox, check_topics
from multirate_id.ros.support.node import SettingsNode
from multirate_id.ros.support.pace import Pace
from multirate_id.sensors.finding import NO_BASE, TF, shows_distance
from multirate_id.settings import EstimatorSettings
from multirate_id.status import Level, Status


class FusedOdometry:
    """Finds a base's sensors, and runs the filter on them.

    It publishes nothing until a sensor has shown the distance. A sensor may come at any time.
    """

    def __init__(self, node: SettingsNode[EstimatorSettings], result: Result | None) -> None:
        check_topics(node, node.settings.without)
        self._node, self._result, self._static = node, result, static_frames(node)
        self._discovery = Discovery(node, node.settings.sensors)
        self._outputs, self._thinning = OdometryOutputs(node, self._static), Thinning()
        self._sensors = node.create_publisher(SensorStates, "~/sensors", 10)
        self._feed: Feed | None = None
        self._learnt: Result | None = None  # the identifier's latest
        self._is_feed_outdated = False
        self._tf = node.resolve_topic_name("tf")
        self._inbox, self._ticked = Inbox(node, {}, polled=True), 0.0
        self._is_simulated, self._steady = node.get_parameter("use_sim_time").value, 0.0
        self._problem = Status(Level.WARN, NO_BASE)
        self._pace = Pace(node, period_of(result, node.settings), self._tick)
        node.create_subscription(PoseWithCovarianceStamped, "~/set_pose", self._set_pose, 1)
        node.serve("reset", self._reset)
        node.serve("zero_gyro", self._zero_gyro)

    @property
    def has_base(self) -> bool:
        """Whether it has found one, or has a question about it."""
        return bool(self._feed) or self._problem.level == Level.ERROR

    def adopt(self, result: Result) -> None:
        """Go on from the present pose with another calibration."""
        self._pace.close()
        self._result, self._learnt, self._is_feed_outdated = result, None, True
        self._find()
        self._pace = Pace(self._node, period_of(result, self._node.settings), self._tick)

    def learn(self, result: Result) -> None:
        """Take what the identifier has learnt, without a jump."""
        with self._pace.lock:
            self._learnt = result
            self._feed = self._feed and revised(self._feed, result)

    def upkeep(self) -> None:
        """Look for sensors, subscribe to them, and say how they are doing."""
        node = self._node
        self._pace.check()
        with self._pace.lock:
            if is_time_to_look(node.upkeeps):
                self._find()
            self._inbox.discover()
            if self._feed and node.upkeeps % 2 and self._sensors.get_subscription_count():
                message = SensorStates(sensors=list(map(sensor_msg, health_of(self._feed))))
                message.warnings = list(self._feed.last.warnings) if self._feed.last else []
                message.header.stamp = node.get_clock().now().to_msg()
                self._sensors.publish(message)

    def statuses(self) -> dict[str, Status]:
        """Return its diagnostics."""
        with self._pace.lock:
            if not self._feed:
                return {"odometry": self._problem}
            awaited = self._inbox.awaited()
            found = statuses(self._feed, awaited) | awaited | self._inbox.faults
            return found | self._outputs.statuses() | self._thinning.statuses()

    def close(self) -> None:
        """Stop."""
        self._pace.close()
        self._inbox.close()

    def _find(self) -> None:
        node, feed = self._node, self._feed
        own = (TF, self._tf) if node.settings.publish_tf else ()  # it would hear itself
        try:
            roles = self._discovery.roles(self._result, [*node.settings.without, *own])
        except SettingsError as error:
            self._problem = Status(Level.ERROR, str(error))
            return
        goes_on = feed if not self._is_feed_outdated else None
        if not shows_distance(roles) or (goes_on and roles == goes_on.roles):
            return
        result, settings = (
            (goes_on.result, goes_on.settings) if goes_on else (self._result, node.settings)
        )
        self._feed = self._with_the_learnt(Feed(roles, result, settings, self._static, feed))
        self._is_feed_outdated = False
        self._inbox.listen_to(self._feed.topics)
        node.get_logger().info(f"Fusing {', '.join(each.name for each in self._feed.sensors)}.")

    def _with_the_learnt(self, feed: Feed) -> Feed:
        return revised(feed, self._learnt) if self._learnt else feed

    def _tick(self) -> None:
        if not (feed := self._feed):
            return
        began, inbox = time.monotonic(), self._inbox
        inbox.fetch()
        inbox.read_clock()  # so that a backlog is thinned by the time that it spans
        now = self._note_clock(feed)
        elapsed, self._ticked = inbox.complete_until() - self._ticked, inbox.complete_until()
        dropped = inbox.thin(self._thinning.most(max(elapsed, feed.period)), spared={TF, self._tf})
        for topic, message, received in sorted(inbox.take(), key=lambda each: each[2]):
            with suppress(SignalError):
                feed.add(topic, message, received)
        if feed.has_started and now:
            self._outputs.publish(feed, feed.estimate(now))
        self._thinning.note(time.monotonic() - began, feed.period, dropped)

    def _note_clock(self, feed: Feed) -> float:
        """Return the time. The feed must know of a jump before it takes the messages since."""
        now, steady, before = self._node.now(), time.monotonic(), self._steady
        self._steady = steady
        feed.note_clock(now, None if self._is_simulated else steady - before)
        return now

    def _set_pose(self, message: PoseWithCovarianceStamped) -> None:
        with self._pace.lock:
            try:
                self._running().set_pose(message.header.frame_id, located_from_msg(message.pose))
            except SettingsError as error:
                self._node.get_logger().warning(f"Ignoring the pose: {error}")

    def _reset(self) -> tuple[bool, str]:
        with self._pace.lock:
            feed = self._running()
            fresh = Feed(feed.roles, feed.result, feed.settings, self._static)
            self._feed = self._with_the_learnt(fresh)
            self._feed.context.datum = feed.context.datum
        return True, "The pose is zero, and what the filter had learnt is forgotten."

    def _zero_gyro(self) -> tuple[bool, str]:
        with self._pace.lock:
            self._running().filter.zero_gyros()
        return True, "The gyro's zero is being measured. Keep the robot still for a second."

    def _running(self) -> Feed:
        if not (self._feed and self._feed.last):
            raise SettingsError("There is no odometry yet. /diagnostics says what it waits for.")
        return self._feed
