"""The estimator and the controller, on a calibration's folder."""

from pathlib import Path

import numpy as np
from geometry_msgs import msg
from rclpy.node import Node

from benchmarks.gazebo.bridge import Bridge
from benchmarks.shared.calibration_node import running
from multirate_id.numerics import Array

# Shares of the top speed and yaw rate, of which a car is asked for those of a wide bend.
REFERENCES = (0.5, 0.0), (0.4, 0.3), (-0.4, -0.2)
HELD, JUDGED = 4.0, 1.0  # seconds
TO_START = 120.0  # seconds of real time


def tracking_errors(node: Node, bridge: Bridge, folder: Path) -> Array:
    """Return the body's speed and yaw rate less each reference, as shares of their top values."""
    design, reference = bridge.gazebo.design, msg.Twist()
    tops = np.minimum([design.max_speed, design.max_turn], design.tops[::2])
    publisher = node.create_publisher(msg.Twist, "/reference", 1)
    velocities: list[tuple[float, ...]] = []

    def step() -> None:
        publisher.publish(reference)
        velocities.append(bridge.gazebo.velocity[::2])

    bridge.each_step, errors, values = step, [], {"model_file": folder, "output_drift": 0.5}
    bridge.fastest = 1.0  # the controller stops if its estimates are late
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
