"""A base's messages as they arrive, to its filter. The node and `replay` both use this."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from multirate_id.base.data.frames import Frames, Header, header_of, in_plane
from multirate_id.base.data.roles import sources_in
from multirate_id.declaration import AUTO
from multirate_id.errors import SettingsError
from multirate_id.fusion.estimate import Estimate, Located
from multirate_id.fusion.filter import Filter
from multirate_id.fusion.kalman import EARTH
from multirate_id.geodesy import LocalPlane
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.result import Result
from multirate_id.planar import Pose, Twist
from multirate_id.sensors.clock import Clock
from multirate_id.sensors.commands import Commands
from multirate_id.sensors.kinds import sensors_for
from multirate_id.sensors.pose import PoseSensor
from multirate_id.sensors.sensor import SILENT_AFTER, Context, Sensor, Values, all_finite
from multirate_id.settings import EstimatorSettings
from multirate_id.signals.names import Signal, header_stamp

USUAL_RATE = 50.0  # Hz
SHORTEST_TICK, LONGEST_TICK = 0.01, 0.05  # seconds; a quicker or slower odometry is read between
LONGEST_SILENCE = 10.0  # seconds; of a longer one, or a longer jump of the clock, only these count
JUMP_BACK, JUMP = 0.005, 0.05  # seconds
STAMPED_WELL = "scan", "pose", "gps"  # their stamps' age is taken for the time of their making


def period_of(result: Result | None, settings: EstimatorSettings) -> float:
    """Return the seconds between two estimates."""
    if settings.control_rate != AUTO:
        return 1 / float(settings.control_rate)
    return result.centroid.dt if result else 1 / USUAL_RATE


class Feed:
    """Fuses the sensors that the `roles` name, by a calibration if there is one.

    It goes on from the pose of an `earlier` feed. A `base` gives the sensors' figures where there
    is no model yet. `period` is that of the odometry to publish.
    """

    def __init__(
        self,
        roles: Mapping[str, str],
        result: Result | None = None,
        settings: EstimatorSettings | None = None,
        frames: Frames | None = None,
        earlier: Feed | None = None,
        base: BaseFigures | None = None,
    ) -> None:
        self.roles, self.result = dict(roles), result
        self.settings = settings or EstimatorSettings()
        self.context = context = Context(frames=frames or Frames())
        context.base = (result and result.base) or base or context.base
        context.base_frame = self.settings.base_frame
        context.datum = LocalPlane(*self.settings.datum) if self.settings.datum else None
        self.sensors = sensors_for(roles, context, self.settings)
        self.period = period_of(result, self.settings)
        tick = min(max(self.period, SHORTEST_TICK), LONGEST_TICK)
        self.filter = Filter(self.sensors, result, tick, self.settings.max_lateness)
        told = [Commands(each, context) for each in sources_in(roles) if each.kind == "command"]
        self.by_topic: dict[str, list[Sensor]] = {}
        for sensor in (*told, *self.sensors):
            self.by_topic.setdefault(sensor.source.topic, []).append(sensor)
        self.listeners = [sensor for own in self.by_topic.values() for sensor in own]
        self._clocks = {sensor: Clock() for sensor in self.sensors}
        # The filter's time is the clock's less this. It is set anew when the clock jumps.
        self._zero, self._now, self._asked = math.nan, 0.0, -math.inf
        self._odom_frame, self._mounts = "odom", dict[str, Pose]()
        self.last: Estimate | None = None  # of the odometry's own frame
        self._earlier: Estimate | None = None
        # Each topic's last two messages, which make one step, with their arrivals.
        self._latest = {topic: deque[tuple[float, Any]](maxlen=2) for topic in self.by_topic}
        if earlier:
            self._earlier = earlier.last or earlier._earlier
            context.datum, context.base_frame = earlier.context.datum, earlier.context.base_frame
            self._odom_frame = earlier._odom_frame
            if earlier.result is result:
                self.filter.kalman.inherit(earlier.filter.kalman)
            self._take_over(earlier)

    @property
    def topics(self) -> dict[str, list[Signal]]:
        """The signals that each topic must have."""
        return {
            topic: [Signal(n) for s in own for part, n in s.source.signals.items() if part]
            for topic, own in self.by_topic.items()
        }

    @property
    def frame_names(self) -> Header:
        """The frame in which the odometry is given, and the frame whose pose it is."""
        child = self.settings.base_link_frame or self.context.base_frame
        return Header(self.settings.odom_frame or self._odom_frame, child)

    @property
    def has_pose_sensor(self) -> bool:
        """Whether the map is a pose sensor's, and not the GPS's."""
        return any(isinstance(each, PoseSensor) for each in self.sensors)

    @property
    def map_frame(self) -> str:
        """The frame of an estimate's `in_map`."""
        stated = (each.header.frame for each in self.sensors if isinstance(each, PoseSensor))
        return self.settings.map_frame or next(stated, "") or "map"

    @property
    def has_started(self) -> bool:
        """Whether some sensor has shown the distance, or the pose goes on from an earlier one."""
        return bool(self._earlier or self.last) or any(
            track.time > -math.inf for track in self.filter.kalman.tracks[0]
        )

    @property
    def time(self) -> float:
        """The filter's own."""
        return self._now

    def add(self, topic: str, message: Any, received: float) -> None:
        """Take a message. Raise SignalError if its type lacks a signal."""
        self._latest[topic].append((received, message))
        for sensor in self.by_topic[topic]:
            if values := sensor.read(message):
                own = sensor.own_part(message)
                if sensor.heard == -math.inf and not sensor.copies:
                    self._note_frames(sensor, header_of(own))
                self.take(sensor, values, header_stamp(own), received)

    def take(self, sensor: Sensor, values: Values, stamp: float, received: float) -> None:
        """Take the values of a message, or of a table's row."""
        arrival = self._own_time(received)
        self.filter.advance(arrival - self.filter.kalman.body.period)
        if sensor.copies:
            return
        if isinstance(sensor, Commands):
            sensor.heard = arrival
            turn = values.get("steering", values.get("wz", 0.0))
            if all_finite(command := Twist(values.get("vx", 0.0), values.get("vy", 0.0), turn)):
                self.filter.response.tell(arrival, command)
            return
        time = self._clocks[sensor].place(stamp, arrival)
        sensor.age = self._age(sensor)
        self.filter.take(sensor, max(time - sensor.age, sensor.heard), values)

    def estimate(self, now: float) -> Estimate:
        """Return the estimate for the clock's present time."""
        self.note_clock(now)
        self._own_time(now)
        self.last = self.filter.estimate(self._now)._replace(time=now)
        return self.last if (mount := self._mount()) == Pose() else self.last.of_frame(mount)

    def set_pose(self, frame: str, located: Located) -> None:
        """Move the pose in the odometry's frame or in the map. Raise SettingsError for another."""
        back, frame, odom = self._mount().inverse(), frame.lstrip("/"), self.frame_names.frame
        if frame in ("", odom):
            self.filter.set_pose(*located.then(back).seen_from(back))
        elif frame == self.map_frame and self.filter.kalman.frames:
            self.filter.set_map_pose(located.then(back))
        else:
            raise SettingsError(f"no sensor places the robot in '{frame}'. Give it in '{odom}'.")

    def note_clock(self, now: float, elapsed: float | None = None) -> None:
        """Go on without a step if the clock has been set, or a bag starts again.

        A jump ahead shows only beside the seconds that have truly `elapsed` since the last call.
        """
        if elapsed is not None and abs(jump := now - self._asked - elapsed) > JUMP:
            self._zero += jump if math.isfinite(jump) else 0.0
        elif now < self._asked - JUMP_BACK:
            self._zero = now - self._now
        self._asked = now

    def _mount(self) -> Pose:
        """Return where the chosen frame sits in the odometry's. Unless tf says, they are one."""
        chosen, own = self.frame_names.child, self.context.base_frame
        if chosen != own and own not in self._mounts and chosen in self.context.frames:
            placement = self.context.frames.placement(chosen, own)
            self._mounts[own] = Pose() if placement is None else Pose(*in_plane(placement)[0])
        return self._mounts.get(own, Pose())

    def _own_time(self, time: float) -> float:
        if math.isnan(self._zero):
            self._zero = time - self.filter.kalman.body.period
            if self._earlier:
                self._go_on(self._earlier, time)
        self._zero = max(self._zero, time - self._now - LONGEST_SILENCE)
        self._now = max(self._now, time - self._zero)
        return time - self._zero

    def _take_over(self, earlier: Feed) -> None:
        """Take its last messages too, so that a gap just now is bridged like any other."""
        recent = earlier._zero + earlier._now - SILENT_AFTER
        kept = [(*each, topic) for topic, own in earlier._latest.items() for each in own]
        for received, message, topic in sorted(kept, key=lambda each: each[0]):
            if topic in self.by_topic and received > recent:
                self.add(topic, message, received)

    def _go_on(self, earlier: Estimate, time: float) -> None:
        """Start from an earlier feed's pose, and from its twist if that is recent."""
        seconds = time - earlier.time
        twist = earlier.twist if abs(seconds) < SILENT_AFTER else Twist()
        self.filter.set_twist(twist)
        self.filter.set_pose(earlier.pose.after(twist, twist, seconds), earlier.pose_covariance)
        in_map = earlier.in_map if earlier.in_map is not earlier.on_earth else None
        for name, located in ((EARTH, earlier.on_earth), ("pose", in_map)):
            is_kept = name in self.filter.kalman.frames and abs(seconds) < SILENT_AFTER
            if is_kept and located and not math.isnan(located.pose.yaw):
                moved = located.pose.after(twist, twist, seconds)
                self.filter.set_map_pose(located._replace(pose=moved), name)

    def _age(self, sensor: Sensor) -> float:
        """Return how long before its quickest arrival a message was taken, as its stamp says.

        The stamps may be of another computer's clock, so the freshest sensor's count as new.
        """
        if sensor.source.kind not in STAMPED_WELL:
            return 0.0
        offsets = [clock.offset for clock in self._clocks.values() if not math.isnan(clock.offset)]
        own = self._clocks[sensor].offset
        ages = [own - each for each in offsets if 0 <= own - each < self.settings.max_lateness]
        return max(ages, default=0.0)

    def _note_frames(self, sensor: Sensor, header: Header) -> None:
        sensor.header = header
        for other in (each for each in self.sensors if each is not sensor):
            is_alike = other.source.kind == sensor.source.kind in ("gyro", "scan", "gps")
            if is_alike and header.frame and other.header == header and not other.copies:
                sensor.copies = other
        if sensor.source.role == "odometry" and sensor.counts_wheels and header.child:
            self._odom_frame, self.context.base_frame = header.frame or "odom", header.child
