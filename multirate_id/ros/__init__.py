"""Thin nodes and message conversion; the only place that imports rclpy."""

from multirate_id.ros.conversions import (
    actuators_from_msg,
    model_from_msg,
    noise_from_msg,
    pattern_from_msg,
    plant_from_msg,
    polytope_from_msg,
    robot_has_changed,
)
from multirate_id.ros.models import follow_models
from multirate_id.ros.qos import LATCHED
from multirate_id.ros.synchronizer import MultirateSynchronizer

__all__ = [
    "LATCHED",
    "MultirateSynchronizer",
    "actuators_from_msg",
    "follow_models",
    "model_from_msg",
    "noise_from_msg",
    "pattern_from_msg",
    "plant_from_msg",
    "polytope_from_msg",
    "robot_has_changed",
]
