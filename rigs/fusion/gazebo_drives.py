"""Drives in Gazebo from waypoint to waypoint, as messages beside the truth."""

import cmath
from types import SimpleNamespace as Fields

import numpy as np

from multirate_id.planar import Twist
from multirate_id.simulation.base import STEP
from multirate_id.simulation.driving import COMMAND_STEPS, EPOCH, Sent
from rigs.fusion.drives import Drive
from rigs.gazebo.robots import DESIGNS
from rigs.gazebo.simulator import Gazebo

SPEED, TURN, REACHED = 0.5, 0.7, 1.0  # m/s, rad/s and m


def waypoints(scene: str, rng: np.random.Generator) -> list[complex]:
    """Return places that are clear of the walls and the ramp."""
    across, steps = rng.uniform(-1, 1, 100), np.arange(1, 101)
    if scene == "corridor":
        return list(4.0 * steps + 0.7j * across)
    if scene == "room":
        return list(2.8 * np.exp(1j * np.cumsum(2.6 + across)))
    return list(-20 + 18 * np.exp(1j * np.cumsum(1.8 + across)))


def drive(
    robot: str, seed: int, scene: str, sensors: tuple[str, ...], seconds: float, *, slips: bool
) -> Drive:
    """Drive a robot whose wheels are up to 5% off. It `slips` on ice after a third of the time."""
    rng = np.random.default_rng([seed, 34])
    radius, span = rng.uniform(0.95, 1.05, 2).tolist()
    design = DESIGNS[robot]._replace(radius_error=radius, span_error=span)
    goals, bias = waypoints(scene, rng), rng.normal(0, 0.003)
    with Gazebo(design, seed, scene, sensors) as gazebo:
        sent = [Sent(EPOCH, "tf_static", Fields(transforms=gazebo.transforms()))]
        poses = [gazebo.pose]
        for k in range(round(seconds / STEP)):
            if k % COMMAND_STEPS == 0:
                if abs(goals[0] - gazebo.pose.place) < REACHED:
                    del goals[0]
                aside = cmath.phase((goals[0] - gazebo.pose.place) / gazebo.pose.facing)
                speed, turn = SPEED * max(1 - abs(aside), 0.2), min(max(aside, -TURN), TURN)
                gazebo.receive(Twist(speed, 0.0, turn))
                twist = Fields(linear=Fields(x=speed, y=0.0), angular=Fields(z=turn))
                sent.append(Sent(EPOCH + k * STEP, "command", twist))
            if slips and k == round(seconds / STEP / 3):
                gazebo.make_slippery()
            gazebo.step()
            for sensor, message in gazebo.read():
                if sensor == "imu":  # Gazebo's own gyro has no bias
                    message.angular_velocity.z += bias
                if sensor in ("odometry", *sensors):
                    sent.append(Sent(EPOCH + (k + 1) * STEP, sensor, message))
            poses.append(gazebo.pose)
    return Drive(sent, np.array([(place.real, place.imag, yaw) for place, yaw in poses]))
