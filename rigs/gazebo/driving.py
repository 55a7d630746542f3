"""The estimator and the controller, on a calibration's folder."""

import time
from pathlib import Path

import numpy as np
from geometry_msgs import msg
from multirate_id.msg import OutputEstimate
from rclpy.node import Node

from multirate_id.numerics import Array
from multirate_id.signals.names import header_stamp
from rigs.gazebo.bridge import Bridge
from rigs.ros.calibration_node import running
from rigs.ros.lock_step import IDLE_AFTER

# Shares of the top speed and yaw rate, of which a car is asked for those of a wide bend.
REFERENCES = (0.5, 0.0), (0.4, 0.3), (-0.4, -0.2)
HELD, JUDGED = 4.0, 1.0  # seconds
LEAD = 0.06  # seconds by which the simulation may be ahead of the estimates
TO_START = 120.0  # seconds of real time


def tracking_errors(node: Node, bridge: Bridge, folder: Path) -> Array:
    """Return the body's speed and yaw rate less each reference, as shares of their top values."""
    design, reference = bridge.gazebo.design, msg.Twist()
    tops = np.minimum([design.max_speed, design.max_turn], design.tops[::2])
    publisher = node.create_publisher(msg.Twist, "/reference", 1)
    velocities: list[tuple[float, ...]] = []
    stamps: list[float] = []
    node.create_subscription(
        OutputEstimate, "/estimator/outputs", lambda each: stamps.append(header_stamp(each)), 10
    )

    def step() -> None:
        publisher.publish(reference)
        velocities.append(bridge.gazebo.velocity[::2])
        # On a busy computer the estimator would fall behind, and the controller rightly stop.
        patience = time.monotonic() + IDLE_AFTER
        while stamps and stamps[-1] < bridge.time - LEAD and time.monotonic() < patience:
            time.sleep(0.001)

    bridge.each_step, errors, values = step, [], {"model_file": folder, "output_drift": 0.5}
    with running("estimator", values), running("controller", values):
        reference.linear.x = float(REFERENCES[0][0] * tops[0])
        bridge.run(lambda: abs(bridge.gazebo.velocity.vx) > 0.01, TO_START)
        for shares in REFERENCES:
            reference.linear.x, reference.angular.z = (tops * shares).tolist()
            bridge.run_for(HELD - JUDGED)
            velocities.clear()
            bridge.run_for(JUDGED)
            errors.append(np.mean(velocities, axis=0) / tops - shares)
    return np.array(errors)
