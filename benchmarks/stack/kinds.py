"""The sourced Nav2 on a holonomic base and on a car, each calibrated from ordinary driving."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.stack.nav2 import owners_file
from multirate_id.base.calibration import calibrate
from multirate_id.numerics import Array
from multirate_id.ros.support.inbox import message_class
from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.sensors import SensorDesign
from multirate_id.tuning.request import Request, distribution
from rigs.robots import driven_log
from rigs.stack.bases import MEDIUM
from rigs.stack.courses import COURSES, Score
from rigs.stack.live_base import TwistBase
from rigs.stack.navigator import SMOOTHED, follow_path, navigating, stock_file, tuned_file
from rigs.stack.processes import spinning

HOLONOMIC = replace(MEDIUM, sideways=Response(0.12, 0.3, 0.4, 0.15, 0.08))
CAR = replace(
    MEDIUM, turn=Response(0.42, 50, 50, 0.1, 0.08), wheelbase=0.3, steers_by_yaw_rate=True
)


def omni_file(controller: str) -> dict[str, Any]:
    """Return an owner's file that lets "mppi" or "dwb" move sideways faster than the base can."""
    if controller == "mppi":
        return _with_model("Omni")
    file = owners_file(controller)
    follow_path(file).update(max_vel_y=0.3, min_vel_y=-0.3, acc_lim_y=2.5, decel_lim_y=-2.5)
    return file


def ackermann_file() -> dict[str, Any]:
    """Return the stock file with MPPI's model of a car, which turns within 0.2 m."""
    return _with_model("Ackermann")


def _with_model(name: str) -> dict[str, Any]:
    file = stock_file()
    follow_path(file)["motion_model"] = name
    if Request(distribution()[0]).since("lyrical"):
        follow_path(file)[name] = {"plugin": f"mppi::{name}MotionModel"}
    return file


def commands_of(design: BaseDesign, file: dict[str, Any], course: str) -> tuple[Array, Score]:
    """Return the commands (N, 3) that the tuned file gives on a course, and the drive's score."""
    result, sent = calibrate(driven_log(Robot(design, SensorDesign()), 1)).result, list[Any]()
    with (
        spinning() as node,
        navigating(TwistBase(node, design), tuned_file(result, file, raised=True)) as navigator,
    ):
        (smoother,) = node.get_publishers_info_by_topic(SMOOTHED)
        node.create_subscription(message_class(smoother.topic_type), SMOOTHED, sent.append, 100)
        score = navigator.drive(COURSES[course], seed=0)
    twists = (getattr(message, "twist", message) for message in sent)
    return np.array([(t.linear.x, t.linear.y, t.angular.z) for t in twists]), score
