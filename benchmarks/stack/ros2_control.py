"""diff_drive_controller and pid_controller, before and after tuning. Run it on loopback."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from control_msgs.msg import MultiDOFCommand
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry

import multirate_id as mid
from benchmarks.harness import run, show
from multirate_id.simulation.base import STEP, BaseDesign, Motor
from multirate_id.simulation.linear import held_commands
from multirate_id.tuning.request import Request, distribution
from rigs.stack.bases import MEDIUM, calibrated
from rigs.stack.live_base import WHEEL_RADIUS, WHEELS, WheelBase
from rigs.stack.manager import (
    DIFF_DRIVE,
    PACKAGES,
    controllers_file,
    diff_drive_file,
    managing,
)
from rigs.stack.processes import missing, spinning, tuned, wait_for

SLIPPING = replace(MEDIUM, grip=0.8)
HOLD, COMMAND_PERIOD = 2.5, 0.02  # seconds
SMALL_STEP = 1.0  # rad/s of a wheel, which stays within the base's limits
# The limits of ros2_control's own example: switched off, with 0 in their place.
PLACEHOLDERS = {
    f"{axis}.{key}": value
    for axis in ("linear.x", "angular.z")
    for kind in ("velocity", "acceleration")
    for key, value in ((f"has_{kind}_limits", False), (f"max_{kind}", 0.0), (f"min_{kind}", 0.0))
}
# The gains of its example of chained controllers.
EXAMPLE_GAINS = {"p": 0.5, "i": 2.5, "feedforward_gain": 0.95}


class Manoeuvres(NamedTuple):
    """What a base does under commands beyond its limits, and when they cease."""

    top_speed: float
    stopping_distance: float  # the longer of forwards and backwards, after a command of 0
    turn_after_timeout: float  # radians, from the last command
    odometry_scale: float  # the odometry's yaw rate over the true one


def manoeuvres(design: BaseDesign, file: dict[str, Any]) -> Manoeuvres:
    """Drive each way and stop, then turn and fall silent."""
    with spinning() as node, managing((base := WheelBase(node, design)).node, file):
        commands = node.create_publisher(TwistStamped, f"/{DIFF_DRIVE}/cmd_vel", 10)
        readings: list[Any] = []
        node.create_subscription(Odometry, f"/{DIFF_DRIVE}/odom", readings.append, 10)
        wait_for(lambda: readings and commands.get_subscription_count())

        def hold(speed: float, turn: float) -> None:
            for _ in range(round(HOLD / COMMAND_PERIOD)):
                command = TwistStamped()
                command.header.stamp = node.get_clock().now().to_msg()
                command.twist.linear.x, command.twist.angular.z = speed, turn
                commands.publish(command)
                time.sleep(COMMAND_PERIOD)

        stops = []
        for sign in (1.0, -1.0):
            hold(sign * 2 * design.speed.top, 0.0)
            top, start = abs(base.body.velocity[0]), base.body.position
            hold(0.0, 0.0)
            stops.append(abs(base.body.position - start))
        hold(0.0, 2 * design.turn.top)
        scale, yaw = readings[-1].twist.twist.angular.z / base.body.velocity[1], base.body.yaw
        time.sleep(2 * HOLD)
        return Manoeuvres(top, max(stops), base.body.yaw - yaw, scale)


def wheel_model(design: BaseDesign) -> mid.Result:
    """Identify both wheels from small steps of their commands, at 50 Hz."""
    rng = np.random.default_rng(0)
    commands = 0.1 * SMALL_STEP * held_commands(rng, 3_000, 2, hold=10)
    inputs, outputs = {}, {}
    for joint, column in zip(WHEELS, commands.T, strict=True):
        motor = Motor(design.speed)
        rates = [motor.step(WHEEL_RADIUS * u) / WHEEL_RADIUS for u in np.repeat(column, 2)]
        sensed = np.append(0, rates[1:-1:2]) + 0.005 * rng.standard_normal(len(column))
        inputs[f"/commands:velocity[{joint}]"] = column
        outputs[f"/joint_states:velocity[{joint}]"] = sensed
    return mid.identify(inputs, outputs, 2 * STEP)


def pid_file(rate: int) -> dict[str, Any]:
    """Return a controller of both wheels, with the example's gains."""
    values = {
        "dof_names": WHEELS,
        "command_interface": "velocity",
        "reference_and_state_interfaces": ["velocity"],
        "enable_feedforward": True,
        "gains": dict.fromkeys(WHEELS, EXAMPLE_GAINS),
    }
    return controllers_file("pid", "pid_controller/PidController", values, rate)


def step_response(design: BaseDesign, file: dict[str, Any]) -> tuple[float, float]:
    """Return the overshoot of a step of both wheels, and the seconds until it stays within 5%."""
    with (
        spinning() as node,
        managing((base := WheelBase(node, replace(design, noise=0.0))).node, file),
    ):
        references = node.create_publisher(MultiDOFCommand, "/pid/reference", 10)
        wait_for(references.get_subscription_count)
        time.sleep(0.5)  # for the controller to match this publisher in turn
        first = len(base.positions)
        references.publish(MultiDOFCommand(dof_names=WHEELS, values=[SMALL_STEP] * 2))
        time.sleep(3 * HOLD)
        shares = np.diff(np.real(base.positions[first:])) / STEP / WHEEL_RADIUS / SMALL_STEP
    return float(shares.max() - 1), STEP * float(np.flatnonzero(np.abs(shares - 1) > 0.05)[-1])


def main() -> None:
    """Print the tables."""
    if reason := missing(*PACKAGES, "diff_drive_controller", "pid_controller"):
        raise SystemExit(f"This benchmark {reason}.")
    request, own = Request(distribution()[0]), diff_drive_file(**PLACEHOLDERS)
    files = {"own": own, "tuned": tuned(calibrated(SLIPPING), "diff_drive", own, request)}
    rows = [
        [name, *(f"{figure:.3f}" for figure in manoeuvres(SLIPPING, file))]
        for name, file in files.items()
    ]
    show("diff_drive_controller", ["file", *Manoeuvres._fields], rows)
    rows, wheels = [], wheel_model(MEDIUM)
    for rate in (50, 10):
        own = pid_file(rate)
        for name, file in (("example's", own), ("tuned", tuned(wheels, "pid", own, request))):
            overshoot, settling = step_response(MEDIUM, file)
            rows.append([f"{rate} Hz", name, f"{overshoot:.0%}", f"{settling:.2f} s"])
    show("pid_controller", ["update rate", "gains", "overshoot", "within 5% after"], rows)


if __name__ == "__main__":
    run(main)
