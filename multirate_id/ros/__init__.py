"""Thin nodes and message conversion; the only place that imports rclpy."""

from multirate_id.ros.driving.commands import Commands
from multirate_id.ros.messages.bases import result_from_msg
from multirate_id.ros.messages.models import (
    actuators_from_msg,
    model_from_msg,
    noise_from_msg,
    pattern_from_msg,
    plant_from_msg,
    polytope_from_msg,
    robot_has_changed,
)
from multirate_id.ros.models import follow_models
from multirate_id.ros.support.node import SettingsNode, run
from multirate_id.ros.support.qos import LATCHED
from multirate_id.ros.synchronizer import MultirateSynchronizer

__all__ = [
    "LATCHED",
    "Commands",
    "MultirateSynchronizer",
    "SettingsNode",
    "actuators_from_msg",
    "follow_models",
    "model_from_msg",
    "noise_from_msg",
    "pattern_from_msg",
    "plant_from_msg",
    "polytope_from_msg",
    "result_from_msg",
    "robot_has_changed",
    "run",
]
