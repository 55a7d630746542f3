"""Runs in Gazebo's own Python, and steps the world on each request of `simulator.py`.

Arguments: the world file, the connection's descriptor, the seed, and each sensor as NAME=HZ.
Messages go back as plain attributes in ROS's layout, with ros_gz_bridge's meaning of each field.
"""

import os
import sys
import threading
from array import array
from multiprocessing.connection import Connection
from types import SimpleNamespace as Fields
from typing import Any

from gz import math as gz_math
from gz import sim, transport
from gz.msgs import imu_pb2, laserscan_pb2, navsat_pb2, odometry_pb2, twist_pb2

PATIENCE = 60.0  # seconds for a sensor's message; the first scan compiles its shaders
LOADED_TORQUE = 4.0  # N m of each wheel; the examples' motors have no limit, and feel no payload


def _header(message: Any, frame: str) -> Fields:
    stamp = message.header.stamp
    return Fields(stamp=Fields(sec=stamp.sec, nanosec=stamp.nsec), frame_id=frame)


def _parts(value: Any, names: str = "xyz") -> Fields:
    return Fields(**{name: getattr(value, name) for name in names})


def _odometry(message: Any) -> Fields:
    pose, twist = message.pose, message.twist
    position, orientation = _parts(pose.position), _parts(pose.orientation, "xyzw")
    return Fields(
        header=_header(message, "odom"),
        child_frame_id="base_link",
        pose=Fields(pose=Fields(position=position, orientation=orientation)),
        twist=Fields(twist=Fields(linear=_parts(twist.linear), angular=_parts(twist.angular))),
    )


def _imu(message: Any) -> Fields:
    return Fields(
        header=_header(message, "imu_link"),
        orientation=_parts(message.orientation, "xyzw"),
        angular_velocity=_parts(message.angular_velocity),
        linear_acceleration=_parts(message.linear_acceleration),
    )


def _scan(message: Any) -> Fields:
    same = "angle_min", "angle_max", "range_min", "range_max"
    return Fields(
        header=_header(message, "laser"),
        angle_increment=message.angle_step,
        time_increment=0.0,
        ranges=array("f", message.ranges),
        **{name: getattr(message, name) for name in same},
    )


def _gps(message: Any) -> Fields:
    return Fields(
        header=_header(message, "gps_link"),
        latitude=message.latitude_deg,
        longitude=message.longitude_deg,
        altitude=message.altitude,
    )


SENSORS = {
    "odometry": (odometry_pb2.Odometry, _odometry),
    "imu": (imu_pb2.IMU, _imu),
    "scan": (laserscan_pb2.LaserScan, _scan),
    "gps": (navsat_pb2.NavSat, _gps),
}


