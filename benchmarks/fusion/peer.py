"""The real robot_localization with navsat_transform, with and without a gate on the fixes."""

import math
import time
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix

from multirate_id.geodesy import LocalPlane
from multirate_id.ros import LATCHED
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.support.inbox import message_class
from multirate_id.signals.grid import Samples
from multirate_id.signals.names import header_stamp
from multirate_id.simulation.driving import EPOCH, Sent
from multirate_id.simulation.sensors import fill
from rigs.stack.processes import missing, running, spinning, wait_for

TYPES = {"odometry": Odometry, "imu": Imu, "gps": NavSatFix}
GATES = {"open": 1e9, "gated": 5.0}  # in standard deviations
RATE, TICKS_A_SECOND = 10.0, 150  # of its clock: in simulated time, and in real time
X, Y, YAW, VX, VY, WZ = 0, 1, 5, 6, 7, 11


def files(
    name: str, gate: float, heading: float, *, has_compass: bool
) -> dict[str, dict[str, Any]]:
    """Return each node's parameters, as the package's tutorial on GPS has them."""

    def of(*places: int) -> list[bool]:
        return [index in places for index in range(15)]

    common = {"use_sim_time": True, "frequency": RATE}
    return {
        "ekf_node": common
        | {"two_d_mode": True, "odom0": "/odometry", "imu0": "/imu"}
        | {"odom0_config": of(VX, VY), "imu0_config": of(YAW) if has_compass else of(WZ)}
        | {"odom0_queue_size": 100, "imu0_queue_size": 100, "odom1": f"/{name}/odometry/gps"}
        | {"odom1_config": of(X, Y), "odom1_pose_rejection_threshold": gate}
        | {"initial_state": [heading * each for each in of(YAW)]},
        "navsat_transform_node": common
        | {"zero_altitude": True, "publish_filtered_gps": True, "use_odometry_yaw": True}
        | {"frequency": 2.0 * TICKS_A_SECOND},  # its timer runs on real time
    }


def located(sent: list[Sent], plane: LocalPlane, *, has_compass: bool) -> list[Samples]:
    """Return each variant's places on the plane."""
    if reason := missing("robot_localization"):
        raise SystemExit(f"This benchmark {reason}.")
    rows = {name: list[tuple[float, float, float]]() for name in GATES}

    def note(name: str, fix: NavSatFix) -> None:
        rows[name].append((header_stamp(fix) - EPOCH, fix.latitude, fix.longitude))

    first = next(each.message.orientation for each in sent if each.source == "imu")
    heading = 2 * math.atan2(first.z, first.w)
    with spinning() as node, ExitStack() as stack:
        for name, gate in GATES.items():
            names = [f"__ns:=/{name}", "gps/fix:=/gps", "/tf:=tf"]
            for executable, values in files(name, gate, heading, has_compass=has_compass).items():
                file = {"/**": {"ros__parameters": values}}
                stack.enter_context(running("robot_localization", executable, file, names))
            node.create_subscription(NavSatFix, f"/{name}/gps/filtered", partial(note, name), 100)
        _play(node, sent)
        if not all(rows.values()):
            raise RuntimeError("robot_localization published no position.")
    tables = (np.transpose(each) for each in rows.values())
    return [Samples(times, plane.place(*degrees)) for times, *degrees in tables]


def _play(node: Any, sent: list[Sent]) -> None:
    publishers = {
        name: node.create_publisher(kind, f"/{name}", 200) for name, kind in TYPES.items()
    }
    clock, transforms = (
        node.create_publisher(Clock, "/clock", 100),
        message_class("tf2_msgs/msg/TFMessage"),
    )
    static = node.create_publisher(transforms, "/tf_static", LATCHED)
    static.publish(fill(transforms(), sent[0].message, TransformStamped))

    def is_heard() -> bool:
        clock.publish(Clock(clock=time_msg(EPOCH - 1)))
        return all(each.get_subscription_count() >= len(GATES) for each in publishers.values())

    wait_for(is_heard)
    time.sleep(1.0)
    now = EPOCH
    for received, source, fields in sent[1:]:
        while now < received - 1 / RATE:
            now += 1 / RATE
            clock.publish(Clock(clock=time_msg(now)))
            time.sleep(1 / TICKS_A_SECOND)
        message = fill(TYPES[source](), fields, TransformStamped)
        if source == "odometry":
            message.twist.covariance[::7] = 0.05**2
        elif source == "imu":
            message.orientation_covariance[::4] = 0.1**2
            message.angular_velocity_covariance[::4] = 0.01**2
        publishers[source].publish(message)