class World:
    """A running world, and the messages that it has published."""

    def __init__(self, path: str, rates: dict[str, float]) -> None:
        self._fixture, self._node = sim.TestFixture(path), transport.Node()
        self._periods = {name: 1 / rate for name, rate in rates.items()}
        self._stamps = dict.fromkeys(rates.keys() & SENSORS.keys(), 0.0)
        self._chassis: Any = None
        self._joints: dict[str, Any] = {}
        self._arrived: list[tuple[str, Fields]] = []
        self._news = threading.Condition()
        self._changes: list[str] = []
        self._time = 0.0
        self._truth: tuple[list[float], ...] = ()
        for name in self._stamps:
            self._subscribe(name)
        self._commands = self._node.advertise("/cmd_vel", twist_pb2.Twist)
        self._fixture.on_pre_update(self._change)
        self._fixture.on_post_update(self._observe)
        self._fixture.finalize()

    def step(self, steps: int, command: tuple[float, ...] | None, changes: list[str]) -> Any:
        """Return the messages of so many steps, and the chassis's true state after them."""
        if command:
            twist = twist_pb2.Twist()
            twist.linear.x, twist.linear.y, twist.angular.z = command
            self._commands.publish(twist)
        self._changes = changes
        self._fixture.server().run(True, steps, False)
        with self._news:
            if not self._news.wait_for(lambda: not self._overdue(), PATIENCE):
                raise TimeoutError(f"Gazebo published nothing on {self._overdue()}.")
            arrived, self._arrived = self._arrived, []
        return sorted(arrived, key=lambda each: each[0]), self._truth

    def _subscribe(self, name: str) -> None:
        kind, convert = SENSORS[name]

        def receive(message: Any) -> None:
            with self._news:
                self._arrived.append((name, convert(message)))
                self._stamps[name] = message.header.stamp.sec + 1e-9 * message.header.stamp.nsec
                self._news.notify()

        self._node.subscribe(kind, f"/{name}", receive)

    def _overdue(self) -> list[str]:
        """Sensors publish from other threads. The first messages may take a few periods."""
        return [
            name
            for name, stamp in self._stamps.items()
            if self._time > (stamp or 0.5) + self._periods[name] - 1e-6
        ]

    def _change(self, info: Any, ecm: Any) -> None:
        if not self._chassis:
            self._find_parts(ecm)
        while self._changes:
            if self._changes.pop() == "payload":
                self._load(ecm)
            else:
                for name, height in (("floor", -50.0), ("slippery_floor", -0.5)):
                    pose = gz_math.Pose3d(0, 0, height, 0, 0, 0)
                    _model(ecm, name).set_world_pose_cmd(ecm, pose)

    def _find_parts(self, ecm: Any) -> None:
        robot = _model(ecm, "robot")
        self._chassis = sim.Link(robot.link_by_name(ecm, "chassis"))
        for joint in map(sim.Joint, robot.joints(ecm)):
            if joint.name(ecm).endswith("_joint"):
                joint.enable_position_check(ecm, True)
                joint.enable_velocity_check(ecm, True)
                self._joints[joint.name(ecm)] = joint

    def _load(self, ecm: Any) -> None:
        on_top = self._chassis.world_pose(ecm) * gz_math.Pose3d(0.2, 0, 0.34, 0, 0, 0)
        _model(ecm, "payload").set_world_pose_cmd(ecm, on_top)
        for name, joint in self._joints.items():
            if name.endswith("wheel_joint"):
                joint.set_effort_limits(ecm, [gz_math.Vector2d(-LOADED_TORQUE, LOADED_TORQUE)])

    def _observe(self, info: Any, ecm: Any) -> None:
        self._time, pose = info.sim_time.total_seconds(), self._chassis.world_pose(ecm)
        self._truth = [pose.x(), pose.y(), pose.z()], [pose.roll(), pose.pitch(), pose.yaw()]
        sec, nanosec = divmod(round(self._time * 1e9), 10**9)
        if nanosec % round(self._periods["joints"] * 1e9) == 0:
            states = Fields(
                header=Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=""),
                name=list(self._joints),
                position=array("d", (each.position(ecm)[0] for each in self._joints.values())),
                velocity=array("d", (each.velocity(ecm)[0] for each in self._joints.values())),
            )
            with self._news:
                self._arrived.append(("joints", states))


def _model(ecm: Any, name: str) -> Any:
    return sim.Model(sim.World(sim.world_entity(ecm)).model_by_name(ecm, name))


def serve(path: str, descriptor: str, seed: str, *sensors: str) -> None:
    """Answer requests until the other end closes."""
    gz_math.Rand.seed(int(seed) + 1)
    rates = {name: float(rate) for name, rate in (each.split("=") for each in sensors)}
    world, connection = World(path, rates), Connection(int(descriptor))
    try:
        while True:
            connection.send(world.step(*connection.recv()))
    except (EOFError, ConnectionError):
        os._exit(0)  # Gazebo's threads may hang in their destructors


if __name__ == "__main__":
    serve(*sys.argv[1:])
